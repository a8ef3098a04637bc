//! Substitution of actuals for formals, and erasure of subtypes.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{Actual, Args, FormalId, FormalKind, TypeKind, signature_types};
use crate::database::Sema;
use crate::operations::{Const, Func, Owner};
use crate::typed::{ConstId, FuncId, Output, Signature, TypeId};

#[derive(Clone, Default)]
pub struct Subst {
    pub pairs: Vec<(FormalId, Actual)>,
    /// Replaces a module's current instance by a type that inherits or implements its operations.
    pub owner: Option<Owner>,
}

impl Subst {
    pub fn new(params: &[FormalId], args: &[Actual]) -> Subst {
        Subst { pairs: params.iter().copied().zip(args.iter().copied()).collect(), owner: None }
    }

    pub fn get(&self, formal: FormalId) -> Option<Actual> {
        self.pairs.iter().find(|pair| pair.0 == formal).map(|pair| pair.1)
    }

    fn leaves_alone(&self, generic: bool) -> bool {
        self.owner.is_none() && (!generic || self.pairs.is_empty())
    }
}

fn map_signature(signature: &Signature, map: &dyn Fn(TypeId) -> TypeId) -> Signature {
    Signature {
        inputs: signature.inputs.iter().map(|&(mode, ty)| (mode, map(ty))).collect(),
        output: signature.output.map(|output| Output { ty: map(output.ty), ..output }),
    }
}

impl<'a> Sema<'a> {
    /// The actuals that stand for the formals themselves.
    pub fn identity(&self, params: &[FormalId]) -> Args {
        let itself = |&formal: &FormalId| match self.types.formals[formal].kind {
            FormalKind::Type => Actual::Type(self.intern(TypeKind::Formal(formal))),
            FormalKind::Value => Actual::Value(self.constant(Const::Formal(formal))),
        };
        params.iter().map(itself).collect()
    }

    /// Maps the formals of a type's declaration to the type's actuals.
    pub fn subst_of(&self, ty: TypeId) -> Subst {
        match self.kind(ty) {
            TypeKind::Instance { module, args } => {
                Subst::new(&self.names.modules[*module].params.borrow(), args)
            }
            TypeKind::New { decl, args } => Subst::new(&self.params_of(self.types.decls[*decl].scope), args),
            _ => Subst::default(),
        }
    }

    /// Rebuilds a type other than a subtype from its mapped parts.
    fn map_type(
        &self,
        ty: TypeId,
        map: &dyn Fn(TypeId) -> TypeId,
        map_args: &dyn Fn(&Args) -> Args,
    ) -> TypeId {
        self.intern(match self.kind(ty) {
            TypeKind::Instance { module, args } => return self.instance(*module, map_args(args)),
            TypeKind::New { decl, args } => TypeKind::New { decl: *decl, args: map_args(args) },
            TypeKind::Polymorphic(root) => return self.polymorphic(map(*root)),
            TypeKind::Guarded(inner) => TypeKind::Guarded(map(*inner)),
            TypeKind::Operation(signature, written) => {
                TypeKind::Operation(map_signature(signature, map), *written)
            }
            TypeKind::Tuple(fields) => {
                TypeKind::Tuple(fields.iter().map(|&(name, ty)| (name, map(ty))).collect())
            }
            TypeKind::Error | TypeKind::Formal(_) | TypeKind::Subtype { .. } => return ty,
        })
    }

    fn map_func(
        &self,
        func: FuncId,
        map: &dyn Fn(TypeId) -> TypeId,
        map_args: &dyn Fn(&Args) -> Args,
    ) -> FuncId {
        self.func(match &self.operations.funcs[func] {
            Func::Declared { op, args, owner } => Func::Declared {
                op: *op,
                args: map_args(args),
                owner: owner.map(|owner| Owner { actual: self.bare(map(owner.actual)), ..owner }),
            },
            Func::Intrinsic { intrinsic, signature } => {
                Func::Intrinsic { intrinsic: *intrinsic, signature: map_signature(signature, map) }
            }
            Func::Holds { polymorphic, ty } => Func::Holds { polymorphic: map(*polymorphic), ty: map(*ty) },
            Func::Part { polymorphic, ty } => Func::Part { polymorphic: map(*polymorphic), ty: map(*ty) },
            Func::Accepts(inner) => Func::Accepts(self.map_func(*inner, map, map_args)),
            Func::Thunk(inner) => Func::Thunk(self.map_func(*inner, map, map_args)),
        })
    }

    pub fn polymorphic(&self, root: TypeId) -> TypeId {
        match self.kind(root) {
            TypeKind::Error | TypeKind::Polymorphic(_) => self.bare(root),
            _ => self.intern(TypeKind::Polymorphic(self.bare(root))),
        }
    }

    pub fn subst(&self, ty: TypeId, subst: &Subst) -> TypeId {
        if subst.leaves_alone(self.is_generic(ty)) {
            return ty;
        }
        if let Some(owner) = subst.owner.filter(|owner| owner.declared == ty) {
            return owner.actual;
        }
        match &self.types.kinds[ty] {
            TypeKind::Formal(formal) => match subst.get(*formal) {
                Some(Actual::Type(actual)) => actual,
                _ => ty,
            },
            TypeKind::Subtype { base, optional, constraints } => {
                let plain = Subst { owner: None, ..subst.clone() };
                let constraints: Vec<_> =
                    constraints.iter().map(|&func| self.subst_func(func, &plain)).collect();
                self.subtype(self.subst(*base, subst), *optional, &constraints)
            }
            // An inherited operation on `T+` still takes any `T`.
            TypeKind::Polymorphic(root) => {
                self.polymorphic(self.subst(*root, &Subst { owner: None, ..subst.clone() }))
            }
            _ => self.map_type(ty, &|inner| self.subst(inner, subst), &|args| self.subst_args(args, subst)),
        }
    }

    pub fn subst_args(&self, args: &Args, subst: &Subst) -> Args {
        let map = |arg: &Actual| match *arg {
            Actual::Type(ty) => Actual::Type(self.subst(ty, subst)),
            Actual::Value(id) if self.is_generic_const(id) => {
                Actual::Value(self.settle(self.subst_const(id, subst)))
            }
            Actual::Value(_) => *arg,
        };
        args.iter().map(map).collect()
    }

    pub fn subst_func(&self, func: FuncId, subst: &Subst) -> FuncId {
        if subst.leaves_alone(self.is_generic_func(func)) {
            return func;
        }
        self.map_func(func, &|ty| self.subst(ty, subst), &|args| self.subst_args(args, subst))
    }

    pub fn subst_const(&self, id: ConstId, subst: &Subst) -> ConstId {
        match &self.operations.consts[id] {
            Const::Formal(formal) => match subst.get(*formal) {
                Some(Actual::Value(actual)) => actual,
                _ => id,
            },
            Const::Computed(func) => self.constant(Const::Computed(self.subst_func(*func, subst))),
            Const::Known { .. } => id,
        }
    }

    pub fn erase(&self, ty: TypeId) -> TypeId {
        let cache = &self.types.kinds.facts(ty).erased;
        cache.get().unwrap_or_else(|| {
            let plain = self
                .operation_type(ty)
                .map_or(self.bare(ty), |signature| self.intern(TypeKind::Operation(signature.clone(), None)));
            let erased = self.map_type(plain, &|inner| self.erase(inner), &|args| self.erase_args(args));
            cache.set(Some(erased));
            erased
        })
    }

    fn erase_args(&self, args: &Args) -> Args {
        let erase =
            |arg: &Actual| if let Actual::Type(ty) = arg { Actual::Type(self.erase(*ty)) } else { *arg };
        args.iter().map(erase).collect::<Rc<_>>()
    }

    pub fn erase_func(&self, func: FuncId) -> FuncId {
        self.map_func(func, &|ty| self.erase(ty), &|args| self.erase_args(args))
    }

    /// Adds the formals that an actual mentions to `found`.
    pub fn collect_formals(&self, actual: Actual, found: &mut FxHashSet<FormalId>) {
        let ty = match actual {
            Actual::Type(ty) if self.is_generic(ty) => ty,
            Actual::Type(_) => return,
            Actual::Value(id) => {
                return match &self.operations.consts[id] {
                    Const::Formal(formal) => found.extend([*formal]),
                    Const::Computed(func) => self.collect_func_formals(*func, found),
                    Const::Known { .. } => {}
                };
            }
        };
        let parts: Vec<_> = match self.kind(ty) {
            TypeKind::Formal(formal) => return found.extend([*formal]),
            TypeKind::Instance { args, .. } | TypeKind::New { args, .. } => args.to_vec(),
            TypeKind::Polymorphic(inner) | TypeKind::Guarded(inner) => vec![Actual::Type(*inner)],
            TypeKind::Operation(signature, _) => signature_types(signature).map(Actual::Type).collect(),
            TypeKind::Tuple(fields) => fields.iter().map(|field| Actual::Type(field.1)).collect(),
            TypeKind::Error | TypeKind::Subtype { .. } => vec![],
        };
        parts.into_iter().for_each(|part| self.collect_formals(part, found));
    }

    pub fn collect_func_formals(&self, func: FuncId, found: &mut FxHashSet<FormalId>) {
        if let Func::Thunk(inner) | Func::Accepts(inner) = self.operations.funcs[func] {
            self.collect_func_formals(inner, found);
        } else if self.is_generic_func(func) {
            self.operations.funcs[func]
                .actuals()
                .into_iter()
                .for_each(|actual| self.collect_formals(actual, found));
        }
    }
}

//! Finds the operations of a name that a scope or a type offers.

use std::rc::Rc;

use parasail_syntax::ast;

use super::{Const, Func, OpId, Owner};
use crate::database::Sema;
use crate::names::{Entity, Imports, ModuleId, Scope, ScopeId, ScopeKind, Visibility};
use crate::typed::{FuncId, TypeId};
use crate::types::{Actual, Subst, TypeDeclId, TypeKind};

/// An operation that a call may mean. If it is generic, its own formals are still to be inferred.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Candidate {
    pub func: FuncId,
    pub visibility: Visibility,
}

impl<'a> Sema<'a> {
    /// The operations of a name that a module itself declares. A body is no operation apart from its declaration.
    pub fn declared_operations(&self, module: ModuleId, name: &'a str) -> Rc<[OpId]> {
        if let Some(ops) = self.operations.declared.get(&(module, name)) {
            return ops;
        }
        let members = self.members(module).get(name).into_iter().flatten();
        let operation = |entity| if let Entity::Operation(op) = entity { Some(op) } else { None };
        let ops: Vec<_> = members.filter_map(|member| operation(member.entity)).collect();
        if ops.iter().any(|&op| self.heading_is_busy(op)) {
            return Rc::new([]);
        }
        let ops: Rc<[_]> = self.link_definitions(&ops).into();
        self.operations.declared.set((module, name), ops.clone());
        ops
    }

    /// Gives each declaration among some namesakes its body, and leaves those bodies out.
    pub fn link_definitions(&self, namesakes: &[OpId]) -> Vec<OpId> {
        let mut distinct: Vec<OpId> = vec![];
        let mut namesakes = namesakes.to_vec();
        namesakes.sort_by_key(|&op| {
            self.operations.ops[op].module.is_none() && self.operations.ops[op].body().is_some()
        });
        for op in namesakes {
            let operation = &self.operations.ops[op];
            let rivals: Vec<_> =
                distinct.iter().copied().filter(|&earlier| self.declares_the_same(earlier, op)).collect();
            let awaits = |&earlier: &OpId| {
                let earlier = &self.operations.ops[earlier];
                earlier.body().is_none() && earlier.definition.get().is_none_or(|definition| definition == op)
            };
            match (rivals.iter().copied().find(awaits).filter(|_| operation.body().is_some()), rivals.first())
            {
                (Some(declaration), _) => self.link(declaration, op),
                (None, Some(&earlier)) if operation.visibility != Visibility::Restricted => {
                    self.report_duplicate(
                        operation.name,
                        operation.span,
                        self.operations.ops[self.definition(earlier)].span,
                    );
                }
                (None, _) => distinct.push(op),
            }
        }
        distinct
    }

    fn link(&self, declaration: OpId, definition: OpId) {
        self.operations.ops[declaration].definition.set(Some(definition));
        self.operations.ops[definition].declaration.set(Some(declaration));
        self.record_use(self.operations.ops[definition].span, self.operations.ops[declaration].span, None);
        self.check_conformance(declaration, definition);
    }

    fn declares_the_same(&self, earlier: OpId, later: OpId) -> bool {
        let inputs = |op: OpId| self.operations.ops[op].declared().map(|ast| ast.signature.inputs.len());
        inputs(earlier) == inputs(later) && self.same_profile(self.own_func(earlier), self.own_func(later))
    }

    /// `func` with the actuals that `other` has for its own formals, if they have as many.
    pub fn with_own_args_of(&self, func: FuncId, other: FuncId) -> Option<FuncId> {
        let funcs = &self.operations.funcs;
        let (Func::Declared { op, args, owner }, Func::Declared { op: other, args: others, .. }) =
            (&funcs[func], &funcs[other])
        else {
            return Some(func);
        };
        let (enclosing, others) = (self.heading(*op).enclosing, &others[self.heading(*other).enclosing..]);
        if args.len() - enclosing != others.len() {
            return None;
        }
        Some(self.func(Func::Declared {
            op: *op,
            args: args[..enclosing].iter().chain(others).copied().collect(),
            owner: *owner,
        }))
    }

    /// Whether two operations have the same types of inputs and outputs.
    pub fn same_profile(&self, left: FuncId, right: FuncId) -> bool {
        let Some(aligned) = self.with_own_args_of(right, left) else { return false };
        let bounds = |func| {
            let heading = self.heading_of(func)?;
            let modules = |&formal: &_| {
                self.types.formals[formal].bounds.borrow().first().and_then(|&bound| self.module_of(bound))
            };
            Some(heading.own_params().iter().map(modules).collect::<Vec<_>>())
        };
        let (left_profile, right_profile) = (self.profile(left), self.profile(aligned));
        left_profile.inputs.len() == right_profile.inputs.len()
            && left_profile.types().zip(right_profile.types()).all(|(left, right)| self.alike(left, right))
            && bounds(left) == bounds(right)
    }

    /// Like [`Self::same_type`], but trusts two computed actuals to agree, and forgives errors.
    fn alike(&self, left: TypeId, right: TypeId) -> bool {
        let computed = |actual: &Actual| match *actual {
            Actual::Value(id) => matches!(self.operations.consts[id], Const::Computed(_)),
            Actual::Type(_) => false,
        };
        match (self.kind(self.erase(left)), self.kind(self.erase(right))) {
            (TypeKind::Error, _) | (_, TypeKind::Error) => true,
            (TypeKind::Instance { module, args }, TypeKind::Instance { module: other, args: others })
                if module == other =>
            {
                args.iter()
                    .zip(others.iter())
                    .all(|(arg, other)| arg == other || (computed(arg) && computed(other)))
            }
            (left, right) => left == right,
        }
    }

    /// An operation of `from` as an operation of `to`.
    pub fn inherit(&self, func: FuncId, from: TypeId, to: TypeId) -> FuncId {
        let Func::Declared { op, args, owner } = &self.operations.funcs[func] else { return func };
        let declared = owner.map(|owner| owner.declared).or_else(|| match self.kind(from) {
            TypeKind::Instance { module, .. } => Some(self.header(*module)?.this),
            TypeKind::New { decl, .. } => Some(self.new_type(*decl)),
            _ => None,
        });
        let owner = declared.map(|declared| Owner { declared, actual: self.bare(to) });
        self.func(Func::Declared { op: *op, args: args.clone(), owner })
    }

    /// Every operation of a name that a type has, whatever its visibility: its own, then inherited ones.
    pub fn operations_of(&self, ty: TypeId, name: &'a str) -> Rc<[Candidate]> {
        let ty = self.bare(ty);
        if let Some(candidates) = self.operations.of_type.get(&(ty, name)) {
            return candidates;
        }
        let (mut candidates, mut settled) = (vec![], true);
        match self.kind(ty) {
            TypeKind::Instance { module, .. } if self.ancestry(*module).is_none() => return Rc::new([]),
            TypeKind::Instance { module, .. } => {
                let (subst, is_abstract) = (self.subst_of(ty), self.names.modules[*module].is_abstract());
                for &op in self.declared_operations(*module, name).iter() {
                    let func = self.instance_of(op, &subst);
                    // The bodies in an abstract module are instantiated again for each type that uses them.
                    let func = if is_abstract { self.inherit(func, ty, ty) } else { func };
                    candidates.push(Candidate { func, visibility: self.operations.ops[op].visibility });
                }
                settled = self.operations.declared.get(&(*module, name)).is_some();
            }
            TypeKind::New { decl, .. } => {
                let subst = self.subst_of(ty);
                let following = self.operations_after(*decl, name).into_iter();
                candidates.extend(following.map(|op| Candidate {
                    func: self.instance_of(op, &subst),
                    visibility: self.operations.ops[op].visibility,
                }));
                settled =
                    matches!(self.names.scopes[self.types.decls[*decl].scope].kind, ScopeKind::Module { .. });
            }
            _ => {}
        }
        self.add_inherited(ty, name, &mut candidates);
        let candidates: Rc<[_]> = candidates.into();
        if settled {
            self.operations.of_type.set((ty, name), candidates.clone());
        }
        candidates
    }

    /// Applies the actuals of what encloses an operation, and leaves its own formals alone.
    fn instance_of(&self, op: OpId, enclosing: &Subst) -> FuncId {
        self.subst_func(self.own_func(op), enclosing)
    }

    fn add_inherited(&self, ty: TypeId, name: &'a str, candidates: &mut Vec<Candidate>) {
        let parent = self.parent(ty);
        let takes_all = self.module_of(ty).is_none_or(|module| self.names.modules[module].is_abstract());
        for supertype in self.supertypes(ty) {
            for candidate in self.operations_of(supertype, name).iter() {
                let Some(op) = self.op_of(candidate.func) else { continue };
                // The library's iteration operators are private, yet serve its descendants too.
                let hidden =
                    candidate.visibility == Visibility::Private && !self.operations.ops[op].in_library;
                if hidden || !(takes_all || Some(supertype) == parent || self.has_default_body(op)) {
                    continue;
                }
                let mut func = self.inherit(candidate.func, supertype, ty);
                if self.root(ty).is_some() && !self.dispatches(func) {
                    func = candidate.func;
                }
                if !candidates.iter().any(|own| self.same_profile(own.func, func)) {
                    candidates.push(Candidate { func, ..*candidate });
                }
            }
        }
    }

    /// Whether a call selects its body by what a polymorphic input holds.
    pub fn dispatches(&self, func: FuncId) -> bool {
        !self.controlling_inputs(func).is_empty()
    }

    /// The inputs that are polymorphic here but not where the operation is declared.
    pub fn controlling_inputs(&self, func: FuncId) -> Vec<usize> {
        match self.operations.funcs[func] {
            Func::Declared { op, owner: Some(owner), .. } if self.root(owner.actual).is_some() => {
                let inputs = &self.heading(op).inputs;
                (0..inputs.len()).filter(|&index| self.bare(inputs[index].ty) == owner.declared).collect()
            }
            _ => vec![],
        }
    }

    /// Whether a type that implements the module of an operation gets the operation for free.
    pub fn has_default_body(&self, op: OpId) -> bool {
        let operation = &self.operations.ops[op];
        let is_abstract = operation.module.is_some_and(|module| self.names.modules[module].is_abstract());
        match self.operations.ops[self.definition(op)].body() {
            Some(ast::OperationBody::Equivalent { .. }) => true,
            body => is_abstract && body.is_some(),
        }
    }

    /// Whether a library interface declares an operation after `new`, as it does with those that the reference
    /// lacks. A program may have its own of that name, and must keep calling it.
    pub fn is_library_addition(&self, func: FuncId) -> bool {
        let operation = self.operation_of(func).filter(|operation| operation.in_library);
        let Some((module, span)) = operation.and_then(|operation| Some((operation.module?, operation.span)))
        else {
            return false;
        };
        let sections = self.names.modules[module].main().ast.sections.iter();
        let mut items = sections
            .filter(|section| section.kind == ast::SectionKind::New)
            .flat_map(|section| &section.items);
        items.any(|item| item.name().is_some_and(|name| name.span == span))
    }

    pub fn must_be_implemented(&self, op: OpId) -> bool {
        !self.has_default_body(op) && self.operations.ops[op].declared().is_some_and(|ast| !ast.is_optional)
    }

    /// The operations on a `new` type that are declared beside it.
    fn operations_after(&self, decl: TypeDeclId, name: &'a str) -> Vec<OpId> {
        let scope = &self.names.scopes[self.types.decls[decl].scope];
        let mut ops = match scope.kind {
            ScopeKind::Module { module, .. } => self.declared_operations(module, name).to_vec(),
            _ => self.local_operations(scope, name),
        };
        let ty = self.new_type(decl);
        ops.retain(|&op| self.profile(self.own_func(op)).types().any(|other| self.bare(other) == ty));
        ops
    }

    pub fn local_operations(&self, scope: &Scope<'a>, name: &str) -> Vec<OpId> {
        let names = scope.names.borrow();
        let operation = |entity: &Entity| if let Entity::Operation(op) = entity { Some(*op) } else { None };
        names.get(name).into_iter().flatten().filter_map(operation).collect()
    }

    /// The operations of a name that are directly visible in a scope, innermost first.
    pub fn visible_operations(&self, scope: ScopeId, name: &'a str) -> Vec<Candidate> {
        let mut candidates = vec![];
        for enclosing in self.scopes(scope) {
            match enclosing.kind {
                ScopeKind::Local | ScopeKind::Signature => {
                    candidates.extend(self.as_candidates(self.local_operations(enclosing, name)))
                }
                ScopeKind::Module { module, .. } => {
                    if let Some(header) = self.header(module) {
                        candidates.extend(self.operations_of(header.this, name).iter());
                    }
                }
                ScopeKind::Imports(Imports { in_library: true, .. }) if name.starts_with('"') => {}
                ScopeKind::Imports(Imports { in_library, .. }) => {
                    for full_name in self.unit_names(scope, name) {
                        candidates.extend(self.standalone_operations(&full_name, in_library));
                    }
                    for header in
                        self.opened_modules(scope).into_iter().filter_map(|module| self.header(module))
                    {
                        candidates.extend(self.operations_of(header.this, name).iter());
                    }
                }
            }
        }
        candidates
    }

    /// The operations of the units that the user has declared as children of a type's module.
    pub fn child_operations(&self, ty: TypeId, name: &'a str) -> Vec<Candidate> {
        let TypeKind::Instance { module, args } = self.kind(ty) else { return vec![] };
        let children = self
            .child_modules(*module)
            .into_iter()
            .filter(|&child| self.module_params(child).len() == args.len());
        children
            .flat_map(|child| self.operations_of(self.instance(child, args.clone()), name).to_vec())
            .collect()
    }

    pub fn standalone_operations(&self, full_name: &str, from_library: bool) -> Vec<Candidate> {
        let mut ops = self.operation_units(full_name, from_library);
        ops.retain(|&op| !self.heading_is_busy(op));
        self.as_candidates(self.link_definitions(&ops))
    }

    pub fn as_candidates(&self, ops: Vec<OpId>) -> Vec<Candidate> {
        ops.into_iter()
            .map(|op| Candidate { func: self.own_func(op), visibility: Visibility::Public })
            .collect()
    }

    /// The first operation of a type that has a name and a number of inputs, whatever its visibility.
    pub fn operation_named(&self, ty: TypeId, name: &'a str, inputs: usize) -> Option<FuncId> {
        let candidates = self.operations_of(ty, name);
        candidates
            .iter()
            .map(|candidate| candidate.func)
            .find(|&func| self.profile(func).inputs.len() == inputs)
    }

    /// The operation `name` of the type `owner` that takes a `from` and gives a `to`.
    pub fn converter(&self, name: &'a str, owner: TypeId, from: TypeId, to: TypeId) -> Option<FuncId> {
        self.operations_of(owner, name).iter().map(|candidate| candidate.func).find(|&func| {
            let profile = self.profile(func);
            matches!(profile.inputs[..], [input] if self.same_type(input, from))
                && self.same_type(profile.result, to)
        })
    }
}

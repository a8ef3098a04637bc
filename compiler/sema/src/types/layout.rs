//! The components of a type, and how its values are held.

use std::rc::Rc;

use num_bigint::BigInt;
use parasail_syntax::{Diagnostic, Span, ast};
use rustc_hash::FxHashSet;

use super::{Actual, Core, TypeKind};
use crate::codes;
use crate::database::{Sema, op};
use crate::make;
use crate::names::{Entity, ModuleId, ScopeId, Visibility, Want};
use crate::operations::Const;
use crate::typed;
use crate::typed::{ConstId, Expr, ExprKind, FuncId, Repr, Scalar, TypeId, Value};

#[derive(Clone)]
pub struct Component<'a> {
    pub name: &'a str,
    pub span: Option<Span>,
    pub ty: TypeId,
    pub kind: ast::ObjectKind,
    pub public: bool,
    /// The part of an extension that is its parent.
    pub is_underlying: bool,
    /// Computes the value that an aggregate may leave out.
    pub default: Option<FuncId>,
}

impl<'a> Component<'a> {
    fn plain(name: &'a str, ty: TypeId, kind: ast::ObjectKind) -> Self {
        Component { name, span: None, ty, kind, public: true, is_underlying: false, default: None }
    }

    pub fn is_ref(&self) -> bool {
        is_reference(self.kind)
    }
}

fn is_reference(kind: ast::ObjectKind) -> bool {
    matches!(kind, ast::ObjectKind::Ref | ast::ObjectKind::RefVar | ast::ObjectKind::RefConst)
}

/// The bounds of an integer type that has fewer values than its word.
pub enum Range {
    Known(BigInt, BigInt),
    /// A `Countable_Range` that depends on a formal.
    Formal(ConstId),
}

impl<'a> Sema<'a> {
    /// The components of a module's current instance, the underlying one first.
    pub fn components(&self, id: ModuleId) -> &[Component<'a>] {
        let module = &self.names.modules[id];
        let Some(ancestry) = self.ancestry(id) else { return &[] };
        let collect = || {
            let mut components = vec![];
            if let (Some(parent), Some(extends)) = (ancestry.parent, &module.main().ast.extends) {
                let name = extends.component.as_ref().unwrap_or(&extends.parent.last().name);
                let component = Component::plain(&name.text, parent, ast::ObjectKind::Var);
                components.push(Component { span: Some(name.span), is_underlying: true, ..component });
            }
            for part in module.parts.borrow().clone() {
                for (item, visibility) in part.items() {
                    if let ast::DeclKind::Object(object) = &item.kind
                        && let Some(Entity::Component(span)) =
                            self.own_member(id, &object.name.text, Want::Value, true)
                        && span == object.name.span
                    {
                        components.push(self.component(object, visibility, part.scope));
                    }
                }
            }
            components
        };
        module.components.get_or(collect).map_or(&[], Vec::as_slice)
    }

    fn component(
        &self,
        object: &'a ast::ObjectDecl,
        visibility: Visibility,
        scope: ScopeId,
    ) -> Component<'a> {
        let name = &object.name;
        if object.kind == ast::ObjectKind::GlobalVar {
            self.report_global_variable(name);
        }
        let declared = object
            .ty
            .as_ref()
            .map(|spec| self.constrain(self.resolve_type(spec, scope), name, &spec.constraints, scope));
        let default =
            object.init.as_ref().map(|init| self.value_func(&name.text, &init.value, declared, scope));
        let ty = declared.or(default.map(|default| self.profile(default).result)).unwrap_or_else(|| {
            self.report(Diagnostic::error(
                codes::UNKNOWN_TYPE,
                name.span,
                format!("`{}` needs a type", name.text),
            ));
            self.error_type()
        });
        let public = visibility == Visibility::Public;
        Component { span: Some(name.span), public, default, ..Component::plain(&name.text, ty, object.kind) }
    }

    /// An extension that adds nothing to its objects is held just like its parent.
    pub fn shares_parent(&self, ty: TypeId) -> bool {
        let Some(parent) = self.parent(ty) else { return false };
        self.module_of(ty).is_none_or(|module| {
            self.components(module).len() == 1
                && !self.members(module).contains_key(op!("end"))
                && (!self.names.modules[module].is_concurrent() || self.locks(parent))
        })
    }

    /// The type whose representation `ty` has.
    pub fn represented(&self, ty: TypeId) -> TypeId {
        match self.parent(ty) {
            Some(parent) if self.shares_parent(ty) => self.represented(parent),
            _ => self.bare(ty),
        }
    }

    /// The components of an instance of `module`, with its actuals.
    pub fn components_of(&self, ty: TypeId, module: ModuleId) -> impl Iterator<Item = Component<'a>> {
        let subst = self.subst_of(ty);
        self.components(module).iter().map(move |component| Component {
            ty: self.subst(component.ty, &subst),
            default: component.default.map(|default| self.subst_func(default, &subst)),
            ..component.clone()
        })
    }

    /// The fields of a record type, and nothing for any other.
    pub fn fields(&self, ty: TypeId) -> Rc<[Component<'a>]> {
        let ty = self.represented(ty);
        if self.module_of(ty).is_some_and(|module| self.components(module).is_empty()) {
            return Rc::new([]);
        }
        self.types.fields.get_or(ty, || match self.kind(ty) {
            TypeKind::Instance { module, .. } => self.components_of(ty, *module).collect(),
            TypeKind::Tuple(fields) => {
                fields.iter().map(|&(name, ty)| Component::plain(name, ty, ast::ObjectKind::Var)).collect()
            }
            TypeKind::Guarded(inner) => Rc::new([Component::plain("", *inner, ast::ObjectKind::Var)]),
            _ => Rc::new([]),
        })
    }

    /// The part of an object that has the type of its parent, if it has one.
    pub fn parent_part(&self, object: Expr) -> Result<Expr, Expr> {
        match self.parent(object.ty) {
            Some(parent) if self.shares_parent(object.ty) => {
                let parent = self.subtype(parent, self.is_optional(object.ty), &[]);
                Ok(make::around(ExprKind::Retype, object, parent))
            }
            Some(parent) => Ok(make::field(object, 0, parent)),
            None => Err(object),
        }
    }

    /// Whether a type has `ref` components, which make each of its values a view of other objects.
    pub fn is_view(&self, ty: TypeId) -> bool {
        let is_ref = |(item, _): (&ast::Decl, _)| {
            matches!(&item.kind, ast::DeclKind::Object(object)
                if is_reference(object.kind))
        };
        // Read from the source, since a signature asks this while the components may still be unresolved.
        let has_refs = |module| {
            self.names.modules[module]
                .parts
                .borrow()
                .iter()
                .any(|part| part.ast.is_ref || part.items().any(is_ref))
        };
        self.module_of(ty).is_some_and(has_refs) || self.parent(ty).is_some_and(|parent| self.is_view(parent))
    }

    pub fn is_concurrent(&self, ty: TypeId) -> bool {
        match self.kind(ty) {
            TypeKind::Guarded(_) => true,
            TypeKind::Instance { module, .. } if self.names.modules[*module].is_concurrent() => true,
            TypeKind::Polymorphic(root) => self.is_concurrent(*root),
            _ => self.parent(ty).is_some_and(|parent| self.is_concurrent(parent)),
        }
    }

    /// Whether a copy of a value of a type would copy a concurrent object.
    pub fn holds_concurrent(&self, ty: TypeId) -> bool {
        /// Ends the search in a module that holds ever larger instances of itself.
        const MOST_TYPES: usize = 256;
        let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
        while let Some(ty) = pending.pop().map(|ty| self.erase(ty)).filter(|_| seen.len() < MOST_TYPES) {
            if self.is_concurrent(ty) {
                return true;
            } else if !seen.insert(ty) || self.is_view(ty) {
                continue;
            }
            match self.kind(self.represented(ty)) {
                // A container of the library holds objects of its actuals, and no concurrent ones of its own.
                TypeKind::Instance { module, args } if self.names.modules[*module].in_library => {
                    pending.extend(args.iter().filter_map(|arg| arg.as_type()));
                }
                _ => pending.extend(self.fields(ty).iter().map(|field| field.ty)),
            }
        }
        false
    }

    /// Whether the module of a type has an operation with a `locked` or `queued` input.
    fn locks(&self, ty: TypeId) -> bool {
        let locks = |(item, _): (&ast::Decl, _)| {
            matches!(&item.kind, ast::DeclKind::Operation(operation)
                if operation.signature.inputs.iter().any(|input| input.mode.lock.is_some()))
        };
        let has_lock = |module| {
            self.names.modules[module].parts.borrow().iter().flat_map(|part| part.items()).any(locks)
        };
        matches!(self.kind(ty), TypeKind::Guarded(_)) || self.module_of(ty).is_some_and(has_lock)
    }

    /// The representation that a library class asks for.
    fn built_in(&self, ty: TypeId) -> Option<Repr> {
        let TypeKind::Instance { module, args } = self.kind(ty) else { return None };
        if !self.names.modules[*module].in_library {
            return self.imports_array(*module).then(|| self.first_type(args).map(Repr::Buffer))?;
        }
        let Entity::Constant(constant) =
            self.own_member(*module, "Machine_Representation", Want::Value, true)?
        else {
            return None;
        };
        let ast::ExprKind::Literal(ast::Literal::Enum(name)) = &self.operations.ops[constant].value()?.kind
        else {
            return None;
        };
        Some(match name.as_str() {
            "byte" => Repr::Scalar(Scalar::Byte),
            "character" => Repr::Scalar(Scalar::Character),
            "word" => Repr::Scalar(Scalar::Word),
            "unsigned" => Repr::Scalar(Scalar::Unsigned),
            "float" => Repr::Scalar(Scalar::Float),
            "univ_integer" => Repr::Scalar(Scalar::UnivInteger),
            "enumeration" => Repr::Scalar(Scalar::Enumeration),
            "text" => Repr::Text,
            "buffer" => Repr::Buffer(self.first_type(args)?),
            _ => return None,
        })
    }

    /// Whether a type is a word only because its module has no components.
    pub fn is_featureless(&self, ty: TypeId) -> bool {
        self.scalar(ty).is_some() && self.built_in(self.represented(ty)).is_none()
    }

    pub fn first_type(&self, args: &[Actual]) -> Option<TypeId> {
        args.iter().find_map(|arg| arg.as_type()).map(|ty| self.erase(ty))
    }

    pub fn scalar(&self, ty: TypeId) -> Option<Scalar> {
        let ty = self.represented(ty);
        let module = self.module_of(ty)?;
        match self.built_in(ty) {
            Some(Repr::Scalar(scalar)) => Some(scalar),
            Some(_) => None,
            None => {
                let declared = &self.names.modules[module];
                let mut members = self.members(module).values().flatten();
                let has_components = declared.main().ast.extends.is_some()
                    || members.any(|member| matches!(member.entity, Entity::Component(_)));
                (!has_components && !declared.is_concurrent()).then_some(Scalar::Word)
            }
        }
    }

    /// Whether the values of a type are consecutive integers that a loop can count through.
    pub fn is_discrete(&self, ty: TypeId) -> bool {
        !self.is_abstract_type(ty)
            && self.scalar(ty).is_some_and(|scalar| !matches!(scalar, Scalar::Float | Scalar::Enumeration))
    }

    pub fn is_text(&self, ty: TypeId) -> bool {
        matches!(self.built_in(self.represented(ty)), Some(Repr::Text))
    }

    /// Whether a known value of a type is best written into the tree as it is.
    pub fn is_simple(&self, ty: TypeId) -> bool {
        self.scalar(ty).is_some() || self.is_text(ty)
    }

    /// `None` for a formal. A polymorphic type has no members yet.
    pub fn repr(&self, ty: TypeId) -> Option<Repr> {
        let ty = self.erase(ty);
        if let Some(parent) = self.parent(ty).filter(|_| self.shares_parent(ty)) {
            return Some(Repr::Same(self.erase(parent)));
        }
        if let Some(repr) = self.scalar(ty).map(Repr::Scalar).or_else(|| self.built_in(ty)) {
            return Some(repr);
        }
        Some(match self.kind(ty) {
            TypeKind::Error | TypeKind::Formal(_) => return None,
            TypeKind::Polymorphic(_) => Repr::Polymorphic { members: vec![] },
            TypeKind::Operation(signature, _) => Repr::Operation(signature.clone()),
            _ => Repr::Record(self.record(ty)),
        })
    }

    fn record(&self, ty: TypeId) -> typed::Record {
        let declared = self.module_of(ty).map(|module| self.components(module));
        let field = |(index, component): (usize, &Component)| typed::Field {
            name: component.name.to_string(),
            ty: self.erase(component.ty),
            optional: declared.is_none_or(|declared| {
                self.is_optional(declared[index].ty) || self.is_formal(declared[index].ty)
            }),
            is_ref: component.is_ref(),
        };
        let finalisers = self.module_of(ty).map(|module| self.declared_operations(module, op!("end")));
        let finaliser = finalisers.and_then(|ops| ops.first().copied());
        typed::Record {
            fields: self.fields(ty).iter().enumerate().map(field).collect(),
            concurrent: self.is_concurrent(ty),
            locking: self.locks(ty),
            finaliser: finaliser.map(|op| self.subst_func(self.own_func(op), &self.subst_of(ty))),
        }
    }

    /// The `Range` actual of a library integer type, even the default one.
    pub fn range_actual(&self, ty: TypeId) -> Option<ConstId> {
        let ty = self.represented(ty);
        let module = self.module_of(ty).filter(|&module| self.names.modules[module].in_library)?;
        let Entity::Formal(formal) = self.own_member(module, "Range", Want::Value, false)? else {
            return None;
        };
        if let Actual::Value(range) = self.subst_of(ty).get(formal)? { Some(range) } else { None }
    }

    /// Whether a type is a `Univ_Integer`, or an integer type of the library that has a range.
    pub fn is_integer(&self, ty: TypeId) -> bool {
        self.range_actual(ty).is_some() || self.same_type(ty, self.core(Core::UnivInteger))
    }

    pub fn range(&self, ty: TypeId) -> Option<Range> {
        let range = self.range_actual(ty)?;
        let Const::Known { value: Value::Parts(bounds), .. } = &self.operations.consts[range] else {
            return Some(Range::Formal(range));
        };
        let [Value::Integer(low), Value::Integer(high)] = bounds.as_slice() else { return None };
        // No value lies beyond the word, whatever the range says.
        let word = [-i64::MAX, i64::MAX].map(BigInt::from);
        let [low, high] = [low, high].map(|bound| bound.clamp(&word[0], &word[1]).clone());
        (low != word[0] || high != word[1]).then_some(Range::Known(low, high))
    }
}

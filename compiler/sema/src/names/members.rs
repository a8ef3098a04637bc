//! What a module declares and what it inherits.

use parasail_syntax::{Diagnostic, ast};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Entity, Meaning, ModuleId, Part, ScopeId, Want};
use crate::codes;
use crate::database::Sema;
use crate::typed::TypeId;
use crate::types::TypeKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Public,
    /// After `implements`: there to satisfy another interface, not to be named.
    Restricted,
    Private,
}

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub entity: Entity<'a>,
    pub visibility: Visibility,
}

#[derive(Default)]
pub struct Ancestry {
    pub parent: Option<TypeId>,
    pub interfaces: Vec<TypeId>,
}

type Members<'a> = FxHashMap<&'a str, Vec<Member<'a>>>;

impl<'a> Part<'a> {
    /// The declarations of an interface or class, each with its visibility.
    pub fn items(self) -> impl Iterator<Item = (&'a ast::Decl, Visibility)> {
        self.ast.sections.iter().flat_map(move |section| {
            let visibility = match section.kind {
                ast::SectionKind::Main if self.ast.kind == ast::ModuleKind::Class => Visibility::Private,
                ast::SectionKind::Implements(_) => Visibility::Restricted,
                ast::SectionKind::Main | ast::SectionKind::Exports | ast::SectionKind::New => {
                    Visibility::Public
                }
            };
            section.items.iter().map(move |item| (item, visibility))
        })
    }
}

impl<'a> Sema<'a> {
    /// Declares the members of a module, which resolves no name.
    pub fn members(&self, module: ModuleId) -> &Members<'a> {
        self.names.modules[module].members.get_or_init(|| {
            let mut members = Members::default();
            let parts = self.names.modules[module].parts.borrow().clone();
            for part in parts {
                for (item, visibility) in part.items() {
                    if let Some(name) = item.name() {
                        let namesakes = members.entry(&name.text).or_default();
                        self.add_member(module, part.scope, item, visibility, namesakes);
                    }
                }
            }
            members
        })
    }

    fn add_member(
        &self,
        module: ModuleId,
        scope: ScopeId,
        item: &'a ast::Decl,
        visibility: Visibility,
        namesakes: &mut Vec<Member<'a>>,
    ) {
        let entity = match &item.kind {
            ast::DeclKind::Module(nested) => {
                let existing = namesakes.iter().find_map(|member| match member.entity {
                    Entity::Module(module) => Some(module),
                    _ => None,
                });
                let name = &nested.name[nested.name.len() - 1].text;
                let full_name = format!("{}::{name}", self.names.modules[module].full_name);
                let Some(nested) = self.add_module_part(nested, scope, existing, full_name) else { return };
                Entity::Module(nested)
            }
            ast::DeclKind::Type(decl) => Entity::Type(self.declare_type(decl, scope)),
            ast::DeclKind::Object(object) => match (&object.init, object.kind) {
                (Some(init), ast::ObjectKind::Const) => {
                    let constant = Entity::Constant(self.declare_constant(object, &init.value, scope));
                    // The class gives the value of a constant that the interface only names.
                    let deferred =
                        namesakes.iter_mut().find(|member| matches!(member.entity, Entity::Component(_)));
                    if let Some(deferred) = deferred {
                        deferred.entity = constant;
                        return;
                    }
                    constant
                }
                _ => Entity::Component(object.name.span),
            },
            ast::DeclKind::Operation(operation) => {
                Entity::Operation(self.declare_operation(operation, scope, Some(module), visibility))
            }
            ast::DeclKind::Invariant(_) => return,
        };
        let want = self.want_of(entity);
        let earlier = namesakes.iter().find(|member| want.is_some() && self.want_of(member.entity) == want);
        match (earlier.and_then(|member| self.entity_span(member.entity)), item.name()) {
            (Some(earlier), Some(name)) => self.report_duplicate(&name.text, name.span, earlier),
            _ => namesakes.push(Member { entity, visibility }),
        }
    }

    /// A formal of a module or one of its own declarations, other than an operation.
    pub fn own_member(&self, module: ModuleId, name: &str, want: Want, private: bool) -> Option<Entity<'a>> {
        let members = self.members(module).get(name).into_iter().flatten();
        let mut visible = members.filter(|member| private || member.visibility != Visibility::Private);
        let wanted = |entity| self.want_of(entity) == Some(want);
        visible.find(|member| wanted(member.entity)).map(|member| member.entity).or_else(|| {
            let enclosing = self.header(module).map_or(0, |header| header.enclosing);
            let params = self.names.modules[module].params.borrow();
            let named =
                params[enclosing..].iter().rev().filter(|&&formal| self.types.formals[formal].name == name);
            named.map(|&formal| Entity::Formal(formal)).find(|&entity| wanted(entity))
        })
    }

    /// What `ty::name` means to code in `scope`.
    pub fn member(&self, ty: TypeId, name: &ast::Ident, want: Want, scope: ScopeId) -> Option<Meaning<'a>> {
        if let TypeKind::Instance { module, args } = self.kind(ty) {
            if let Some(entity) =
                self.own_member(*module, &name.text, want, self.sees_private(scope, *module))
            {
                return Some(self.meaning(entity, &self.subst_of(ty), name));
            }
            let child = format!("{}::{}", self.names.modules[*module].full_name, name.text);
            if let (Want::Type, Some(child)) =
                (want, self.module_unit(&child, self.imports_of(scope).in_library))
            {
                return Some(Meaning::Module(child, Some(args.clone())));
            }
        }
        self.inherited_member(ty, name, want, scope)
    }

    pub fn inherited_member(
        &self,
        ty: TypeId,
        name: &ast::Ident,
        want: Want,
        scope: ScopeId,
    ) -> Option<Meaning<'a>> {
        self.supertypes(ty).into_iter().find_map(|supertype| self.member(supertype, name, want, scope))
    }

    /// The types that `ty` is declared to be a kind of: its parent, interfaces, bounds or root.
    pub fn supertypes(&self, ty: TypeId) -> Vec<TypeId> {
        match self.kind(ty) {
            TypeKind::Instance { module, .. } => {
                let Some(ancestry) = self.ancestry(*module) else { return vec![] };
                let supertypes = ancestry.parent.iter().chain(&ancestry.interfaces);
                supertypes.map(|&supertype| self.subst(supertype, &self.subst_of(ty))).collect()
            }
            TypeKind::New { .. } => self.parent(ty).into_iter().collect(),
            TypeKind::Formal(formal) => self.types.formals[*formal].bounds.borrow().clone(),
            TypeKind::Polymorphic(root) => vec![*root],
            _ => vec![],
        }
    }

    /// The type that `ty` extends, or that it is a `new` copy of.
    pub fn parent(&self, ty: TypeId) -> Option<TypeId> {
        let parent = match self.kind(ty) {
            TypeKind::Instance { module, .. } => self.ancestry(*module)?.parent?,
            TypeKind::New { decl, .. } => *self.types.decls[*decl].base.get()?,
            _ => return None,
        };
        Some(self.subst(parent, &self.subst_of(ty)))
    }

    /// A type, its parent, the parent of that, and so on.
    pub fn lineage(&self, ty: TypeId) -> impl Iterator<Item = TypeId> {
        std::iter::successors(Some(ty), |&ty| self.parent(ty))
    }

    /// `None` while the module's header or ancestry is being resolved.
    pub fn ancestry(&self, module: ModuleId) -> Option<&Ancestry> {
        self.header(module)?;
        self.names.modules[module].ancestry.get_or(|| {
            let Part { ast, scope } = self.names.modules[module].main();
            let resolve = |path: &'a ast::Path| {
                let ty = self.ancestor(module, path, scope);
                if self.awaits_ancestry(ty) {
                    let message = format!("`{}` is its own ancestor", self.names.modules[module].name);
                    self.report(Diagnostic::error(codes::CYCLE, path.span, message));
                    return None;
                }
                (!self.is_error(ty)).then_some(self.bare(ty))
            };
            Ancestry {
                parent: ast.extends.as_ref().and_then(|extends| resolve(&extends.parent)),
                interfaces: ast.implements.iter().filter_map(resolve).collect(),
            }
        })
    }

    /// Whether `ty` is, or is a kind of, an instance of a module whose ancestry is being resolved.
    fn awaits_ancestry(&self, ty: TypeId) -> bool {
        let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if self.module_of(ty).is_some_and(|module| self.ancestry(module).is_none()) {
                return true;
            } else if !self.is_formal(ty) && seen.insert(ty) {
                pending.extend(self.supertypes(ty));
            }
        }
        false
    }

    /// An ancestor that is given no actuals takes the formals of the same names.
    fn ancestor(&self, module: ModuleId, path: &'a ast::Path, scope: ScopeId) -> TypeId {
        if let Some(ancestor) = self.bare_generic_module(path, scope) {
            let params = self.module_params(module);
            let namesake = |&wanted: &_| {
                let name = self.types.formals[wanted].name;
                params.iter().rev().copied().find(|&formal| self.types.formals[formal].name == name)
            };
            if let Some(formals) =
                self.module_params(ancestor).iter().map(namesake).collect::<Option<Vec<_>>>()
            {
                return self.instance(ancestor, self.identity(&formals));
            }
        }
        self.path_type(path, scope)
    }
}

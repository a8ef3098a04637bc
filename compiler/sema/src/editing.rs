//! Lists what could stand in place of a name that is still being typed.
//!
//! An editor writes [`Options::placeholder`](crate::Options::placeholder) at the cursor. Each lookup that
//! meets it comes here, with the scope and the type that it has worked out.

use parasail_syntax::{Span, ast};

use crate::database::Sema;
use crate::names::{Entity, ModuleId, Qualifier, ScopeId, Visibility};
use crate::typed::TypeId;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Completion {
    pub name: String,
    pub kind: CompletionKind,
    /// The type of a component, or the signature of an operation.
    pub detail: Option<String>,
    pub declaration: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CompletionKind {
    Component,
    Constant,
    Operation,
    Type,
    Module,
    /// Only the name is known, since finding out more would mean parsing the whole library.
    Unknown,
}

impl Completion {
    fn named(name: String, kind: CompletionKind) -> Self {
        Completion { name, kind, detail: None, declaration: None }
    }
}

impl Sema<'_> {
    fn complete(&self, name: &ast::Ident, list: impl FnOnce() -> Vec<Completion>) {
        if self.options.placeholder.as_ref() != Some(&name.text) {
            return;
        }
        // Listing resolves signatures, which may meet the placeholder again.
        if self.completions.borrow().is_none() {
            self.completions.replace(Some(vec![]));
            let mut list = list();
            list.retain(|completion| !completion.name.starts_with('"') && completion.name != name.text);
            list.sort();
            list.dedup();
            self.completions.replace(Some(list));
        }
    }

    /// For a simple name.
    pub fn complete_name(&self, name: &ast::Ident, scope: ScopeId) {
        let unknown = |name| Completion::named(name, CompletionKind::Unknown);
        self.complete(name, || self.visible_names(scope).into_iter().map(unknown).collect());
    }

    /// For `Object.Name`: the components, and the operations that take the object first.
    pub fn complete_selection(&self, name: &ast::Ident, ty: TypeId, scope: ScopeId) {
        self.complete(name, || {
            let mut list = self.operation_completions(ty, scope, true);
            let lender = |&ty: &TypeId| self.parent(ty).or(self.root(ty));
            for owner in std::iter::successors(Some(self.bare(ty)), lender) {
                let is_inside = self.module_of(owner).is_some_and(|module| self.sees_private(scope, module));
                let fields = self.fields(owner);
                list.extend(fields.iter().filter(|field| field.public || is_inside).map(|field| {
                    Completion {
                        name: field.name.into(),
                        kind: CompletionKind::Component,
                        detail: Some(self.show(field.ty)),
                        declaration: field.span,
                    }
                }));
            }
            list
        });
    }

    /// For `Qualifier::Name`.
    pub fn complete_qualified(&self, name: &ast::Ident, qualifier: &Qualifier, scope: ScopeId) {
        let units = |prefix: &str| {
            let names = self.units_within(prefix).into_iter().chain(self.prefixes_within(prefix));
            names.map(|name| Completion::named(name, CompletionKind::Module)).collect::<Vec<_>>()
        };
        let of_type = |ty| {
            let mut list = self.operation_completions(ty, scope, false);
            for module in self.lineage(ty).filter_map(|ty| self.module_of(ty)) {
                list.extend(self.member_completions(module, scope));
                list.extend(units(&self.names.modules[module].full_name));
            }
            list
        };
        self.complete(name, || match *qualifier {
            Qualifier::Namespace(ref prefix) => units(prefix),
            Qualifier::Module(module) => self.header(module).map_or_else(Vec::new, |it| of_type(it.this)),
            Qualifier::Type(ty) => of_type(ty),
        });
    }

    fn operation_completions(&self, ty: TypeId, scope: ScopeId, as_prefix: bool) -> Vec<Completion> {
        let mut names = self.names_in_type(ty);
        names.retain(|name| !name.starts_with('"'));
        let candidates = names.into_iter().flat_map(|name| self.operations_of(ty, self.keep(name)).to_vec());
        let offered = candidates.filter(|candidate| {
            let module = self.operation_of(candidate.func).and_then(|operation| operation.module);
            let is_inside = module.is_some_and(|module| self.sees_private(scope, module));
            let first = self.profile(candidate.func).inputs.first().copied();
            (candidate.visibility == Visibility::Public || is_inside)
                && (!as_prefix || first.is_some_and(|first| self.same_type(first, ty)))
        });
        let completions = offered.map(|candidate| Completion {
            name: self.func_name(candidate.func).into(),
            kind: CompletionKind::Operation,
            detail: Some(self.show_signature(candidate.func)),
            declaration: Some(self.func_span(candidate.func)),
        });
        completions.collect()
    }

    /// The constants, types and modules that a module declares.
    fn member_completions(&self, module: ModuleId, scope: ScopeId) -> Vec<Completion> {
        let is_inside = self.sees_private(scope, module);
        let mut list = vec![];
        for (&name, namesakes) in self.members(module) {
            for member in namesakes.iter().filter(|it| it.visibility != Visibility::Private || is_inside) {
                let kind = match member.entity {
                    Entity::Module(_) => CompletionKind::Module,
                    Entity::Type(_) | Entity::Alias(_) => CompletionKind::Type,
                    Entity::Constant(_) => CompletionKind::Constant,
                    Entity::Formal(_) | Entity::Component(_) | Entity::Operation(_) | Entity::Object(_) => {
                        continue;
                    }
                };
                let declaration = self.entity_span(member.entity);
                list.push(Completion { declaration, ..Completion::named(name.into(), kind) });
            }
        }
        list
    }
}

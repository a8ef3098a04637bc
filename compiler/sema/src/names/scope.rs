//! Nested scopes, and the lookup of a simple name.

use std::cell::RefCell;

use parasail_syntax::{Diagnostic, Span, ast};
use rustc_hash::FxHashMap;

use super::{Entity, Meaning, ModuleId, ScopeId, Want};
use crate::codes;
use crate::database::Sema;
use crate::operations::Const;
use crate::typed::TypeId;
use crate::types::{FormalId, FormalKind, Subst, TypeKind};

pub struct Scope<'a> {
    pub parent: Option<ScopeId>,
    pub kind: ScopeKind<'a>,
    pub names: RefCell<FxHashMap<&'a str, Vec<Entity<'a>>>>,
    /// The generic parameters that an operation's signature introduces here.
    pub formals: RefCell<Vec<FormalId>>,
}

/// What a stand-alone unit sees of other units.
pub struct Imports<'a> {
    pub names: Vec<&'a ast::ImportName>,
    /// The unit's full name without its last part.
    pub prefix: String,
    pub in_library: bool,
}

pub enum ScopeKind<'a> {
    /// The outermost scope of a stand-alone unit.
    Imports(Imports<'a>),
    /// A module's members; those of its class too if `private`.
    Module {
        module: ModuleId,
        private: bool,
    },
    /// Where the inputs and outputs of an operation are declared.
    Signature,
    Local,
}

impl<'a> Sema<'a> {
    pub fn new_scope(&self, parent: Option<ScopeId>, kind: ScopeKind<'a>) -> ScopeId {
        self.names.scopes.push(Scope { parent, kind, names: RefCell::default(), formals: RefCell::default() })
    }

    pub fn local_scope(&self, parent: ScopeId) -> ScopeId {
        self.new_scope(Some(parent), ScopeKind::Local)
    }

    /// A scope and those around it, innermost first.
    pub fn scopes(&self, scope: ScopeId) -> impl Iterator<Item = &Scope<'a>> {
        std::iter::successors(Some(&self.names.scopes[scope]), |scope| {
            Some(&self.names.scopes[scope.parent?])
        })
    }

    /// The modules around a scope, innermost first, and whether the scope is within the class of each.
    pub fn enclosing_modules(&self, scope: ScopeId) -> impl Iterator<Item = (ModuleId, bool)> {
        self.scopes(scope).filter_map(|scope| match scope.kind {
            ScopeKind::Module { module, private } => Some((module, private)),
            ScopeKind::Imports(_) | ScopeKind::Signature | ScopeKind::Local => None,
        })
    }

    /// Whether code in `scope` may use what the class of `module` declares.
    pub fn sees_private(&self, scope: ScopeId, module: ModuleId) -> bool {
        self.enclosing_modules(scope).any(|(enclosing, _)| enclosing == module)
    }

    /// The imports of the unit around a scope.
    pub fn imports_of(&self, scope: ScopeId) -> &Imports<'a> {
        match self.scopes(scope).last().map(|scope| &scope.kind) {
            Some(ScopeKind::Imports(imports)) => imports,
            _ => unreachable!("every chain of scopes ends in imports"),
        }
    }

    /// The formals that code in a scope may mention, outermost first.
    pub fn params_of(&self, scope: ScopeId) -> Vec<FormalId> {
        let scope = &self.names.scopes[scope];
        if let ScopeKind::Module { module, .. } = scope.kind {
            return self.module_params(module);
        }
        let mut params = scope.parent.map_or_else(Vec::new, |parent| self.params_of(parent));
        params.extend(scope.formals.borrow().iter());
        params
    }

    /// Declares a name in a local scope. Only operations may share a name there.
    pub fn declare(&self, scope: ScopeId, name: &'a str, span: Span, entity: Entity<'a>) {
        let mut names = self.names.scopes[scope].names.borrow_mut();
        let entities = names.entry(name).or_default();
        let clash =
            |other: &&Entity| self.want_of(entity).is_some() && self.want_of(**other) == self.want_of(entity);
        if let Some(&earlier) = entities.iter().find(clash) {
            self.report_duplicate(name, span, self.entity_span(earlier).unwrap_or(span));
        }
        entities.push(entity);
    }

    pub fn check_distinct<'n>(&self, names: impl Iterator<Item = &'n ast::Ident>) {
        let mut seen = FxHashMap::default();
        for name in names {
            if let Some(earlier) = seen.insert(&name.text, name.span) {
                self.report_duplicate(&name.text, name.span, earlier);
            }
        }
    }

    pub fn report_duplicate(&self, name: &str, span: Span, earlier: Span) {
        self.report(
            Diagnostic::error(codes::DUPLICATE, span, format!("`{name}` is declared twice"))
                .with_label(span, "declared again here")
                .with_label(earlier, "first declared here"),
        );
    }

    /// Reports a local declaration whose name stands for an earlier one of a scope around it already.
    /// `may_hide` exempts some of those.
    pub fn check_hides_nothing(
        &self,
        scope: ScopeId,
        name: &ast::Ident,
        want: Want,
        may_hide: &dyn Fn(Entity) -> bool,
    ) {
        let is_hidden = |entity: &Entity| self.want_of(*entity) == Some(want) && !may_hide(*entity);
        let hidden = self.scopes(scope).skip(1).find_map(|outer| {
            let names = outer.names.borrow();
            let spans = names.get(name.text.as_str())?.iter().copied().filter(is_hidden);
            // A default or a constraint may be checked after the scope around it has gained further names.
            spans.filter_map(|entity| self.entity_span(entity)).find(|span| span.start < name.span.start)
        });
        if let Some(hidden) = hidden.filter(|_| self.is_checked(self.in_library(name.span))) {
            let message = format!("`{}` is declared already, and cannot be hidden", name.text);
            let error = Diagnostic::error(codes::DUPLICATE, name.span, message);
            self.report_strict(
                error.with_label(hidden, "still visible here").with_note("rename one of them"),
            );
        }
    }

    /// Which kind of lookup finds an entity. None does for an operation.
    pub fn want_of(&self, entity: Entity) -> Option<Want> {
        match entity {
            Entity::Module(_) | Entity::Type(_) | Entity::Alias(_) => Some(Want::Type),
            Entity::Formal(formal) => match self.types.formals[formal].kind {
                FormalKind::Type => Some(Want::Type),
                FormalKind::Value => Some(Want::Value),
            },
            Entity::Constant(_) | Entity::Component(_) | Entity::Object(_) => Some(Want::Value),
            Entity::Operation(_) => None,
        }
    }

    pub fn entity_span(&self, entity: Entity) -> Option<Span> {
        Some(match entity {
            Entity::Module(module) => self.names.modules[module].span,
            Entity::Type(decl) => self.types.decls[decl].ast.name.span,
            Entity::Alias(_) => return None,
            Entity::Formal(formal) => self.types.formals[formal].span,
            Entity::Constant(op) | Entity::Operation(op) => self.operations.ops[op].span,
            Entity::Component(span) => span,
            Entity::Object(object) => object.span,
        })
    }

    /// What an entity stands for within the instance that `subst` describes.
    pub fn meaning(&self, entity: Entity<'a>, subst: &Subst, name: &ast::Ident) -> Meaning<'a> {
        let meaning = match entity {
            Entity::Module(module) => {
                let params = self.module_params(module);
                let enclosing = self.header(module).map_or(0, |header| header.enclosing);
                Meaning::Module(module, Some(self.subst_args(&self.identity(&params[..enclosing]), subst)))
            }
            Entity::Type(decl) => Meaning::Type(self.subst(self.declared_type(decl), subst)),
            Entity::Alias(ty) => Meaning::Type(ty),
            Entity::Formal(formal) => match self.types.formals[formal].kind {
                FormalKind::Type => Meaning::Type(self.subst(self.intern(TypeKind::Formal(formal)), subst)),
                FormalKind::Value => {
                    Meaning::Constant(self.subst_const(self.constant(Const::Formal(formal)), subst))
                }
            },
            Entity::Constant(op) => {
                Meaning::Constant(self.constant(Const::Computed(self.subst_func(self.own_func(op), subst))))
            }
            Entity::Component(_) => Meaning::Component,
            Entity::Object(object) => Meaning::Object(object),
            Entity::Operation(_) => unreachable!("no lookup wants an operation"),
        };
        if let Some(declaration) = self.entity_span(entity) {
            let ty = match meaning {
                Meaning::Type(ty) => Some(ty),
                Meaning::Object(object) => Some(object.ty),
                _ => None,
            };
            self.record_use(name.span, declaration, ty);
        }
        meaning
    }

    pub fn lookup(&self, scope: ScopeId, name: &ast::Ident, want: Want) -> Option<Meaning<'a>> {
        self.complete_name(name, scope);
        let text = name.text.as_str();
        for enclosing in self.scopes(scope) {
            let found = match enclosing.kind {
                ScopeKind::Signature | ScopeKind::Local => {
                    enclosing.names.borrow().get(text).and_then(|entities| {
                        entities.iter().rev().copied().find(|&entity| self.want_of(entity) == Some(want))
                    })
                }
                ScopeKind::Module { module, private } => {
                    let itself = want == Want::Type && self.names.modules[module].name == text;
                    match self.own_member(module, text, want, private) {
                        None if itself => {
                            self.record_use(name.span, self.names.modules[module].span, None);
                            return Some(Meaning::Module(module, None));
                        }
                        member => member,
                    }
                }
                ScopeKind::Imports(_) => None,
            };
            if let Some(entity) = found {
                return Some(self.meaning(entity, &Subst::default(), name));
            }
        }
        let inherited = |(module, _)| self.inherited_member(self.header(module)?.this, name, want, scope);
        self.enclosing_modules(scope).find_map(inherited).or_else(|| self.lookup_imported(scope, name, want))
    }

    fn lookup_imported(&self, scope: ScopeId, name: &ast::Ident, want: Want) -> Option<Meaning<'a>> {
        let in_library = self.imports_of(scope).in_library;
        if want == Want::Type {
            let names = self.unit_names(scope, &name.text);
            if let Some(meaning) = names.iter().find_map(|full| self.unit_meaning(full, in_library)) {
                if let Meaning::Module(module, _) = meaning {
                    self.check_imported(module, name, scope);
                    self.record_use(name.span, self.names.modules[module].span, None);
                }
                return Some(meaning);
            }
        }
        let mut opened = self.opened_modules(scope).into_iter();
        let entity = opened.find_map(|module| self.own_member(module, &name.text, want, false))?;
        Some(self.meaning(entity, &Subst::default(), name))
    }

    /// The instance that the bare name of `module` denotes in a scope within it or within a descendant.
    pub fn current_instance(&self, scope: ScopeId, module: ModuleId) -> Option<TypeId> {
        if self.sees_private(scope, module) {
            return Some(self.header(module)?.this);
        }
        if self.module_params(module).is_empty() {
            return None;
        }
        self.enclosing_modules(scope).find_map(|(enclosing, _)| {
            self.lineage(self.header(enclosing)?.this).find(|&ty| self.module_of(ty) == Some(module))
        })
    }
}

//! Qualified names.

use parasail_syntax::{Diagnostic, ast};

use super::units::qualified;
use super::{Meaning, ModuleId, ScopeId, Visibility, Want, with_suggestion};
use crate::codes;
use crate::database::Sema;
use crate::typed::TypeId;

/// What comes before the last `::` of a name.
#[derive(Clone)]
pub enum Qualifier {
    Namespace(String),
    /// A module whose actuals are not given.
    Module(ModuleId),
    Type(TypeId),
}

impl<'a> Sema<'a> {
    /// What a path means, before the actuals of its last segment are applied. Errors in the segments before
    /// the last are reported, and give the error type.
    pub fn find(&self, path: &'a [ast::Segment], scope: ScopeId, want: Want) -> Option<Meaning<'a>> {
        let (last, prefix) = path.split_last()?;
        if prefix.is_empty() {
            return self.lookup(scope, &last.name, want);
        }
        let unit = |prefix: &str| {
            let name = qualified(prefix, &last.name.text);
            let meaning =
                self.unit_meaning(&name, self.imports_of(scope).in_library).filter(|_| want == Want::Type);
            if let Some(Meaning::Module(module, _)) = meaning {
                self.record_use(last.name.span, self.names.modules[module].span, None);
            }
            meaning
        };
        let qualifier = self.qualifier(prefix, scope);
        self.complete_qualified(&last.name, &qualifier, scope);
        match qualifier {
            Qualifier::Namespace(prefix) => unit(&prefix),
            Qualifier::Module(module) => unit(&self.names.modules[module].full_name)
                .or_else(|| self.member_of_any_instance(module, &last.name, want, scope)),
            Qualifier::Type(ty) if self.is_error(ty) => Some(Meaning::Type(ty)),
            Qualifier::Type(ty) => self
                .member(ty, &last.name, want, scope)
                .or_else(|| unit(&self.names.modules[self.module_of(ty)?].full_name)),
        }
    }

    /// A member that is the same in every instance of a module.
    fn member_of_any_instance(
        &self,
        module: ModuleId,
        name: &ast::Ident,
        want: Want,
        scope: ScopeId,
    ) -> Option<Meaning<'a>> {
        match self.member(self.header(module)?.this, name, want, scope)? {
            Meaning::Type(ty) if !self.is_generic(ty) => Some(Meaning::Type(ty)),
            Meaning::Constant(id) if !self.is_generic_const(self.simplest_const(id)) => {
                Some(Meaning::Constant(id))
            }
            _ => {
                let module = self.names.modules[module].name;
                let message =
                    format!("`{}` depends on the actuals of `{module}`, which are not given", name.text);
                self.report(Diagnostic::error(codes::MODULE_ACTUALS, name.span, message));
                Some(Meaning::Type(self.error_type()))
            }
        }
    }

    pub fn qualifier(&self, path: &'a [ast::Segment], scope: ScopeId) -> Qualifier {
        let last = &path[path.len() - 1];
        match self.find(path, scope, Want::Type) {
            Some(Meaning::Namespace(prefix)) => Qualifier::Namespace(prefix),
            Some(Meaning::Module(module, _))
                if last.actuals.as_ref().is_none_or(Vec::is_empty)
                    && self.needs_actuals(module)
                    && self.current_instance(scope, module).is_none() =>
            {
                Qualifier::Module(module)
            }
            meaning => Qualifier::Type(self.meaning_type(meaning, path, scope)),
        }
    }

    pub fn path_type(&self, path: &'a ast::Path, scope: ScopeId) -> TypeId {
        self.meaning_type(self.find(&path.segments, scope, Want::Type), &path.segments, scope)
    }

    /// The type that a path denotes, given what [`Self::find`] said of it.
    pub fn meaning_type(
        &self,
        meaning: Option<Meaning<'a>>,
        path: &'a [ast::Segment],
        scope: ScopeId,
    ) -> TypeId {
        let last = &path[path.len() - 1];
        let name = &last.name;
        match meaning {
            Some(Meaning::Module(module, outer)) => return self.instantiate(module, outer, last, scope),
            Some(Meaning::Type(ty))
                if last.actuals.as_ref().is_none_or(Vec::is_empty) || self.is_error(ty) =>
            {
                return ty;
            }
            Some(Meaning::Type(_)) => {
                let message = format!("`{}` is a type already, and takes no actuals", name.text);
                self.report(Diagnostic::error(codes::MODULE_ACTUALS, name.span, message));
            }
            Some(_) => {
                self.report(Diagnostic::error(
                    codes::WRONG_KIND,
                    name.span,
                    format!("`{}` is not a type", name.text),
                ));
            }
            None if self.find(path, scope, Want::Value).is_some() => {
                let message = format!("`{}` is an object, not a type", name.text);
                self.report(Diagnostic::error(codes::WRONG_KIND, name.span, message));
            }
            None => self.report_unknown(path, scope, "type or module"),
        }
        self.error_type()
    }

    /// The module that a path names without giving the actuals that the module needs.
    pub fn bare_generic_module(&self, path: &'a ast::Path, scope: ScopeId) -> Option<ModuleId> {
        let bare = path.last().actuals.as_ref().is_none_or(Vec::is_empty);
        match self.find(&path.segments, scope, Want::Type)? {
            Meaning::Module(module, _) if bare && self.own_formals(module).next().is_some() => Some(module),
            _ => None,
        }
    }

    /// Says that the last segment of a path names nothing; `what` is what it should have named.
    pub fn report_unknown(&self, path: &'a [ast::Segment], scope: ScopeId, what: &str) {
        let Some((ast::Segment { name, .. }, prefix)) = path.split_last() else { return };
        let Some(first) = prefix.first() else {
            let error = Diagnostic::error(
                codes::UNKNOWN_NAME,
                name.span,
                format!("there is no {what} `{}`", name.text),
            );
            return self.report(with_suggestion(error, name, self.visible_names(scope)));
        };
        let owner = self.text(first.name.span.to(prefix[prefix.len() - 1].name.span));
        let (module, known) = match self.qualifier(prefix, scope) {
            Qualifier::Namespace(prefix) => (None, self.units_within(&prefix)),
            Qualifier::Module(module) => (Some(module), self.member_names(module)),
            Qualifier::Type(ty) if self.is_error(ty) => return,
            Qualifier::Type(ty) => (self.module_of(ty), self.names_in_type(ty)),
        };
        let mut namesakes =
            module.and_then(|module| self.members(module).get(name.text.as_str())).into_iter().flatten();
        if namesakes.any(|member| member.visibility == Visibility::Private) {
            let message = format!("`{}` is private to the class of `{owner}`", name.text);
            return self.report(Diagnostic::error(codes::PRIVATE, name.span, message));
        }
        let error = Diagnostic::error(
            codes::UNKNOWN_NAME,
            name.span,
            format!("`{owner}` has no {what} `{}`", name.text),
        );
        self.report(with_suggestion(error, name, known));
    }
}

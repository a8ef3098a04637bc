//! Which stand-alone units a simple name may stand for, by the import clauses and by default.

use parasail_syntax::{Diagnostic, ast};

use super::units::{INTERNAL, prefixes_of, qualified};
use super::{Imports, ModuleId, ScopeId, with_suggestion};
use crate::codes;
use crate::database::Sema;

/// Visible to all code without an import.
const PRELUDE: [&str; 2] = ["PSL::Core", "PSL::Containers"];

impl Sema<'_> {
    /// The prefixes whose units are directly visible in a scope, nearest first.
    pub fn open_prefixes(&self, scope: ScopeId) -> Vec<String> {
        let Imports { names: imports, prefix, .. } = self.imports_of(scope);
        let mut prefixes = vec![prefix.to_string()];
        prefixes.extend(
            imports.iter().filter(|import| import.wildcard).map(|import| ast::qualified_name(&import.path)),
        );
        prefixes.extend(prefixes_of(prefix));
        prefixes.push(String::new());
        prefixes.extend(PRELUDE.map(String::from));
        prefixes
    }

    /// The full names that a simple name may stand for, nearest first.
    pub fn unit_names(&self, scope: ScopeId, name: &str) -> Vec<String> {
        let named = self.imports_of(scope).names.iter().filter(|import| !import.wildcard);
        let named = named.filter(|import| import.path.last().is_some_and(|last| last.text == name));
        let mut names: Vec<_> = named.map(|import| ast::qualified_name(&import.path)).collect();
        for prefix in self.open_prefixes(scope) {
            let name = qualified(&prefix, name);
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// The modules whose own declarations a wildcard import opens, as `PSL::Short_Names::*` does.
    pub fn opened_modules(&self, scope: ScopeId) -> Vec<ModuleId> {
        let &Imports { names: ref imports, in_library, .. } = self.imports_of(scope);
        let opened = imports.iter().filter(|import| import.wildcard);
        let modules =
            opened.filter_map(|import| self.module_unit(&ast::qualified_name(&import.path), in_library));
        modules.filter(|&module| self.module_params(module).is_empty()).collect()
    }

    /// An import clause replaces the default one, and so hides the user's modules that it does not name.
    pub fn check_imported(&self, module: ModuleId, name: &ast::Ident, scope: ScopeId) {
        let &Imports { names: ref imports, ref prefix, in_library } = self.imports_of(scope);
        let (unit, full_name) = (&self.names.modules[module], &self.names.modules[module].full_name);
        let within = |inner: &str, outer: &str| {
            outer.is_empty() || format!("{inner}::").starts_with(&format!("{outer}::"))
        };
        let names_it = |import: &&ast::ImportName| {
            let path = ast::qualified_name(&import.path);
            within(full_name, &path) || within(&path, full_name)
        };
        // A class also sees what its interface does.
        let by_default = |(enclosing, _): (ModuleId, bool)| {
            self.imports_of(self.names.modules[enclosing].main().scope).names.is_empty()
        };
        if imports.is_empty()
            || in_library
            || unit.in_library
            || imports.iter().any(names_it)
            || within(prefix, full_name)
            || self.enclosing_modules(scope).any(by_default)
        {
            return;
        }
        let message = format!("`{full_name}` is hidden by the import clause above, which does not name it");
        let error = Diagnostic::error(codes::UNKNOWN_NAME, name.span, message);
        self.report_strict(error.with_note(format!("add `{full_name}` or `*` to the clause")));
    }

    pub fn check_imports(&self) {
        for import in self.names.units.imports.take() {
            let name = ast::qualified_name(&import.path);
            if name.starts_with(INTERNAL) {
                let message = format!("`{INTERNAL}` is private to the standard library");
                self.report(Diagnostic::error(codes::PRIVATE, import.span, message));
            } else if let Some((last, prefix)) = import.path.split_last()
                && self.unit_meaning(&name, false).is_none()
                && self.unit(&name, false).is_empty()
            {
                let message = format!("there is no module or operation `{name}` to import");
                let error = Diagnostic::error(codes::UNKNOWN_NAME, import.span, message);
                self.report_strict(with_suggestion(
                    error,
                    last,
                    self.units_within(&ast::qualified_name(prefix)),
                ));
            }
        }
    }
}

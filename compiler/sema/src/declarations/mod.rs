//! Checks every declaration that the user wrote, whether or not the program reaches it.

mod modules;
mod operations;

use parasail_syntax::{Diagnostic, ast};

use crate::codes;
use crate::database::Sema;

impl Sema<'_> {
    /// Whether code is held to every rule. The library is not, unless it is itself the subject.
    pub fn is_checked(&self, in_library: bool) -> bool {
        !in_library || self.options.whole_library
    }

    pub fn check_declarations(&self) {
        self.check_imports();
        for ops in self.user_operation_units() {
            self.link_definitions(&ops).into_iter().for_each(|op| self.check_defined(op));
        }
        // Checking a body may declare further modules and operations, so the two lists are taken in turn.
        let (mut modules, mut ops) = (0, 0);
        loop {
            let start = (modules, ops);
            for module in self.names.modules.ids().skip(modules) {
                modules += 1;
                if self.is_checked(self.names.modules[module].in_library) {
                    self.check_module(module);
                }
            }
            for op in self.operations.ops.ids().skip(ops).take(self.operations.ops.ids().count() - ops) {
                ops += 1;
                if self.is_checked(self.operations.ops[op].in_library) {
                    self.check_operation(op);
                }
            }
            if start == (modules, ops) {
                self.check_lock_demands();
                return self.check_obligations();
            }
        }
    }

    pub fn report_global_variable(&self, name: &ast::Ident) {
        let message = format!("`{}` would be a global variable, which ParaSail does not have", name.text);
        self.report(Diagnostic::error(codes::GLOBAL_VARIABLE, name.span, message));
    }

    /// `global var A::B` among formals or inputs gives access to what cannot exist.
    fn check_no_globals(&self, globals: &[ast::GlobalAccess]) {
        for access in globals {
            let error = Diagnostic::error(
                codes::GLOBAL_VARIABLE,
                access.span,
                "there are no global variables to name",
            );
            self.report_strict(error.with_note("share a concurrent object with `global var Name : Type`"));
        }
    }
}

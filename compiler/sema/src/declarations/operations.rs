//! The rules for the declaration of an operation, and for how its body relates to that.

use parasail_syntax::{Diagnostic, ast};

use crate::codes;
use crate::database::Sema;
use crate::eval::Stop;
use crate::names::Visibility;
use crate::operations::{Const, OpId, Parameter, Source, mode_of};

impl Sema<'_> {
    pub fn check_operation(&self, op: OpId) {
        let operation = &self.operations.ops[op];
        if let Some(declared) = operation.declared() {
            self.check_designator(declared);
            self.check_no_globals(&declared.signature.globals);
        }
        if operation.family.is_some() {
            return;
        }
        if let Some(module) = operation.module {
            self.declared_operations(module, operation.name);
        }
        let func = self.own_func(op);
        for input in 0..self.profile(func).inputs.len() {
            self.default_input(func, input);
        }
        match (operation.source, operation.body()) {
            // The contract of an operation that has a definition is checked with that.
            (Source::Declared(_), None) if operation.in_library || self.definition(op) != op => {}
            (_, Some(ast::OperationBody::Equivalent { .. })) => _ = self.equivalent(op),
            (Source::Constant(..), _) if self.template(op).is_some() => {
                if let Err(stop @ Stop::Failed { .. }) =
                    self.const_value(self.constant(Const::Computed(func)))
                {
                    self.report(self.explain_stop(stop, operation.name, operation.span));
                }
            }
            _ => _ = self.template(op),
        }
    }

    /// Reports an operation that is declared, but has no body and needs one.
    pub fn check_defined(&self, op: OpId) {
        let operation = &self.operations.ops[op];
        let Some(ast) = operation.declared() else { return };
        let module = operation.module.map(|module| &self.names.modules[module]);
        let is_abstract =
            ast.is_abstract || ast.is_optional || module.is_some_and(|module| module.is_abstract());
        if is_abstract || self.operations.ops[self.definition(op)].body().is_some() {
            return;
        }
        let signature = self.show_signature(self.own_func(op));
        let mut error = Diagnostic::error(
            codes::MISSING_DEFINITION,
            operation.span,
            format!("`{signature}` has no body"),
        );
        let Some(module) = module else { return self.report(error) };
        let unmatched = |&other: &OpId| {
            self.operations.ops[other].body().is_some() && self.operations.ops[other].scope != operation.scope
        };
        let near_miss = operation
            .module
            .and_then(|id| self.declared_operations(id, operation.name).iter().copied().find(unmatched));
        let class = module
            .parts
            .borrow()
            .iter()
            .find(|part| part.ast.kind == ast::ModuleKind::Class)
            .map(|part| part.ast.header_span);
        error = match (near_miss, class) {
            (Some(other), _) => {
                error.with_label(self.operations.ops[other].span, "this one has other inputs or outputs")
            }
            (None, Some(class)) => error.with_label(class, "this class should define it"),
            (None, None) => {
                return self
                    .report_strict(error.with_note(format!("`{}` has no class to define it", module.name)));
            }
        };
        if operation.visibility == Visibility::Restricted {
            self.report_strict(error)
        } else {
            self.report(error)
        }
    }

    /// Some operators never call an operation of their own name, which would silently go unused.
    fn check_designator(&self, operation: &ast::Operation) {
        let Some(symbol) = operation.name.operator() else { return };
        let note = match symbol {
            "==" | "!=" | "<" | "<=" | ">" | ">=" => {
                "define `op \"=?\"(Left, Right : T) -> Ordering`, which gives all six comparisons"
            }
            // An abstract interface may list these, as what its types can do.
            ":=" | "<==" | "<=>" | "and then" | "or else" | "==>" if operation.body.is_some() => {
                "it means the same for every type"
            }
            _ => return,
        };
        let message = format!("the operator `{symbol}` cannot be defined");
        self.report_strict(
            Diagnostic::error(codes::BUILT_IN_OPERATOR, operation.name.span, message).with_note(note),
        );
    }

    /// A body has the names and modes of its declaration, which are what callers go by.
    pub fn check_conformance(&self, declaration: OpId, definition: OpId) {
        let (declared, defined) = (self.heading(declaration), self.heading(definition));
        let pairs =
            declared.inputs.iter().zip(&defined.inputs).chain(declared.outputs.iter().zip(&defined.outputs));
        for (declared, defined) in pairs {
            self.check_same_default(declared, defined);
            let problem = match (declared.name, defined.name) {
                (Some(name), Some(other)) if declared.is_named && defined.is_named && name != other => {
                    format!("`{other}` is named `{name}` in the declaration")
                }
                _ if (mode_of(declared.access), declared.lock) != (mode_of(defined.access), defined.lock) => {
                    format!(
                        "this is {} in the body, but {} in the declaration",
                        show_mode(defined),
                        show_mode(declared)
                    )
                }
                _ => continue,
            };
            let error = Diagnostic::error(codes::CONFORMANCE, defined.span, problem);
            self.report(error.with_label(declared.span, "declared here"));
        }
    }

    fn check_same_default(&self, declared: &Parameter, defined: &Parameter) {
        let spelling = |default: &ast::Expr| self.text(default.span).replace(' ', "");
        if let Some(default) = defined.default
            && declared.default.map(spelling) != Some(spelling(default))
        {
            let warning = Diagnostic::warning(
                codes::CONFORMANCE,
                default.span,
                "this default is not used, as calls go by the declaration",
            );
            self.report(warning.with_label(declared.span, "declared here"));
        }
    }
}

fn show_mode(parameter: &Parameter) -> String {
    let lock = parameter.lock.map(|lock| match lock {
        ast::Lock::Locked => "locked",
        ast::Lock::Queued => "queued",
    });
    let access = match parameter.access {
        ast::Access::Read => None,
        ast::Access::Var => Some("var"),
        ast::Access::Ref => Some("ref"),
        ast::Access::RefVar => Some("ref var"),
        ast::Access::RefConst => Some("ref const"),
    };
    let words: Vec<_> = lock.into_iter().chain(access).collect();
    if words.is_empty() { "without a mode".into() } else { format!("`{}`", words.join(" ")) }
}

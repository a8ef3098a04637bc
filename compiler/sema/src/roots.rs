//! The operations that a program is instantiated from: its entry point, or all that need no actuals.

use parasail_syntax::{Diagnostic, Span, ast};

use crate::codes;
use crate::database::Sema;
use crate::names::{Imports, ScopeKind, Visibility, with_suggestion};
use crate::operations::{OpId, Source};
use crate::typed::FuncId;
use crate::types::Subst;

impl Sema<'_> {
    /// The operations with a body of their own that need no actuals.
    pub fn concrete_operations(&self) -> Vec<FuncId> {
        let has_body = |&op: &OpId| {
            let operation = &self.operations.ops[op];
            let is_code = matches!(
                operation.body(),
                Some(ast::OperationBody::Statements { .. } | ast::OperationBody::Expression(_))
            );
            let in_abstract = operation.module.is_some_and(|module| self.names.modules[module].is_abstract());
            self.is_checked(operation.in_library) && is_code && operation.family.is_none() && !in_abstract
        };
        let ops: Vec<_> = self.operations.ops.ids().filter(has_body).collect();
        ops.into_iter()
            .map(|op| self.own_func(self.declaration(op)))
            .filter(|&func| !self.is_generic_func(func))
            .collect()
    }

    /// The operations that `name`, such as `main` or `Module::Func`, may start a program with.
    pub fn entry_points(&self, name: &str) -> Vec<FuncId> {
        let mut candidates = self.standalone_operations(name, false);
        // A stand-alone operation may be named without the prefix of its full name.
        let nested = self
            .user_operation_units()
            .into_iter()
            .filter(|ops| ops.first().is_some_and(|&op| self.operations.ops[op].name == name));
        candidates.extend(nested.flat_map(|ops| self.as_candidates(self.link_definitions(&ops))));
        if let Some((prefix, last)) = name.rsplit_once("::") {
            let names = ["", "PSL::Core::", "PSL::Containers::"].map(|start| format!("{start}{prefix}"));
            if let Some(module) = names
                .iter()
                .find_map(|name| self.module_unit(name, false))
                .filter(|&module| !self.needs_actuals(module))
            {
                let mut subst = Subst::default();
                for formal in self.own_formals(module) {
                    subst.pairs.extend(self.default_actual(formal, &subst).map(|actual| (formal, actual)));
                }
                let ty = self.apply(module, &subst.pairs.iter().map(|pair| pair.1).collect::<Vec<_>>());
                candidates.extend(
                    self.operations_of(ty, self.keep(last.into()))
                        .iter()
                        .filter(|candidate| candidate.visibility == Visibility::Public),
                );
            }
        }
        candidates
            .into_iter()
            .map(|candidate| candidate.func)
            .filter(|&func| !self.is_generic_func(func))
            .collect()
    }

    /// Says that there is no entry point `name`; `start` is the start of the first input.
    pub fn report_no_entry(&self, name: &str, start: Span) {
        let error = Diagnostic::error(
            codes::ENTRY_POINT,
            start,
            format!("there is no operation `{name}` to start the program with"),
        );
        let near = with_suggestion(
            error.clone(),
            &ast::Ident { text: name.into(), span: start },
            self.units_within(""),
        );
        self.report(error.with_note(match near.fix {
            Some(fix) => format!("to start with `{0}`, pass `--main {0}`", fix.replacement),
            None => {
                "declare `func main(Args : Basic_Array<Univ_String>)`, or name another with `--main`".into()
            }
        }));
    }

    /// The function that starts a program with `main`, or that does nothing.
    pub fn entry_function(&self, main: Option<FuncId>) -> Option<FuncId> {
        let span = main.map_or_else(|| self.some_library_span(), |main| self.func_span(main));
        let scope = self.new_scope(
            None,
            ScopeKind::Imports(Imports { names: vec![], prefix: String::new(), in_library: true }),
        );
        let op = self.operations.ops.push(self.new_operation("start", span, scope, Source::Entry(main)));
        self.template(op).map(|_| self.own_func(op))
    }
}

//! Checks every declaration that the user wrote, whether or not the program reaches it.

use parasail_syntax::{Diagnostic, Span, ast};

use crate::codes;
use crate::database::Sema;
use crate::eval::Stop;
use crate::names::{Entity, ModuleId, ScopeKind, Visibility, with_suggestion};
use crate::operations::{Const, OpId, Source};
use crate::typed::{FuncId, TypeId};
use crate::types::Subst;

impl<'a> Sema<'a> {
    fn is_checked(&self, in_library: bool) -> bool {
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

    fn check_module(&self, id: ModuleId) {
        let module = &self.names.modules[id];
        let Some(header) = self.header(id) else { return };
        for component in self.components(id).iter() {
            if let Some(span) = component.span
                && !component.is_ref()
                && !self.is_optional(component.ty)
                && self.same_type(component.ty, header.this)
            {
                let message = format!("each `{}` would contain another, without end", module.name);
                let note = format!("declare `{}` as `optional`", component.name);
                self.report_strict(Diagnostic::error(codes::CYCLE, span, message).with_note(note));
            }
        }
        self.formal_constraints(id);
        for formal in self.own_formals(id) {
            self.default_actual(formal, &Subst::default());
        }
        let mut members: Vec<_> = self.members(id).iter().collect();
        members.sort_by_key(|(name, _)| **name);
        for (name, namesakes) in members {
            for member in namesakes {
                if let Entity::Type(decl) = member.entity {
                    self.declared_type(decl);
                }
            }
            self.declared_operations(id, name).iter().for_each(|&op| self.check_defined(op));
        }
        let main = module.main().ast;
        if main.kind == ast::ModuleKind::Class {
            let error = Diagnostic::error(
                codes::MISSING_DEFINITION,
                module.span,
                format!("the class `{}` has no interface", module.name),
            );
            self.report_strict(error);
        }
        self.check_class(id, header.this);
        if let Some(ancestry) = self.ancestry(id).filter(|_| !main.is_abstract) {
            if let (Some(parent), Some(extends)) = (ancestry.parent, &main.extends) {
                self.check_overriding(header.this, parent, extends.parent.span);
            }
            for (&interface, path) in ancestry.interfaces.iter().zip(&main.implements) {
                if !self.can_be_implemented(interface) && !self.descends_from(header.this, interface) {
                    let message = format!(
                        "`{}` has visible components, so it can be extended but not implemented",
                        self.show(interface)
                    );
                    self.report_strict(Diagnostic::error(codes::CONFORMANCE, path.span, message));
                } else if !self.missing_operations(header.this, interface).is_empty() {
                    let message = format!("`{}` does not implement `{}`", module.name, self.show(interface));
                    self.report_strict(self.with_missing(
                        Diagnostic::error(codes::CONFORMANCE, path.span, message),
                        header.this,
                        interface,
                    ));
                }
            }
        }
    }

    /// A class is concurrent if its interface is, and exports only what that declares.
    fn check_class(&self, id: ModuleId, this: TypeId) {
        let module = &self.names.modules[id];
        let interface = module.main().ast;
        let parts = module.parts.borrow().clone();
        let class = parts.iter().map(|part| part.ast).find(|part| part.kind == ast::ModuleKind::Class);
        let Some(class) = class.filter(|_| interface.kind != ast::ModuleKind::Class) else { return };
        if class.is_concurrent != interface.is_concurrent {
            let message = format!(
                "the interface and the class of `{}` must both be `concurrent`, or neither",
                module.name
            );
            let error = Diagnostic::error(codes::CONFORMANCE, class.header_span, message);
            self.report_strict(error.with_label(interface.header_span, "the interface"));
        }
        let exports = class.sections.iter().filter(|section| section.kind == ast::SectionKind::Exports);
        for item in exports.flat_map(|section| &section.items) {
            let ast::DeclKind::Operation(operation) = &item.kind else { continue };
            let name = &operation.name;
            let mut namesakes = self.operations_of(this, &name.text).to_vec();
            namesakes.retain(|other| {
                self.op_of(other.func).is_some_and(|op| self.operations.ops[op].span != name.span)
            });
            if namesakes.is_empty() && self.supertypes(this).is_empty() {
                let message = format!(
                    "`{}` is exported, but the interface of `{}` does not declare it",
                    name.text, module.name
                );
                let error = Diagnostic::error(codes::CONFORMANCE, name.span, message);
                self.report_strict(
                    error.with_note("declare it in the interface, or move it before `exports`"),
                );
            }
        }
    }

    /// An extension that is not abstract gives a body to each abstract operation of its parent.
    fn check_overriding(&self, extension: TypeId, parent: TypeId, span: Span) {
        let mut names = self.names_in_type(parent);
        names.sort();
        names.dedup();
        let inherited =
            names.into_iter().flat_map(|name| self.operations_of(extension, self.keep(name)).to_vec());
        for func in inherited.map(|candidate| candidate.func) {
            let Some(op) =
                self.op_of(func).filter(|&op| self.operations.ops[op].module != self.module_of(extension))
            else {
                continue;
            };
            let has_body = self.operations.ops[self.definition(op)].body().is_some();
            if !has_body
                && self.must_be_implemented(op)
                && self.profile(func).types().any(|ty| self.same_type(ty, extension))
            {
                let message = format!(
                    "`{}` must override the abstract `{}`",
                    self.show(extension),
                    self.show_signature(func)
                );
                self.report_strict(
                    Diagnostic::error(codes::CONFORMANCE, span, message)
                        .with_label(self.operations.ops[op].span, "declared here"),
                );
            }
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

    fn check_operation(&self, op: OpId) {
        let operation = &self.operations.ops[op];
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
            (Source::Declared(_), None) => {}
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
        let scope = self
            .new_scope(None, ScopeKind::Imports { imports: vec![], prefix: String::new(), in_library: true });
        let op = self.operations.ops.push(self.new_operation("start", span, scope, Source::Entry(main)));
        self.template(op).map(|_| self.own_func(op))
    }
}

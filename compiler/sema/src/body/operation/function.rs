//! An operation as a whole: its inputs and outputs, its lock, and the kinds of body.

use index_vec::IndexVec;
use parasail_syntax::Diagnostic;
use parasail_syntax::ast::{self, Access, OperationBody};

use crate::body::objects::places::ReadOnly;
use crate::body::{Checker, Frame};
use crate::codes;
use crate::make;
use crate::names::{Meaning, Want};
use crate::operations::{Heading, OpId, Parameter, Source, mode_of};
use crate::typed::{Body, Expr, Function, LocalId, Lock, Output, Param, StmtKind};

impl<'a> Checker<'_, 'a> {
    /// Checks an operation, which may be nested in the one that is being checked.
    pub fn function(&mut self, op: OpId) {
        parasail_syntax::progress::working_on(self.sema.operations.ops[op].span);
        let heading = self.sema.heading(op);
        let outer = std::mem::replace(&mut self.frame, Frame::new(op));
        let function = self
            .within(self.sema.local_scope(heading.scope), |checker| checker.function_in_scope(op, &heading));
        self.frame = outer;
        self.finished.push((op, function));
    }

    fn function_in_scope(&mut self, op: OpId, heading: &Heading<'a>) -> Function {
        let (sema, operation) = (self.sema, &self.sema.operations.ops[op]);
        let declaration = sema.declaration(op);
        let declared = sema.heading(declaration);
        let params = self.declare_inputs(heading, &declared);
        let inputs: Vec<_> = params.iter().map(|param| param.local).collect();
        self.frame.inputs.clone_from(&inputs);
        let locks = |&index: &usize| heading.inputs[index].lock.is_some();
        let (locked, unlocked): (Vec<_>, Vec<_>) = (0..inputs.len()).partition(locks);
        self.frame.unlocked = unlocked.into_iter().map(|index| inputs[index]).collect();
        self.frame.result = heading.result.map(|(ty, access)| match declared.result {
            Some((declared, access)) => (sema.subtype(ty, sema.is_optional(declared), &[]), access),
            None => (ty, access),
        });
        self.frame.outputs = self.declare_outputs(heading);
        let written = operation
            .declared()
            .into_iter()
            .flat_map(|ast| ast.signature.inputs.iter().chain(&ast.signature.outputs));
        // A `global` input is meant to have the name of an object of its caller.
        let own = written.filter(|parameter| !parameter.mode.is_global);
        own.filter_map(|parameter| parameter.name.as_ref()).for_each(|name| self.check_hides_no_object(name));
        self.name_parameters(heading, &inputs, &self.frame.outputs.clone(), false);
        let mut preconditions = self.invariants_on_entry(op, &inputs);
        preconditions.extend(self.preconditions(op, &inputs));
        let (body, dequeue_condition) = self.body(op, &inputs);
        let lock = self.lock(op, &locked, &inputs, dequeue_condition);
        let raw = declared.result.map(|result| result.0);
        let output = self
            .frame
            .result
            .map(|(ty, access)| Output { ty, is_ref: sema.returns_place(raw.unwrap_or(ty), access) });
        let span = operation.declared().map_or(operation.span, |ast| ast.header_span);
        let name = operation.name.to_string();
        Function {
            name,
            span,
            in_library: operation.in_library,
            params,
            output,
            locals: IndexVec::new(),
            preconditions,
            lock,
            body,
        }
    }

    /// The declaration is what callers go by, so the body may leave `optional` out.
    fn declare_inputs(&mut self, heading: &Heading<'a>, declared: &Heading<'a>) -> Vec<Param> {
        let param = |(input, declared): (&Parameter<'a>, &Parameter<'a>)| {
            let (mode, ty) =
                (mode_of(input.access), self.sema.subtype(input.ty, self.sema.is_optional(declared.ty), &[]));
            let read_only = (!mode.updates()).then_some(ReadOnly::Input);
            let local = self.new_object(input.name.unwrap_or_default(), input.span, ty, read_only);
            self.objects[local].is_constant_for_callers = declared.access == Access::RefConst;
            Param { local, mode }
        };
        heading.inputs.iter().zip(&declared.inputs).map(param).collect()
    }

    fn declare_outputs(&mut self, heading: &Heading<'a>) -> Vec<LocalId> {
        let sole = self.frame.result.filter(|_| heading.outputs.len() == 1).map(|(ty, _)| ty);
        let output = |output: &Parameter<'a>| {
            self.new_object(output.name.unwrap_or_default(), output.span, sole.unwrap_or(output.ty), None)
        };
        heading.outputs.iter().map(output).collect()
    }

    /// Declares the names of a signature. One that is taken from a type or from the operation gives way to
    /// any other use of that name.
    pub fn name_parameters(
        &mut self,
        heading: &Heading<'a>,
        inputs: &[LocalId],
        outputs: &[LocalId],
        in_contract: bool,
    ) {
        let all: Vec<_> =
            heading.inputs.iter().zip(inputs).chain(heading.outputs.iter().zip(outputs)).collect();
        for (index, &(parameter, &local)) in all.iter().enumerate() {
            let Some(name) = parameter.name else { continue };
            let is_shared = all.iter().enumerate().any(|(other, (rival, _))| {
                other != index && rival.name == Some(name) && (rival.is_named || other < heading.inputs.len())
            });
            let hides_constant = || {
                let name = ast::Ident { text: name.into(), span: parameter.span };
                index >= heading.inputs.len()
                    && !in_contract
                    && matches!(
                        self.sema.lookup(heading.scope, &name, Want::Value),
                        Some(Meaning::Constant(_))
                    )
            };
            if parameter.is_named || !(is_shared || hides_constant()) {
                self.name_object(name, parameter.span, local, None);
            }
        }
    }

    fn lock(
        &self,
        op: OpId,
        locked: &[usize],
        inputs: &[LocalId],
        dequeue_condition: Option<Expr>,
    ) -> Option<Lock> {
        let (sema, heading) = (self.sema, self.sema.heading(op));
        let Some(&index) = locked.first() else {
            if let Some(condition) = dequeue_condition {
                self.error(
                    codes::DEQUEUE,
                    condition.span,
                    "a dequeue condition needs an input that is marked `queued`",
                );
            }
            return None;
        };
        let input = &heading.inputs[index];
        if let Some(&second) = locked.get(1) {
            self.error(
                codes::DEQUEUE,
                heading.inputs[second].span,
                "an operation can have only one `locked` or `queued` input",
            );
        } else if !sema.is_concurrent(input.ty) && !sema.is_error(input.ty) && !sema.is_formal(input.ty) {
            self.error(
                codes::DEQUEUE,
                input.span,
                format!("a `{}` has no lock, as its module is not concurrent", sema.show(input.ty)),
            );
        } else if input.lock == Some(ast::Lock::Queued)
            && dequeue_condition.is_none()
            && matches!(sema.operations.ops[op].body(), Some(OperationBody::Statements { .. }))
        {
            let error = Diagnostic::error(
                codes::DEQUEUE,
                input.span,
                "an operation with a `queued` input needs a dequeue condition",
            );
            sema.report_strict(error.with_note("start the body with `queued until Condition then`"));
        }
        Some(Lock { object: inputs[index], dequeue_condition })
    }

    fn body(&mut self, op: OpId, inputs: &[LocalId]) -> (Body, Option<Expr>) {
        let operation = &self.sema.operations.ops[op];
        let (mut dequeue_condition, mut out, end) = (None, vec![], operation.span);
        if let Some(OperationBody::Import(args)) = operation.body() {
            return (self.imported(op, args), None);
        }
        if operation.declared().is_some_and(|ast| ast.body.is_none()) {
            // An abstract operation is checked only for its preconditions.
            return (Body::Statements(vec![]), None);
        }
        let (mut entry, postconditions) = self.postconditions(op, inputs);
        match (operation.source, operation.body()) {
            (_, Some(OperationBody::Statements { dequeue, block })) => {
                // `queued until C` waits while a loop with that guard would go on.
                dequeue_condition = dequeue.as_ref().map(|guard| {
                    let condition = self.condition(&guard.condition);
                    if guard.is_until { condition } else { self.sema.not(condition) }
                });
                out = self.block(block);
            }
            (_, Some(OperationBody::Expression(value))) => self.final_expression(value, &mut out),
            (Source::Lambda(_, ast::LambdaBody::Expr(value), _), _) => self.final_expression(value, &mut out),
            (Source::Lambda(_, ast::LambdaBody::Statements(statements), _), _) => {
                match statements.split_last() {
                    Some((ast::Stmt { kind: ast::StmtKind::Expr(value), .. }, before)) => {
                        self.statements(before, &mut out);
                        self.final_expression(value, &mut out);
                    }
                    _ => self.statements(statements, &mut out),
                }
            }
            (Source::Constant(_, value) | Source::Value(value, _), _) if self.frame.result.is_none() => {
                let node = self.gather(value);
                let value = self.inferred_value(node);
                self.frame.result = Some((self.sema.unconstrained(value.ty), Access::Read));
                out.push(make::stmt(StmtKind::Return(Some(value)), operation.span));
            }
            (Source::Predicate(condition, _), _) => {
                let test = self.constraint(Some(inputs[0]), condition);
                out.push(make::stmt(StmtKind::Return(Some(test)), end));
            }
            (Source::Constant(_, value) | Source::Value(value, _), _) => {
                self.final_expression(value, &mut out)
            }
            (Source::Entry(func), _) => func.into_iter().for_each(|func| self.entry(func, &mut out)),
            (Source::Declared(_), _) => self.failed.set(true),
        }
        entry.append(&mut self.frame.remembered);
        entry.extend(self.inputs_within_types(op, inputs));
        (Body::Statements(self.finish(out, entry, postconditions, end)), dequeue_condition)
    }
}

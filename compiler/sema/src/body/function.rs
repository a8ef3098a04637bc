//! An operation as a whole: its inputs and outputs, the kinds of body, and `return`.

use index_vec::IndexVec;
use parasail_syntax::ast::{self, Access, OperationBody};
use parasail_syntax::{Diagnostic, Span};

use super::node::{Node, NodeKind, Wanted};
use super::places::ReadOnly;
use super::{Checker, Frame};
use crate::codes;
use crate::make;
use crate::names::{Meaning, Want};
use crate::operations::{Heading, OpId, Source, mode_of};
use crate::typed::{
    Assignment, Block, Body, CheckKind, Expr, ExprKind, Function, Intrinsic, LocalId, Lock, Output, Param,
    StmtKind, Value,
};

impl<'a> Checker<'_, 'a> {
    /// Checks an operation, which may be nested in the one that is being checked.
    pub(super) fn function(&mut self, op: OpId) {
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
        let param =
            |(input, declared): (&crate::operations::Parameter<'a>, &crate::operations::Parameter<'a>)| {
                // The declaration is what callers go by; the body may leave `optional` and modes out.
                let (mode, ty) =
                    (mode_of(declared.access), sema.subtype(input.ty, sema.is_optional(declared.ty), &[]));
                let local = self.new_object(
                    input.name.unwrap_or_default(),
                    input.span,
                    ty,
                    (!mode.updates()).then_some(ReadOnly::Input),
                );
                Param { local, mode }
            };
        let params: Vec<_> = heading.inputs.iter().zip(&declared.inputs).map(param).collect();
        let inputs: Vec<_> = params.iter().map(|param| param.local).collect();
        self.frame.inputs.clone_from(&inputs);
        let locks = |&index: &usize| heading.inputs[index].lock.or(declared.inputs[index].lock).is_some();
        let (locked, unlocked): (Vec<_>, Vec<_>) = (0..inputs.len()).partition(locks);
        self.frame.unlocked = unlocked.into_iter().map(|index| inputs[index]).collect();
        self.frame.result = heading.result.map(|(ty, access)| match declared.result {
            Some((declared, access)) => (sema.subtype(ty, sema.is_optional(declared), &[]), access),
            None => (ty, access),
        });
        let output = |output: &crate::operations::Parameter<'a>| {
            let ty = if let ([_], Some((ty, _))) = (&heading.outputs[..], self.frame.result) {
                ty
            } else {
                output.ty
            };
            self.new_object(output.name.unwrap_or_default(), output.span, ty, None)
        };
        self.frame.outputs = heading.outputs.iter().map(output).collect();
        self.name_parameters(heading, &inputs, &self.frame.outputs.clone(), false);
        let preconditions = self.preconditions(op, &inputs);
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

    /// Declares the names of a signature. One that is taken from a type or from the operation gives way to
    /// any other use of that name.
    pub(super) fn name_parameters(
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
        (Body::Statements(self.finish(out, entry, postconditions, end)), dequeue_condition)
    }

    fn final_expression(&mut self, value: &'a ast::Expr, out: &mut Block) {
        match self.frame.result {
            Some(_) => self.return_statement(Some(value), None, value.span, out),
            None if matches!(value.without_parens().kind, ast::ExprKind::Null) => {}
            None => self.call_statement(value, out),
        }
    }

    /// Adds what happens on entry, on reaching the end, and after any return.
    fn finish(&mut self, mut body: Block, entry: Block, postconditions: Block, end: Span) -> Block {
        let (sema, outputs) = (self.sema, self.frame.outputs.clone());
        let has_returned =
            matches!(body.last().map(|last| &last.kind), Some(StmtKind::Return(_) | StmtKind::Exit { .. }));
        if let Some((ty, _)) = self.frame.result.filter(|_| !has_returned) {
            if sema.is_optional(ty) || outputs.iter().any(|&output| self.objects[output].named) {
                self.return_statement(None, None, end, &mut body);
            } else {
                body.push(sema.fault(CheckKind::Postcondition, "the operation ended without a result", end));
            }
        }
        let result = self.frame.epilogue.and_then(|epilogue| epilogue.1);
        let declared = outputs
            .into_iter()
            .filter(|&output| self.objects[output].named && Some(output) != result)
            .chain(result);
        let declare = |local| {
            make::stmt(
                StmtKind::Declare { local, value: None, region_of: None },
                self.objects[local].local.span,
            )
        };
        let mut whole: Block = declared.map(declare).chain(entry).collect();
        match self.frame.epilogue {
            None => whole.extend(body),
            Some((label, _)) => {
                whole.push(make::stmt(StmtKind::Block { label: Some(label), body }, end));
                whole.extend(postconditions);
                whole.extend(
                    result.map(|result| make::stmt(StmtKind::Return(Some(self.local(result, end))), end)),
                );
            }
        }
        whole
    }

    fn imported(&self, op: OpId, args: &'a [ast::Argument]) -> Body {
        let (sema, operation) = (self.sema, &self.sema.operations.ops[op]);
        let (name, is_string) = match args.first().map(|arg| &arg.value.kind) {
            Some(ast::ExprKind::Literal(ast::Literal::String(name))) => (name.as_str(), true),
            Some(ast::ExprKind::Literal(ast::Literal::Enum(name))) => (name.as_str(), false),
            _ => {
                self.error(
                    codes::UNKNOWN_BUILTIN,
                    operation.span,
                    "`import` needs a name, as a string or an enumeration literal",
                );
                ("", false)
            }
        };
        match Intrinsic::named(name) {
            Some(intrinsic) => Body::Intrinsic(intrinsic),
            None if !is_string => Body::Foreign(format!("#{name}")),
            None if parasail_abi::function(name).is_some() && operation.in_library => {
                Body::Runtime(name.into())
            }
            None => {
                let profile = sema.profile(sema.own_func(op));
                let is_plain = |ty| {
                    ty == sema.nothing()
                        || sema.is_formal(ty)
                        || sema.is_error(ty)
                        || sema.scalar(ty).is_some()
                };
                if let Some(ty) = profile.types().find(|&ty| !is_plain(ty)) {
                    let message = format!(
                        "the C function `{name}` cannot take or give a `{}`, only numbers and other scalars",
                        sema.show(ty)
                    );
                    sema.report_strict(Diagnostic::error(codes::UNKNOWN_BUILTIN, operation.span, message));
                }
                Body::Foreign(double_precision(name).into())
            }
        }
    }

    pub(super) fn return_statement(
        &mut self,
        value: Option<&'a ast::Expr>,
        with: Option<&'a ast::WithValues>,
        span: Span,
        out: &mut Block,
    ) {
        let Some((ty, access)) = self.frame.result else {
            if value.is_some() || with.is_some() {
                self.error(codes::OUTPUTS, span, "this operation has no output, so `return` takes no value");
            }
            return self.leave(None, span, out);
        };
        let node = match value {
            Some(value) => self.gather(value),
            None => self.named_outputs(with, span),
        };
        if self.sema.returns_place(ty, access) {
            let place = self.build_as(node, Wanted { ty, variable: access == Access::RefVar });
            return self.return_place(place, access, span, out);
        }
        // An output that is returned by name was checked when it was assigned.
        let result =
            if value.is_none() && with.is_none() { self.build(node, ty) } else { self.build_value(node, ty) };
        if self.paths(&result).iter().any(|path| self.objects[path.root].read_only == Some(ReadOnly::Input)) {
            self.check_copy(&result);
        }
        self.leave(Some(result), span, out);
    }

    /// The result of `return` without an expression: the values after `with`, and the outputs for the rest.
    fn named_outputs(&mut self, with: Option<&'a ast::WithValues>, span: Span) -> Node<'a> {
        let outputs = self.frame.outputs.clone();
        let mut given = with.map_or_else(Vec::new, |with| self.arguments(&with.values));
        let position = |checker: &Self, name: &ast::Ident| {
            outputs.iter().position(|&output| checker.objects[output].local.name == name.text)
        };
        if outputs.len() <= 1 && !given.is_empty() {
            let is_whole =
                given.len() == 1 && given[0].name.is_none_or(|name| position(self, name).is_some());
            return if is_whole { given.remove(0).node } else { Node::new(NodeKind::Record(given), span) };
        }
        let mut nodes: Vec<_> = outputs.iter().map(|_| None).collect();
        for (index, arg) in given.into_iter().enumerate() {
            match arg
                .name
                .map_or(Some(index), |name| position(self, name))
                .and_then(|index| nodes.get_mut(index))
            {
                Some(slot @ None) => *slot = Some(arg.node),
                _ => {
                    return self.node(self.error(
                        codes::OUTPUTS,
                        arg.name.map_or(arg.node.span, |name| name.span),
                        "the operation has no further output for this",
                    ));
                }
            }
        }
        let is_ref = self.frame.result.is_some_and(|(ty, access)| self.sema.returns_place(ty, access));
        let current = |(node, &output): (Option<Node<'a>>, &LocalId)| {
            node.unwrap_or_else(|| match self.objects[output].local.ty {
                ty if is_ref && self.sema.is_optional(ty) => Node::new(NodeKind::Null, span),
                _ if is_ref => {
                    self.node(self.error(codes::OUTPUTS, span, "a `ref` output is given by `return Object`"))
                }
                _ => {
                    self.objects[output].named = true;
                    self.node(self.local(output, span))
                }
            })
        };
        let mut nodes: Vec<_> = nodes.into_iter().zip(&outputs).map(current).collect();
        match nodes.len() {
            0 => Node::new(NodeKind::Null, span),
            1 => nodes.remove(0),
            _ => Node::new(NodeKind::Record(nodes.into_iter().map(Into::into).collect()), span),
        }
    }

    /// A conditional expression is a value, so the choice of a place becomes a statement.
    fn return_place(&mut self, place: Expr, access: Access, span: Span, out: &mut Block) {
        match place.kind {
            ExprKind::If { condition, then, otherwise } => {
                let (mut first, mut second) = (vec![], vec![]);
                self.return_place(*then, access, span, &mut first);
                self.return_place(*otherwise, access, span, &mut second);
                out.push(make::branch(*condition, first, second));
            }
            ExprKind::Block { body, value } => {
                out.extend(body);
                self.return_place(*value, access, span, out);
            }
            _ => {
                let is_null = matches!(place.kind, ExprKind::Value(Value::Null));
                if !is_null && !self.sema.is_place(&place) {
                    let message = format!(
                        "`{}` is a computed value, so a `ref` output cannot designate it",
                        self.sema.excerpt(place.span)
                    );
                    self.error(codes::OUTPUTS, place.span, message);
                }
                let place = if access == Access::RefVar && !is_null { self.variable(place) } else { place };
                let place = match self.frame.result {
                    Some((ty, _)) if access != Access::RefVar => self.admit_null(place, ty),
                    _ => place,
                };
                self.return_checked_place(place, span, out);
            }
        }
    }

    fn leave(&mut self, result: Option<Expr>, span: Span, out: &mut Block) {
        let Some((label, target)) = self.frame.epilogue else {
            return out.push(make::stmt(StmtKind::Return(result), span));
        };
        let assignment = target
            .zip(result)
            .filter(|(target, value)| !matches!(value.kind, ExprKind::Local(local) if local == *target));
        let assignments =
            assignment.map(|(target, value)| Assignment { target: self.local(target, span), value });
        out.push(make::stmt(StmtKind::Exit { label, assignments: assignments.into_iter().collect() }, span));
    }
}

/// Every real is a C `double`, so a function of `math.h` on `float`, such as `sinf`, gives way to its twin.
fn double_precision(name: &str) -> &str {
    const TWINNED: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 \
        expm1 fabs fdim floor fma fmax fmin fmod hypot ldexp lgamma llrint llround log log10 log1p log2 logb \
        lrint lround nearbyint nextafter pow remainder rint round scalbn sin sinh sqrt tan tanh tgamma trunc";
    name.strip_suffix('f').filter(|stem| TWINNED.split(' ').any(|twin| twin == *stem)).unwrap_or(name)
}

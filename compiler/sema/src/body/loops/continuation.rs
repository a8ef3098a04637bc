//! Loop statements, and what their `continue` statements say of the next iterations.

use parasail_syntax::ast::{self, Direction};
use parasail_syntax::{Diagnostic, Span};

use super::assemble::Shape;
use super::header::{Labels, Stepper};
use super::spawns::{spawn, spawns};
use crate::body::Checker;
use crate::body::expressions::node::{Argument, Node, NodeKind};
use crate::codes;
use crate::make;
use crate::typed::{Block, Expr, LocalId, StmtKind};

/// What a `continue` needs to know of its loop, and what the loop learns from them.
pub struct Continuation {
    labels: Labels,
    /// Each variable that can be given a value, with its value after `then`.
    variables: Vec<(LocalId, Option<Expr>)>,
    /// How many parallel constructs are around the body.
    parallel: usize,
    has_values: bool,
    fans_out: bool,
}

impl<'a> Checker<'_, 'a> {
    fn loop_body(
        &mut self,
        labels: Labels,
        variables: Vec<(LocalId, Option<Expr>)>,
        body: &'a ast::Block,
    ) -> (Block, Shape) {
        let continuation = Continuation {
            labels,
            variables,
            parallel: self.frame.parallel,
            has_values: false,
            fans_out: false,
        };
        let innermost = self.frame.constructs.len() - 1;
        self.frame.constructs[innermost].iterations = Some(continuation);
        let body = self.block(body);
        let learnt = self.frame.constructs[innermost].iterations.take();
        (
            body,
            learnt.map_or(Shape::default(), |learnt| Shape {
                in_order: false,
                has_values: learnt.has_values,
                fans_out: learnt.fans_out,
            }),
        )
    }

    pub fn while_loop(&mut self, guard: Option<&'a ast::Guard>, body: &'a ast::Block, span: Span) -> Block {
        let label = self.label();
        let test =
            guard.map(|guard| make::branch(self.guard(guard), vec![], vec![make::exit(label, guard.span)]));
        let (body, _) = self.loop_body(Labels { repeat: label, body: label }, vec![], body);
        vec![make::stmt(StmtKind::Loop { label, body: test.into_iter().chain(body).collect() }, span)]
    }

    pub fn for_loop(&mut self, header: &'a ast::ForHeader, body: &'a ast::Block, span: Span) -> Block {
        let mut iteration = self.iteration(header, None);
        iteration.span = span;
        let branches = iteration.steppers.iter().any(|stepper| stepper.next.len() > 1);
        let is_parallel = usize::from(branches || iteration.direction == Some(Direction::Concurrent));
        let variable = |stepper: &Stepper| (stepper.local, stepper.next.first().cloned());
        self.frame.parallel += is_parallel;
        let (body, shape) =
            self.loop_body(iteration.labels, iteration.steppers.iter().map(variable).collect(), body);
        self.frame.parallel -= is_parallel;
        if shape.fans_out {
            // A `continue` of an outer loop from within a bag fans that loop out too.
            for (label, _) in spawns(&body) {
                let mut outer =
                    self.frame.constructs.iter_mut().filter_map(|construct| construct.iterations.as_mut());
                outer
                    .find(|outer| outer.labels.repeat == label)
                    .into_iter()
                    .for_each(|outer| outer.fans_out = true);
            }
        }
        let walks = self.walks(&mut iteration);
        self.assemble(iteration, walks, body, shape)
    }

    pub fn continue_loop(
        &mut self,
        name: Option<&ast::Ident>,
        with: Option<&'a ast::WithValues>,
        span: Span,
        out: &mut Block,
    ) {
        let Some(index) = self.find_construct(Some(ast::Construct::Loop), name, "continue", span) else {
            return;
        };
        let parallel = self.frame.parallel;
        let Some(continuation) = &mut self.frame.constructs[index].iterations else {
            self.error(codes::MISPLACED, span, "`continue` must be within the body of its loop");
            return;
        };
        let labels = continuation.labels;
        let Some(with) = with else {
            if continuation.variables.iter().any(|variable| variable.1.is_none()) {
                let message = "this loop has no next value, so `continue` must give one";
                let error = Diagnostic::error(codes::LOOP_VALUES, span, message);
                self.sema.report_strict(error.with_note("write `continue loop with Name => Value`"));
            }
            return out.push(make::stmt(StmtKind::Continue { label: labels.body }, span));
        };
        continuation.has_values = true;
        continuation.fans_out |= parallel > continuation.parallel;
        let variables = continuation.variables.clone();
        let args = self.continue_values(&variables, with);
        out.push(spawn(self.sema, labels.repeat, args, span));
        out.push(make::stmt(StmtKind::Continue { label: labels.repeat }, span));
    }

    fn continue_values(
        &mut self,
        variables: &[(LocalId, Option<Expr>)],
        with: &'a ast::WithValues,
    ) -> Vec<Expr> {
        let mut given = self.arguments(&with.values);
        let position = |checker: &Self, name: &ast::Ident| {
            variables.iter().position(|variable| checker.objects[variable.0].local.name == name.text)
        };
        if variables.len() == 1
            && given.len() > 1
            && given.iter().all(|arg| arg.name.is_none_or(|name| position(self, name).is_none()))
        {
            given = vec![Node::new(NodeKind::Record(given), with.span).into()];
        }
        let mut values = vec![None; variables.len()];
        for (index, Argument { name, node }) in given.into_iter().enumerate() {
            match name
                .map_or(Some(index), |name| position(self, name))
                .filter(|&index| values.get(index).is_some_and(Option::is_none))
            {
                Some(index) => {
                    if let Some(name) = name {
                        let variable = &self.objects[variables[index].0].local;
                        self.sema.record_use(name.span, variable.span, Some(variable.ty));
                    }
                    values[index] = Some(self.next_value(variables[index].0, node));
                }
                None => {
                    let what = name.map_or("this value has no variable".into(), |name| {
                        format!("`{}` is not a variable", name.text)
                    });
                    let error = Diagnostic::error(
                        codes::LOOP_VALUES,
                        name.map_or(node.span, |name| name.span),
                        format!("{what} that this `continue` can set"),
                    );
                    self.fail(error.with_note(
                        "it gives one value to each variable that the loop declares with `:=` or `=>`",
                    ));
                }
            }
        }
        let unchanged = |(value, (local, next)): (Option<Expr>, &(LocalId, Option<Expr>))| {
            value.or(next.clone()).unwrap_or(self.local(*local, with.span))
        };
        values.into_iter().zip(variables).map(unchanged).collect()
    }
}

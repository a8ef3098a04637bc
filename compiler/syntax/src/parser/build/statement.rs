//! Builds simple statements, and the parts of compound ones.

use super::Builder;
use super::operators::binary_op;
use crate::ast::{
    Argument, AssignOp, CaseArm, Direction, Expr, ExprKind, ForHeader, ForIterator, Guard, IteratorKind,
    Stmt, StmtKind, WithValues,
};
use crate::parser::grammar::{Children, Node, Rule};
use crate::parser::phrase::{End, EndWord};
use crate::{Diagnostic, Span, codes};

impl Builder<'_> {
    pub(super) fn simple_statement(&mut self, node: &Node) -> StmtKind {
        let with = node.child(Rule::with_values).map(|with| self.with_values(&with));
        let label = node.child(Rule::identifier).map(|label| self.ident(&label));
        match node.as_rule() {
            Rule::return_statement => StmtKind::Return {
                value: node.child(Rule::expression).map(|value| self.expression(&value)),
                with,
            },
            Rule::continue_statement => {
                if !node.has(Rule::kw_loop) {
                    self.require_spelling(&node.first(), "continue loop", "ParaSail writes");
                }
                StmtKind::Continue { label, with }
            }
            Rule::exit_statement => {
                let kind = node.children().nth(1).and_then(|word| match EndWord::parse(word.as_str()) {
                    Some(EndWord::Statement(construct)) => Some(construct),
                    _ => None,
                });
                if kind.is_none() {
                    self.require_spelling(&node.first(), "exit loop", "`exit` names what it leaves, as in");
                }
                StmtKind::Exit { kind, label, with }
            }
            _ => {
                let kind = self.assignment_or_expression(node);
                if let StmtKind::Expr(expr) = &kind
                    && !matches!(expr.kind, ExprKind::Call { .. })
                {
                    self.not_a_statement(node, expr);
                }
                kind
            }
        }
    }

    fn not_a_statement(&mut self, node: &Node, expr: &Expr) {
        if node.as_str().trim_end() == "break" {
            return self.require_spelling(&node.first().first().first(), "exit loop", "ParaSail writes");
        }
        let error =
            Diagnostic::error(codes::UNEXPECTED, expr.span, "this is neither a call nor an assignment");
        self.report(match expr.kind {
            ExprKind::Name(_) | ExprKind::Select { .. } => {
                error.with_fix("a call has parentheses", Span { start: expr.span.end, ..expr.span }, "()")
            }
            _ => error,
        });
    }

    fn assignment_or_expression(&mut self, node: &Node) -> StmtKind {
        let mut children = node.children();
        let target = self.expression(&children.next().expect("the grammar requires a target"));
        let (Some(symbol), Some(value)) = (children.next(), children.next()) else {
            return StmtKind::Expr(target);
        };
        let op = match symbol.as_str() {
            "<==" => AssignOp::Move,
            "<=>" => AssignOp::Swap,
            "<|=" => AssignOp::CombineMove,
            ":=" | "=" => {
                self.require_spelling(&symbol, ":=", "assignment is written");
                AssignOp::Assign
            }
            other => AssignOp::Operate(binary_op(&other[..other.len() - 1])),
        };
        StmtKind::Assign { target, op, op_span: self.span(&symbol), value: self.expression(&value) }
    }

    /// One of the statements of a lambda.
    pub(super) fn step(&mut self, node: &Node) -> Stmt {
        let first = node.first();
        let kind = match first.as_rule() {
            Rule::return_statement => self.simple_statement(&first),
            Rule::divide_step => self.simple_statement(&first.first()),
            _ => self.assignment_or_expression(node),
        };
        Stmt { kind, span: self.span(node) }
    }

    fn with_values(&mut self, node: &Node) -> WithValues {
        let mut values = self.arguments(node);
        if let [Argument { name: None, value: Expr { kind: ExprKind::Aggregate(listed), .. }, .. }] =
            &mut values[..]
            && !listed.is_empty()
        {
            values = std::mem::take(listed);
        }
        WithValues { values, span: self.span(node) }
    }

    pub(super) fn end(&mut self, node: &Node) -> End {
        let first = node.first();
        let word = if first.as_rule() == Rule::joined_end {
            let word = &first.as_str()["end".len()..];
            self.require_spelling(&first, &format!("end {word}"), "ParaSail writes");
            EndWord::parse(word)
        } else {
            node.child(Rule::end_word).and_then(|words| EndWord::parse(words.children().last()?.as_str()))
        };
        let last = node.children().filter(|child| child.as_rule() != Rule::with_values).last();
        End {
            word,
            name: self.idents(node),
            with: node.child(Rule::with_values).map(|with| self.with_values(&with)),
            span: self.span(&first).to(self.span(last.as_ref().unwrap_or(&first))),
        }
    }

    pub(super) fn check_elsif(&mut self, word: &Node) {
        if word.as_str() != "elif" {
            self.require_spelling(word, "elsif", "ParaSail writes");
        }
    }

    /// The selector of a case statement or expression.
    pub(super) fn selector(&mut self, node: &Node) -> Expr {
        if let Some(is) = node.child(Rule::kw_is) {
            self.require_spelling(&is, "of", "the selector of a `case` is followed by");
        }
        self.expression(&node.get(Rule::expression))
    }

    pub(super) fn choice<Body>(&mut self, node: &Node, body: Body) -> CaseArm<Body> {
        CaseArm {
            binding: node.child(Rule::identifier).map(|name| self.ident(&name)),
            choice: node.child(Rule::actual_value).map(|choice| self.actual_value(&choice)),
            body,
            choice_span: Span { end: self.span(&node.get(Rule::close_bracket)).end, ..self.span(node) },
        }
    }

    pub(super) fn guard(&mut self, node: &Node) -> Guard {
        let condition = self.expression(&node.get(Rule::expression));
        Guard { is_until: node.has(Rule::kw_until), condition, span: self.span(node) }
    }

    /// The header of anything but a quantified expression.
    pub(super) fn loop_header(&mut self, node: &Node) -> ForHeader {
        for iterator in node.all(Rule::iterator) {
            if iterator.has(Rule::kw_of) && !iterator.has(Rule::kw_each) {
                let span = self.span(&iterator);
                let message = "an iterator over the elements of a container starts with `each`";
                let error = Diagnostic::error(codes::WRONG_SPELLING, span, message);
                self.report(error.with_fix("add `each`", Span { end: span.start, ..span }, "each "));
            }
        }
        let header = self.for_header(node);
        for iterator in header.iterators.iter().filter(|iterator| iterator.kind == IteratorKind::Universe) {
            let message = format!("expected `in`, `of`, `:=` or `=>` after `{}`", iterator.name.text);
            self.report(Diagnostic::error(codes::UNEXPECTED, iterator.span, message));
        }
        header
    }

    pub(super) fn for_header(&mut self, node: &Node) -> ForHeader {
        self.check_separators(node, "iterators");
        let filter = self.annotations(node);
        let mut header = ForHeader { iterators: vec![], filter, direction: None, span: self.span(node) };
        let mut in_list = node.has(Rule::close_paren);
        for child in node.children() {
            match (child.as_rule(), header.iterators.last_mut()) {
                (Rule::iterator, _) => header.iterators.push(self.iterator(&child)),
                (Rule::close_paren, _) => in_list = false,
                (Rule::direction, Some(iterator)) if in_list => iterator.direction = Some(direction(&child)),
                (Rule::direction, _) => header.direction = Some(direction(&child)),
                _ => {}
            }
        }
        header
    }

    fn iterator(&mut self, node: &Node) -> ForIterator {
        let mut names = self.idents(node);
        let name = names.pop().expect("the grammar requires a loop variable");
        let key = names.pop();
        let wants_elements = key.is_some() || node.has(Rule::kw_each);
        let source = self.expressions(node).pop();
        let kind = match (source, node.child(Rule::kw_in)) {
            (None, _) => IteratorKind::Universe,
            (Some(set), Some(_)) if !wants_elements => IteratorKind::In(set),
            (Some(container), Some(word)) => {
                self.require_spelling(&word, "of", "`for each` goes with");
                IteratorKind::Each { key, container }
            }
            (Some(container), None) if node.has(Rule::kw_of) => IteratorKind::Each { key, container },
            (Some(initial), None) => {
                if wants_elements {
                    let message = "`for each` must be followed by `of` and a container";
                    self.report(Diagnostic::error(codes::UNEXPECTED, self.span(node), message));
                }
                self.check_becomes(node);
                IteratorKind::Value {
                    by_ref: node.has(Rule::arrow),
                    initial,
                    next: node.child(Rule::next_values).map_or(vec![], |next| self.expressions(&next)),
                    guard: node.child(Rule::guard).map(|guard| self.guard(&guard)),
                }
            }
        };
        ForIterator {
            name,
            ty: node.child(Rule::bare_type).map(|ty| self.type_spec(&ty)),
            kind,
            direction: node.has(Rule::kw_reverse).then_some(Direction::Reverse),
            span: self.span(node),
        }
    }
}

fn direction(node: &Node) -> Direction {
    match node.first().as_rule() {
        Rule::kw_forward => Direction::Forward,
        Rule::kw_reverse => Direction::Reverse,
        _ => Direction::Concurrent,
    }
}

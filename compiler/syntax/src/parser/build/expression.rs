//! Builds operands: names, aggregates and the expressions that begin with a keyword.

use super::Builder;
use crate::ast::{Argument, Element, Expr, ExprKind, IteratorKind, LambdaBody, Literal, Quantifier, UnaryOp};
use crate::parser::grammar::{Children, Node, Rule};
use crate::{Diagnostic, Span, codes};

fn is_expression(node: &Node) -> bool {
    matches!(
        node.as_rule(),
        Rule::expression | Rule::if_expression | Rule::case_expression | Rule::for_expression
    )
}

impl Builder<'_> {
    /// Builds any kind of expression or operand.
    pub(super) fn expression(&mut self, node: &Node) -> Expr {
        let span = self.span(node);
        let kind = match node.as_rule() {
            Rule::expression | Rule::simple_expression | Rule::magnitude_operand | Rule::target => {
                // An operator and its operand make one level; suffixes and prefixes make one each.
                let levels = node.children().filter(|child| !is_operand(child)).count() + 1;
                self.descend(node, levels, |builder| builder.operators(node).kind)
            }
            Rule::if_expression | Rule::for_expression => {
                self.descend(node, 1, |builder| builder.operand(node))
            }
            _ => Some(self.operand(node)),
        };
        Expr { kind: kind.unwrap_or(ExprKind::Null), span }
    }

    /// The expressions among the children of `node`.
    pub(super) fn expressions(&mut self, node: &Node) -> Vec<Expr> {
        node.children().filter(is_expression).map(|child| self.expression(&child)).collect()
    }

    pub(super) fn arguments(&mut self, node: &Node) -> Vec<Argument> {
        let argument = |argument: Node| Argument {
            name: argument.child(Rule::identifier).map(|name| self.ident(&name)),
            is_move: argument.has(Rule::move_arrow),
            value: self.expression(&argument.into_inner().next_back().expect("the grammar requires a value")),
        };
        node.all(Rule::argument).map(argument).collect()
    }

    fn operand(&mut self, node: &Node) -> ExprKind {
        match node.as_rule() {
            Rule::name => self.name(node),
            Rule::number => ExprKind::Literal(self.number(node)),
            Rule::character => ExprKind::Literal(self.character(node)),
            Rule::enumeration => ExprKind::Literal(Literal::Enum(node.as_str()[1..].to_owned())),
            Rule::string => self.string(node),
            Rule::kw_null => ExprKind::Null,
            Rule::parenthesized => self.parenthesized(node),
            Rule::container => self.container(node),
            Rule::magnitude => {
                ExprKind::Unary { op: UnaryOp::Magnitude, operand: Box::new(self.expression(&node.first())) }
            }
            Rule::initial => ExprKind::Initial(Box::new(self.expression(&node.first()))),
            Rule::lambda | Rule::simple_lambda => self.lambda(node),
            Rule::if_expression => self.if_expression(node),
            Rule::case_expression => self.case_expression(node),
            Rule::for_expression => self.for_expression(node),
            rule => unreachable!("{rule:?} is not an operand"),
        }
    }

    fn name(&mut self, node: &Node) -> ExprKind {
        let path = self.path(node);
        match node.children().last().filter(is_operand) {
            Some(value) => ExprKind::Qualified { ty: path, value: Box::new(self.expression(&value)) },
            None => ExprKind::Name(path),
        }
    }

    fn parenthesized(&mut self, node: &Node) -> ExprKind {
        let mut components = self.arguments(node);
        if !matches!(components[..], [Argument { name: None, .. }]) {
            return ExprKind::Aggregate(components);
        }
        let inner = components.remove(0).value;
        // These parentheses are part of the form that they hold.
        if node.first().first().as_rule() == Rule::expression {
            ExprKind::Paren(Box::new(inner))
        } else {
            inner.kind
        }
    }

    fn container(&mut self, node: &Node) -> ExprKind {
        let is_lone_others = |element: Node| element.has(Rule::others) && !element.has(Rule::arrow);
        if is_lone_others(node.first()) && !node.has(Rule::comma) {
            return ExprKind::Universal;
        }
        let span = self.span(node);
        let mut elements: Vec<Element> =
            node.all(Rule::element).filter_map(|entry| self.element(&entry)).collect();
        if let [Element::Positional(Expr { kind: ExprKind::Container(inner), span: inner_span })] =
            &mut elements[..]
            && *inner_span == (Span { start: span.start + 1, end: span.end - 1, ..span })
            && let [Element::Positional(_)] = inner[..]
            && let Some(Element::Positional(value)) = inner.pop()
        {
            return ExprKind::ToUniv(Box::new(value));
        }
        ExprKind::Container(elements)
    }

    fn element(&mut self, node: &Node) -> Option<Element> {
        let mut values = self.expressions(node);
        let Some(value) = values.pop() else {
            let message = "expected `=>` and a value after `..`";
            self.report(Diagnostic::error(codes::UNEXPECTED, self.span(node), message));
            return None;
        };
        Some(match (node.child(Rule::for_header), values.pop()) {
            (Some(header), key) => {
                Element::Iterated { header: Box::new(self.loop_header(&header)), key, value }
            }
            (None, Some(key)) => Element::Keyed { key, is_move: node.has(Rule::move_arrow), value },
            (None, None) if node.has(Rule::others) => Element::Default(value),
            (None, None) => Element::Positional(value),
        })
    }

    fn lambda(&mut self, node: &Node) -> ExprKind {
        let body = node.children().last().expect("the grammar requires a body");
        let body = match body.as_rule() {
            Rule::steps => {
                LambdaBody::Statements(body.all(Rule::step).map(|step| self.step(&step)).collect())
            }
            _ => LambdaBody::Expr(Box::new(self.expression(&body))),
        };
        ExprKind::Lambda { params: self.idents(node), body }
    }

    fn if_expression(&mut self, node: &Node) -> ExprKind {
        node.all(Rule::kw_elsif).for_each(|word| self.check_elsif(&word));
        let mut parts = self.expressions(node);
        let otherwise = if node.has(Rule::kw_else) { parts.pop().map(Box::new) } else { None };
        let mut parts = parts.into_iter();
        let arms = std::iter::from_fn(|| parts.next().zip(parts.next())).collect();
        ExprKind::If { arms, otherwise }
    }

    fn case_expression(&mut self, node: &Node) -> ExprKind {
        let selector = Box::new(self.selector(node));
        let arms = node.all(Rule::choice).zip(node.all(Rule::expression).skip(1)).map(|(choice, value)| {
            let value = self.expression(&value);
            self.choice(&choice, value)
        });
        ExprKind::Case { selector, arms: arms.collect() }
    }

    fn for_expression(&mut self, node: &Node) -> ExprKind {
        let quantifier = [(Rule::kw_all, Quantifier::All), (Rule::kw_some, Quantifier::Some)]
            .into_iter()
            .find_map(|(rule, quantifier)| node.has(rule).then_some(quantifier));
        let header = node.get(Rule::for_header);
        let mut header = Box::new(match quantifier {
            Some(_) => self.for_header(&header),
            None => self.loop_header(&header),
        });
        let mut body = self.expressions(node).pop();
        if let (None, Some(_), [iterator]) = (&body, quantifier, &mut header.iterators[..])
            && matches!(&iterator.kind, IteratorKind::Value { by_ref: true, next, guard: None, .. } if next.is_empty())
            && let IteratorKind::Value { initial, .. } =
                std::mem::replace(&mut iterator.kind, IteratorKind::Universe)
        {
            body = Some(initial);
            iterator.span.end = iterator.ty.as_ref().map_or(iterator.name.span, |ty| ty.span).end;
            header.span = iterator.span;
        }
        match (body.map(Box::new), quantifier) {
            (Some(condition), Some(quantifier)) => ExprKind::Quantified { quantifier, header, condition },
            (Some(body), None) => ExprKind::MapReduce { header, body },
            (None, _) => {
                let span = Span { start: header.span.end, ..header.span };
                self.report(Diagnostic::error(codes::UNEXPECTED, span, "expected `=>` and an expression"));
                ExprKind::Null
            }
        }
    }
}

fn is_operand(node: &Node) -> bool {
    matches!(
        node.as_rule(),
        Rule::name
            | Rule::number
            | Rule::string
            | Rule::parenthesized
            | Rule::container
            | Rule::enumeration
            | Rule::character
            | Rule::kw_null
            | Rule::magnitude
            | Rule::initial
            | Rule::lambda
    )
}

//! The upward pass over an expression: resolves its names, and finishes each part that needs no context.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, BinaryOp, ExprKind as Syntax};

use super::node::{Arm, Branches, Lambda, Node, NodeKind, Reach, cost};
use crate::body::Checker;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{Expr, Relation, TypeId, Value};
use crate::types::Core;

fn relation(op: BinaryOp) -> Option<Relation> {
    Some(match op {
        BinaryOp::Equal => Relation::Equal,
        BinaryOp::NotEqual => Relation::NotEqual,
        BinaryOp::Less => Relation::Less,
        BinaryOp::LessEqual => Relation::LessOrEqual,
        BinaryOp::Greater => Relation::Greater,
        BinaryOp::GreaterEqual => Relation::GreaterOrEqual,
        _ => return None,
    })
}

impl<'a> Checker<'_, 'a> {
    pub fn node(&self, expr: Expr) -> Node<'a> {
        if self.sema.is_error(expr.ty) {
            self.failed.set(true);
        }
        Node::typed(self.sema, expr)
    }

    /// An expression whose context gives no type.
    pub fn expression(&mut self, expr: &'a ast::Expr) -> Expr {
        let node = self.gather(expr);
        self.build_free(node)
    }

    /// An expression that becomes a value of `ty`, with the checks that this needs.
    pub fn value(&mut self, expr: &'a ast::Expr, ty: TypeId) -> Expr {
        let node = self.gather(expr);
        self.build_value(node, ty)
    }

    pub fn condition(&mut self, expr: &'a ast::Expr) -> Expr {
        self.value(expr, self.sema.core(Core::Boolean))
    }

    /// True while a guard lets its loop go on.
    pub fn guard(&mut self, guard: &'a ast::Guard) -> Expr {
        let condition = self.condition(&guard.condition);
        if guard.is_until { self.sema.not(condition) } else { condition }
    }

    pub fn gather(&mut self, expr: &'a ast::Expr) -> Node<'a> {
        let (sema, span) = (self.sema, expr.span);
        let typed = match &expr.kind {
            Syntax::Literal(literal) => return self.literal(literal, span),
            Syntax::Null => return Node::new(NodeKind::Null, span),
            Syntax::Interpolation(parts) => return self.interpolation(parts, span),
            Syntax::Name(path) => return self.name(path),
            Syntax::Type(spec) => return self.all_values(sema.resolve_type(spec, self.scope), span),
            Syntax::Call { callee, args } => return self.call(callee, args, span),
            Syntax::Index { object, args } => return self.indexing(object, Some(args), span),
            Syntax::FullSlice(object) => return self.indexing(object, None, span),
            Syntax::Unary { op, operand } => {
                let operand = self.gather(operand);
                return self.operator(sema.designator(op.symbol()), vec![operand], span);
            }
            Syntax::Binary { op, op_span, left, right } => {
                return self.binary(*op, *op_span, left, right, span);
            }
            Syntax::Paren(inner) => {
                let inner = self.gather(inner);
                let (natural, known) = (inner.natural.clone(), inner.known.clone());
                let kind = if inner.is_error() { NodeKind::Error } else { NodeKind::Paren(Box::new(inner)) };
                return Node { natural, known, ..Node::new(kind, span) };
            }
            Syntax::Aggregate(args) => return Node::new(NodeKind::Record(self.arguments(args)), span),
            Syntax::Container(elements) => return self.gather_container(elements, span),
            Syntax::Universal => return self.operator(op!("[..]"), vec![], span),
            Syntax::If { arms, otherwise } => return self.conditional(arms, otherwise.as_deref(), span),
            Syntax::Case { selector, arms } => {
                let (setup, arms, otherwise) = self.case(selector, arms, span, Self::gather);
                return self.branches(Branches { setup, arms, otherwise }, span);
            }
            Syntax::MapReduce { header, body } => return self.gather_reduction(header, body, span),
            Syntax::Initial(value) => return self.gather_initial(value, span),
            Syntax::Lambda { params, body } => {
                let lambda = Lambda { inputs: params, body, scope: self.scope, trials: Default::default() };
                return Node::new(NodeKind::Lambda(lambda), span);
            }
            Syntax::ToUniv(operand) => return self.universal(operand, span),
            Syntax::Qualified { ty, value } => {
                let (ty, node) = (sema.path_type(ty, self.scope), self.gather(value));
                if matches!(value.kind, Syntax::Universal) && self.fit(&node, ty).is_none() {
                    return self.all_values(ty, span);
                }
                let value = self.build(node, ty);
                if sema.is_optional(value.ty) { value } else { self.admit(value, ty) }
            }
            Syntax::Select { object, name } => match self.as_type(object) {
                Some(ty) => self.select_from_type(ty, name, span),
                None => {
                    let object = self.expression(object);
                    self.select(object, name, span)
                }
            },
            Syntax::Prime(object) => self.final_value(object, span),
            Syntax::Membership { negated, value, set } => {
                let test = self.membership(value, set, span);
                if *negated { sema.not(test) } else { test }
            }
            Syntax::NullTest { negated, value } => {
                let test = sema.is_null(self.expression(value));
                if *negated { sema.not(test) } else { test }
            }
            Syntax::Quantified { quantifier, header, condition } => {
                self.quantified(*quantifier, header, condition, span)
            }
            Syntax::Property { .. } => {
                self.error(codes::UNSUPPORTED, span, "properties such as `X#name` are not supported")
            }
            Syntax::FunctionOf { .. } => {
                self.error(codes::UNSUPPORTED, span, "`is func(...)` is not supported")
            }
        };
        self.node(Expr { span, ..typed })
    }

    fn literal(&self, literal: &ast::Literal, span: Span) -> Node<'a> {
        let (value, core) = match literal {
            ast::Literal::Integer(number) => (Value::integer(number.clone()), Core::UnivInteger),
            ast::Literal::Real(number) => (Value::float(*number), Core::UnivReal),
            ast::Literal::Character(character) => {
                (Value::integer(u32::from(*character)), Core::UnivCharacter)
            }
            ast::Literal::String(text) => (Value::Text(text.as_str().into()), Core::UnivString),
            ast::Literal::Enum(name) => {
                (Value::Enumeration(format!("#{name}").into()), Core::UnivEnumeration)
            }
        };
        let mut node = self.node(make::value(value, self.sema.core(core), span));
        if matches!(literal, ast::Literal::Enum(name) if name == "true" || name == "false") {
            node.natural = vec![(self.sema.core(Core::Boolean), 0), (self.sema.core(core), cost::LITERAL)];
        }
        node
    }

    pub fn text(&self, text: &str, span: Span) -> Node<'a> {
        self.node(make::value(Value::Text(text.into()), self.sema.core(Core::UnivString), span))
    }

    fn interpolation(&mut self, parts: &'a [ast::StringPart], span: Span) -> Node<'a> {
        let mut operands: Vec<Node> = Vec::new();
        for part in parts {
            match part {
                ast::StringPart::Text(text, _) if text.is_empty() => {}
                ast::StringPart::Text(text, span) => operands.push(self.text(text, *span)),
                ast::StringPart::Expr(expr) => operands.push(self.gather(expr)),
            }
        }
        // The chain starts with a string. If that can be the first part, the rest may be appended to it in place.
        let string = self.sema.core(Core::UnivString);
        let is_string = |node: &Node| matches!(&node.natural[..], [(only, _)] if *only == string);
        if !matches!(&operands[..], [first, _, ..] if is_string(first)) {
            operands.insert(0, self.text("", span));
        }
        let join = |joined: Node<'a>, part: Node<'a>| {
            self.resolve(op!("|"), part.span, vec![joined.into(), part.into()], Reach::Open, vec![], span)
        };
        operands.into_iter().reduce(join).expect("there is a first string")
    }

    fn binary(
        &mut self,
        op: BinaryOp,
        op_span: Span,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        span: Span,
    ) -> Node<'a> {
        let sema = self.sema;
        let combine: fn(Expr, Expr) -> Expr = match op {
            BinaryOp::AndThen => make::and_then,
            BinaryOp::OrElse => make::or_else,
            BinaryOp::Implies => |left, right| {
                let (ty, span) = (left.ty, left.span);
                make::choose(left, right, make::value(Value::boolean(true), ty, span), ty, span)
            },
            _ => {
                let (left, right) = (self.gather(left), self.gather(right));
                let Some(relation) = relation(op) else {
                    return self.infix(sema.designator(op.symbol()), op_span, left, right, span);
                };
                let test = self.compare(left, relation, right, op_span);
                return self.node(Expr { span, ..test });
            }
        };
        let (left, right) = (self.condition(left), self.condition(right));
        self.node(Expr { span, ty: sema.core(Core::Boolean), ..combine(left, right) })
    }

    /// The `"=?"` of two operands.
    pub fn ordering(&mut self, left: Node<'a>, right: Node<'a>, at: Span) -> Node<'a> {
        let (span, visible) = (left.span.to(right.span), self.sema.visible_operations(self.scope, op!("=?")));
        self.resolve(op!("=?"), at, vec![left.into(), right.into()], Reach::Operands, visible, span)
    }

    pub fn compare(&mut self, left: Node<'a>, relation: Relation, right: Node<'a>, at: Span) -> Expr {
        if let (NodeKind::Null, Relation::Equal | Relation::NotEqual) = (&right.kind, relation) {
            let test = self.sema.is_null(self.build_free(left));
            return if relation == Relation::Equal { test } else { self.sema.not(test) };
        }
        let ordering = self.ordering(left, right, at);
        self.sema.relate(self.build(ordering, self.sema.core(Core::Ordering)), relation)
    }

    fn universal(&mut self, operand: &'a ast::Expr, span: Span) -> Node<'a> {
        let operand = self.gather(operand);
        let base = operand.natural_type().map(|ty| self.sema.represented(ty));
        if let Some(base) = base.filter(|&base| self.sema.is_universal(base)) {
            let operand = self.build(operand, base);
            return self.node(operand);
        }
        self.resolve(op!("to_univ"), span, vec![operand.into()], Reach::Operands, vec![], span)
    }

    fn conditional(
        &mut self,
        arms: &'a [(ast::Expr, ast::Expr)],
        otherwise: Option<&'a ast::Expr>,
        span: Span,
    ) -> Node<'a> {
        let arms = arms
            .iter()
            .map(|(condition, value)| (Some(condition), value))
            .chain(otherwise.map(|value| (None, value)));
        let arm = |(condition, value): (Option<_>, _)| Arm {
            condition: condition.map(|condition| self.condition(condition)),
            bindings: vec![],
            body: self.gather(value),
        };
        let arms = arms.map(arm).collect();
        self.branches(Branches { setup: vec![], arms, otherwise: vec![] }, span)
    }

    /// A conditional can have any type that one arm has and the others fit.
    fn branches(&self, branches: Branches<'a>, span: Span) -> Node<'a> {
        if branches.arms.iter().any(|arm| arm.body.is_error()) {
            return self.node(self.poison(span));
        }
        let types: Vec<_> =
            branches.arms.iter().flat_map(|arm| &arm.body.natural).map(|natural| natural.0).collect();
        let mut node = Node::new(NodeKind::Branches(Box::new(branches)), span);
        for ty in types {
            if let Some(cost) = self.fit(&node, ty) {
                node.offer(self.sema, self.sema.unconstrained(ty), cost);
            }
        }
        node
    }
}

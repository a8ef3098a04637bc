//! Gives the flat list of operands and operators its shape.

use std::cell::RefCell;
use std::sync::LazyLock;

use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::Builder;
use crate::ast::{BinaryOp, Expr, ExprKind, Ident, Literal, UnaryOp};
use crate::parser::grammar::{Children, Node, Rule};
use crate::{Diagnostic, Span, codes};

/// From the loosest to the tightest.
static PRECEDENCE: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
    let left = |rule| Op::infix(rule, Assoc::Left);
    let tests =
        Op::postfix(Rule::null_test) | Op::postfix(Rule::type_test) | Op::postfix(Rule::function_test);
    let names = Op::postfix(Rule::selection) | Op::postfix(Rule::prime) | Op::postfix(Rule::attribute);
    PrattParser::new()
        .op(Op::infix(Rule::conditional_op, Assoc::Right))
        .op(left(Rule::logical_op))
        .op(left(Rule::compare_op) | left(Rule::member_op) | tests)
        .op(left(Rule::shift_op))
        .op(left(Rule::combine_op))
        .op(left(Rule::interval_op))
        .op(left(Rule::add_op))
        .op(left(Rule::multiply_op))
        .op(Op::prefix(Rule::unary_op))
        .op(Op::infix(Rule::power_op, Assoc::Right))
        .op(Op::postfix(Rule::call) | Op::postfix(Rule::index) | names)
});

pub fn binary_op(symbol: &str) -> BinaryOp {
    match symbol {
        "**" => BinaryOp::Power,
        "*" => BinaryOp::Multiply,
        "/" => BinaryOp::Divide,
        "mod" => BinaryOp::Mod,
        "rem" => BinaryOp::Rem,
        "+" => BinaryOp::Add,
        "-" => BinaryOp::Subtract,
        ".." => BinaryOp::Interval,
        "<.." => BinaryOp::OpenClosedInterval,
        "..<" => BinaryOp::ClosedOpenInterval,
        "<..<" => BinaryOp::OpenInterval,
        "|" => BinaryOp::Combine,
        "=?" => BinaryOp::Compare,
        "==" | "=" => BinaryOp::Equal,
        "!=" | "/=" | "<>" => BinaryOp::NotEqual,
        "<" => BinaryOp::Less,
        "<=" => BinaryOp::LessEqual,
        ">" => BinaryOp::Greater,
        ">=" => BinaryOp::GreaterEqual,
        "<<" => BinaryOp::ShiftLeft,
        ">>" => BinaryOp::ShiftRight,
        "and" => BinaryOp::And,
        "or" => BinaryOp::Or,
        "xor" => BinaryOp::Xor,
        "==>" => BinaryOp::Implies,
        _ if symbol.ends_with("then") => BinaryOp::AndThen,
        _ if symbol.ends_with("else") => BinaryOp::OrElse,
        _ => unreachable!("the grammar has no operator {symbol}"),
    }
}

fn is_logical(op: BinaryOp) -> bool {
    use BinaryOp::{And, AndThen, Implies, Or, OrElse, Xor};
    matches!(op, And | Or | Xor | AndThen | OrElse | Implies)
}

fn is_relation(op: BinaryOp) -> bool {
    use BinaryOp::{Equal, Greater, GreaterEqual, Less, LessEqual, NotEqual};
    matches!(op, Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual)
}

impl Builder<'_> {
    pub(super) fn operators(&mut self, node: &Node) -> Expr {
        // Only one of the four callbacks runs at a time.
        let builder = RefCell::new(self);
        PRECEDENCE
            .map_primary(|operand| builder.borrow_mut().expression(&operand))
            .map_prefix(|op, operand| builder.borrow().prefix(&op, operand))
            .map_postfix(|operand, op| builder.borrow_mut().postfix(operand, &op))
            .map_infix(|left, op, right| builder.borrow_mut().infix(left, &op, right))
            .parse(node.children())
    }

    fn prefix(&self, node: &Node, operand: Expr) -> Expr {
        let op = match node.as_str() {
            "+" => UnaryOp::Plus,
            "-" => UnaryOp::Minus,
            "abs" => UnaryOp::Abs,
            "not" => UnaryOp::Not,
            other => unreachable!("the grammar has no operator {other}"),
        };
        Expr {
            span: self.span(node).to(operand.span),
            kind: ExprKind::Unary { op, operand: Box::new(operand) },
        }
    }

    fn postfix(&mut self, operand: Expr, node: &Node) -> Expr {
        let op_span = self.span(node);
        let span = operand.span.to(op_span);
        let mut object = Box::new(operand);
        let kind = match node.as_rule() {
            Rule::call => {
                if let ExprKind::Literal(Literal::String(operator)) = &object.kind {
                    let name = Ident { text: format!("\"{operator}\""), span: object.span };
                    object.kind = ExprKind::Name(name.into());
                }
                ExprKind::Call { callee: object, args: self.arguments(node) }
            }
            Rule::index if node.has(Rule::others) => ExprKind::FullSlice(object),
            Rule::index => ExprKind::Index { object, args: self.arguments(node) },
            Rule::selection => ExprKind::Select { object, name: self.ident(&node.first()) },
            Rule::prime => ExprKind::Prime(object),
            Rule::attribute => {
                if object.span.end != op_span.start {
                    let message = format!("expected an operator or `,` before `{}`", node.as_str());
                    self.report(Diagnostic::error(codes::UNEXPECTED, op_span, message));
                }
                ExprKind::Property {
                    object,
                    name: Ident { text: node.as_str()[1..].to_owned(), span: op_span },
                }
            }
            Rule::null_test => ExprKind::NullTest { negated: node.has(Rule::kw_not), value: object },
            Rule::type_test => {
                let ty = self.type_spec(&node.get(Rule::bare_type));
                let set = Box::new(Expr { span: ty.span, kind: ExprKind::Type(Box::new(ty)) });
                ExprKind::Membership { negated: node.has(Rule::kw_not), value: object, set }
            }
            Rule::function_test => ExprKind::FunctionOf { value: object, args: self.arguments(node) },
            rule => unreachable!("{rule:?} does not follow an operand"),
        };
        Expr { kind, span }
    }

    fn infix(&mut self, left: Expr, node: &Node, right: Expr) -> Expr {
        let span = left.span.to(right.span);
        let kind = match node.as_rule() {
            Rule::conditional_op => {
                let chosen = self.expression(&node.first());
                ExprKind::If { arms: vec![(left, chosen)], otherwise: Some(Box::new(right)) }
            }
            Rule::member_op => ExprKind::Membership {
                negated: node.has(Rule::kw_not),
                value: Box::new(left),
                set: Box::new(right),
            },
            rule => {
                let (op, op_span) = (binary_op(node.as_str()), self.span(node));
                if rule == Rule::compare_op {
                    self.require_spelling(node, op.symbol(), "this comparison is written");
                }
                self.check_chain(&left, op, op_span);
                ExprKind::Binary { op, op_span, left: Box::new(left), right: Box::new(right) }
            }
        };
        Expr { kind, span }
    }

    /// Refuses operators in a row that the language gives no order.
    fn check_chain(&mut self, left: &Expr, op: BinaryOp, span: Span) {
        let ExprKind::Binary { op: previous, op_span, .. } = left.kind else { return };
        let (first, second) = (previous.symbol(), op.symbol());
        let message = if is_relation(previous) && is_relation(op) {
            "comparisons cannot be chained; join them with `and`, or add parentheses".to_owned()
        } else if is_logical(previous) && is_logical(op) && (previous != op || op == BinaryOp::Implies) {
            format!("parentheses must say whether `{first}` or the `{second}` after it comes first")
        } else {
            return;
        };
        self.report(
            Diagnostic::error(codes::NEEDS_PARENTHESES, span, message).with_label(op_span, "the first"),
        );
    }
}

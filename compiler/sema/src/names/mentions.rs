//! Searches an expression as written, for the few rules that apply before its names are resolved.

use parasail_syntax::ast::{self, Element, ExprKind, IteratorKind};

/// Whether `expr` or an expression within it passes `test`.
pub fn mentions(expr: &ast::Expr, test: &dyn Fn(&ast::Expr) -> bool) -> bool {
    let within = |inner: &ast::Expr| mentions(inner, test);
    let among = |args: &[ast::Argument]| args.iter().any(|arg| within(&arg.value));
    test(expr)
        || match &expr.kind {
            ExprKind::Literal(_)
            | ExprKind::Null
            | ExprKind::Name(_)
            | ExprKind::Type(_)
            | ExprKind::Universal => false,
            ExprKind::Interpolation(parts) => {
                parts.iter().any(|part| matches!(part, ast::StringPart::Expr(inner) if within(inner)))
            }
            ExprKind::Qualified { value: inner, .. }
            | ExprKind::Select { object: inner, .. }
            | ExprKind::FullSlice(inner)
            | ExprKind::Prime(inner)
            | ExprKind::Property { object: inner, .. }
            | ExprKind::Unary { operand: inner, .. }
            | ExprKind::NullTest { value: inner, .. }
            | ExprKind::Paren(inner)
            | ExprKind::ToUniv(inner)
            | ExprKind::Initial(inner) => within(inner),
            // The name of a called operation is no operand.
            ExprKind::Call { callee, args } => (callee.as_ident().is_none() && within(callee)) || among(args),
            ExprKind::Index { object, args } | ExprKind::FunctionOf { value: object, args } => {
                within(object) || among(args)
            }
            ExprKind::Binary { left, right, .. } | ExprKind::Membership { value: left, set: right, .. } => {
                within(left) || within(right)
            }
            ExprKind::Aggregate(args) => among(args),
            ExprKind::Container(elements) => elements.iter().any(|element| match element {
                Element::Positional(value) | Element::Default(value) => within(value),
                Element::Keyed { key, value, .. } => within(key) || within(value),
                Element::Iterated { header, key, value } => {
                    in_header(header, test) || key.iter().any(within) || within(value)
                }
            }),
            ExprKind::If { arms, otherwise } => {
                arms.iter().any(|(condition, value)| within(condition) || within(value))
                    || otherwise.as_deref().is_some_and(within)
            }
            ExprKind::Case { selector, arms } => {
                within(selector) || arms.iter().any(|arm| arm.choice.iter().any(within) || within(&arm.body))
            }
            ExprKind::Quantified { header, condition: body, .. } | ExprKind::MapReduce { header, body } => {
                in_header(header, test) || within(body)
            }
            ExprKind::Lambda { body, .. } => matches!(body, ast::LambdaBody::Expr(inner) if within(inner)),
        }
}

fn in_header(header: &ast::ForHeader, test: &dyn Fn(&ast::Expr) -> bool) -> bool {
    let within = |inner: &ast::Expr| mentions(inner, test);
    header.filter.iter().flat_map(ast::Annotation::conditions).any(within)
        || header.iterators.iter().any(|iterator| match &iterator.kind {
            IteratorKind::In(source) | IteratorKind::Each { container: source, .. } => within(source),
            IteratorKind::Value { initial, next, guard, .. } => {
                within(initial)
                    || next.iter().any(within)
                    || guard.iter().any(|guard| within(&guard.condition))
            }
            IteratorKind::Universe => false,
        })
}

/// Whether `expr` uses a simple name that passes `test`.
pub fn mentions_name(expr: &ast::Expr, test: &dyn Fn(&ast::Ident) -> bool) -> bool {
    mentions(expr, &|inner| inner.as_ident().is_some_and(test))
}

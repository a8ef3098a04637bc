//! Precedence, the forms that share a first symbol, and the values of literals.

use num_bigint::BigUint;
use parasail_syntax::SourceMap;
use parasail_syntax::ast::{Expr, ExprKind, IteratorKind, LambdaBody, Literal, StmtKind, StringPart};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{in_function, parse, parse_clean};

#[track_caller]
fn expression(text: &str) -> (SourceMap, Expr) {
    let parsed = parse_clean(&in_function(&format!("return {text};")));
    let StmtKind::Return { value: Some(value), .. } = parsed.first_statement().clone() else {
        panic!("{text}")
    };
    assert_eq!(parsed.sources.text(value.span), text);
    (parsed.sources, value)
}

fn kind(text: &str) -> ExprKind {
    expression(text).1.kind
}

/// The expression with brackets around each operation.
fn bracketed(sources: &SourceMap, expr: &Expr) -> String {
    let show = |expr: &Expr| bracketed(sources, expr);
    match &expr.kind {
        ExprKind::Binary { op, left, right, .. } => {
            format!("({} {} {})", show(left), op.symbol(), show(right))
        }
        ExprKind::Unary { op, operand } => format!("({} {})", op.symbol(), show(operand)),
        ExprKind::Membership { value, set, .. } => format!("({} in {})", show(value), show(set)),
        ExprKind::NullTest { value, .. } => format!("({} null)", show(value)),
        ExprKind::If { arms, otherwise: Some(otherwise) } => {
            format!("({} ? {} : {})", show(&arms[0].0), show(&arms[0].1), show(otherwise))
        }
        _ => sources.text(expr.span).to_owned(),
    }
}

#[test]
fn operators_bind_as_the_manual_says() {
    for (text, expected) in [
        ("A + B * C - D", "((A + (B * C)) - D)"),
        ("-2**2", "(- (2 ** 2))"),
        ("2 ** -A * B", "((2 ** (- A)) * B)"),
        ("A ** B ** C", "(A ** (B ** C))"),
        ("-7 mod 3", "((- 7) mod 3)"),
        ("1..N-1 | 9<..<12", "((1 .. (N - 1)) | (9 <..< 12))"),
        ("X not in 1..<5 or else Y.Z is null", "((X in (1 ..< 5)) or else (Y.Z null))"),
        ("not A == B", "((not A) == B)"),
        ("A << 2 >= B >> 1", "((A << 2) >= (B >> 1))"),
        ("A and then B and then C", "((A and then B) and then C)"),
        ("A ? B : C ? D : E", "(A ? B : (C ? D : E))"),
        ("\"n\" | |V| - 1 | |W|", "((\"n\" | ((magnitude V) - 1)) | (magnitude W))"),
        ("<0> + F(A < B, C > D)[1]", "(<0> + F(A < B, C > D)[1])"),
        ("X in T+ and Y in Low + 1", "((X in T+) and (Y in (Low + 1)))"),
        ("Count(S') == Count(S) + 1", "(Count(S') == (Count(S) + 1))"),
    ] {
        let (sources, expr) = expression(text);
        assert_eq!(bracketed(&sources, &expr), expected);
    }
}

#[test]
fn forms_with_a_common_start_are_told_apart() {
    for (text, expected) in [
        ("(A)", "Paren"),
        ("()", "Aggregate"),
        ("(A => 1)", "Aggregate"),
        ("(A, Next <== B)", "Aggregate"),
        ("(if A then 1 elsif B then 2 else 3)", "If"),
        ("(case A of [1 | 2] => 1; [X : T+] => 2; [..] => 3)", "Case"),
        ("(for some E of V {E > 0} => E == 1)", "Quantified"),
        ("(for each E of V reverse => <0> + E)", "MapReduce"),
        ("[[A]]", "ToUniv"),
        ("[ [A] ]", "Container"),
        ("[[1, 2]]", "Container"),
        ("[[1], [2]]", "Container"),
        ("[..]", "Universal"),
        ("[.. => 0]", "Container"),
        ("[for I in 1..3 {I > 1}, K[I] => I]", "Container"),
        ("A[..]", "FullSlice"),
        ("A[1..2]", "Index"),
        ("T::#red", "Qualified"),
        ("T::[1]", "Qualified"),
        ("T::\"+\"", "Name"),
        ("Map<A, Set<B>>::Empty", "Name"),
        ("Set::<A>::Empty()", "Call"),
        ("lambda (X) -> X > 1", "Lambda"),
        ("lambda X -> (N /= 2; X.Y := 1; return X)", "Lambda"),
    ] {
        let found = format!("{:?}", kind(text));
        assert!(found.starts_with(expected), "{text} is {found}");
    }
}

#[test]
fn a_lambda_may_be_one_statement() {
    let has_statements = |body: &str| {
        matches!(
            kind(&format!("lambda X -> ({body})")),
            ExprKind::Lambda { body: LambdaBody::Statements(_), .. }
        )
    };
    for body in ["X |= 2", "X /= 2", "X **= 2", "X <<= 2", "X >>= 2", "X xor= Y", "return X"] {
        assert!(has_statements(body), "{body}");
    }
    for body in ["X xor Y", "|X|==0", "A <== X"] {
        assert!(!has_statements(body), "{body}");
    }
}

#[test]
fn a_quoted_operator_is_a_name_only_when_called() {
    let ExprKind::Call { callee, args } = kind("\"+\"(\"+\")") else { panic!() };
    assert_eq!(callee.as_ident().and_then(|name| name.operator()), Some("+"));
    assert_eq!(args[0].value.kind, ExprKind::Literal(Literal::String("+".into())));
}

#[test]
fn a_quantifier_may_range_over_a_type() {
    let ExprKind::Quantified { header, condition, .. } =
        kind("(for all C : Color => for some X in S => X == C)")
    else {
        panic!()
    };
    assert_eq!(header.iterators[0].kind, IteratorKind::Universe);
    assert!(matches!(condition.kind, ExprKind::Quantified { .. }));
}

#[test]
fn literals_have_their_values() {
    let integer = |value: u128| Literal::Integer(value.into());
    for (text, expected) in [
        ("1_000", integer(1000)),
        ("0xDEAD_BEEF", integer(0xDEAD_BEEF)),
        ("0b101", integer(5)),
        ("36#Z#", integer(35)),
        ("2#1#E4", integer(16)),
        ("1E20", integer(10u128.pow(20))),
        ("1.5E-3", Literal::Real(1.5e-3)),
        ("16#F.8#e+1", Literal::Real(248.0)),
        ("'\\''", Literal::Character('\'')),
        ("'\\#03_C0#'", Literal::Character('π')),
        ("'\"'", Literal::Character('"')),
        ("\" a\\t\\`(b) // c -- d # e \"", Literal::String(" a\t`(b) // c -- d # e ".into())),
        ("#loop", Literal::Enum("loop".into())),
    ] {
        assert_eq!(kind(text), ExprKind::Literal(expected), "{text}");
    }
}

#[test]
fn malformed_literals_are_errors() {
    for text in [
        "1__0",
        "12ab",
        "0x",
        "2#2#",
        "37#1#",
        "8#7",
        "1E-2",
        "1.0E999",
        "9E9999999999",
        "'\\#D800#'",
        "'ab'",
    ] {
        let diagnostics = parse(&in_function(&format!("    return {text};"))).diagnostics;
        assert!(
            matches!(&diagnostics[..], [only] if only.code == parasail_syntax::codes::BAD_LITERAL),
            "{text}"
        );
    }
}

#[test]
fn insertions_nest() {
    let ExprKind::Interpolation(parts) = kind("\"a `( F(\")`(X)\") ) b\"") else { panic!() };
    let [StringPart::Text(before, _), StringPart::Expr(inserted), StringPart::Text(after, _)] = &parts[..]
    else {
        panic!("{parts:?}")
    };
    assert_eq!((before.as_str(), after.as_str()), ("a ", " b"));
    let ExprKind::Call { args, .. } = &inserted.without_parens().kind else { panic!() };
    assert!(matches!(args[0].value.kind, ExprKind::Interpolation(_)));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn reals_round_as_rust_rounds_them(whole: u64, fraction: u64, exponent in -345..280) {
        let text = format!("{whole}.{fraction}E{exponent}");
        prop_assert_eq!(kind(&text), ExprKind::Literal(Literal::Real(text.parse().unwrap())));
    }

    #[test]
    fn integers_survive_any_base(value: u128, base in 2..=36u32) {
        let value = BigUint::from(value);
        let text = format!("{base}#{}#", value.to_str_radix(base));
        prop_assert_eq!(kind(&text), ExprKind::Literal(Literal::Integer(value)));
    }
}

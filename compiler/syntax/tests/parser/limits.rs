//! Large programs parse, and monstrous ones are refused. A rule that backtracks exponentially never
//! finishes these.

use parasail_syntax::{codes, limits};

use crate::{in_function, on_big_stack, parse, parse_clean};

/// The text before and after the inner expression, for each way that expressions nest.
const NESTINGS: [(&str, &str); 18] = [
    ("(", ")"),
    ("F(", ")"),
    ("[ ", " ]"),
    ("A[", "]"),
    ("(A < ", ")"),
    ("- ", ""),
    ("2 ** ", ""),
    ("<", " >"),
    ("| ", " |"),
    ("(if A then ", " else B)"),
    ("(case A of [", "] => B)"),
    ("(for all I in S => ", ")"),
    ("(lambda X -> (A; ", "))"),
    ("\"`(", ")\""),
    ("M<", ">::C"),
    ("(X in M<N<", ">>)"),
    ("M<func () {", "}>::C"),
    ("M<func (X : T {", "})>::C"),
];

fn nested((before, after): (&str, &str), depth: usize, inner: &str) -> String {
    in_function(&format!("    return {}{inner}{};", before.repeat(depth), after.repeat(depth)))
}

#[test]
fn deep_nesting_parses() {
    on_big_stack(|| {
        for nesting in NESTINGS {
            parse_clean(&nested(nesting, 200, "1"));
        }
        parse_clean(&in_function(&format!(
            "{}null;\n{}",
            "if A then\n".repeat(200),
            "end if;\n".repeat(200)
        )));
    });
}

#[test]
fn an_error_deep_inside_is_found() {
    on_big_stack(|| {
        for nesting in NESTINGS {
            assert_eq!(parse(&nested(nesting, 200, "1 + * 2")).diagnostics.len(), 1, "{nesting:?}");
        }
    });
}

#[test]
fn long_chains_and_lines_parse() {
    on_big_stack(|| {
        parse_clean(&nested(("A |\n", ""), 2_000, "A"));
        let statements = parse_clean(&in_function(&"X += 1; ".repeat(5_000)));
        assert_eq!(statements.body().groups[0].threads[0].statements.len(), 5_000);
    });
}

#[test]
fn what_passes_a_limit_is_refused() {
    on_big_stack(|| {
        for text in [
            nested(("(", ")"), limits::NESTING + 1, "1"),
            nested(("A | ", ""), limits::EXPRESSION_DEPTH + 1, "A"),
            nested(("not ", ""), limits::EXPRESSION_DEPTH + 1, "A"),
            nested(("", ".B"), limits::EXPRESSION_DEPTH + 1, "A"),
            nested(("< ", " >"), 200_000, "1"),
            in_function(&"block ".repeat(limits::NESTING + 1)),
        ] {
            let found: Vec<_> = parse(&text).diagnostics.iter().map(|diagnostic| diagnostic.code).collect();
            assert_eq!(found, [codes::SOURCE_LIMIT], "{}", &text[..40]);
        }
    });
}

#[test]
fn errors_stop_at_their_limit() {
    let diagnostics = parse(&in_function(&"    X := ;\n".repeat(10 * limits::ERRORS))).diagnostics;
    assert_eq!(diagnostics.len(), limits::ERRORS + 1);
    assert_eq!(diagnostics[limits::ERRORS].code, codes::SOURCE_LIMIT);
}

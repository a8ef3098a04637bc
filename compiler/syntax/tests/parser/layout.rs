//! Every way to lay a program out gives the same tree.

use crate::{in_function, parse, parse_clean};

const WITH_ENDS: &str = "
func F(N : Integer) -> Integer is
    var Total := 0;
  *Outer*
    for I in 1 .. N concurrent loop
        if I == 1 then
            case I of
              [1] => G(I); H(I);
              [..] => exit loop Outer;
            end case;
        elsif I == 2 then
            while G(I) loop
                G(I);
              ||
                H(I);
            end loop;
        else
            return;
        end if;
        (Total, N) := (N, Total);
    end loop Outer;
    {Total > 0}
    return Total;
end func F;
";

const WITH_COLONS: &str = "
def F(N : Integer) -> Integer:
    var Total := 0
  *Outer*
    for I in 1 .. N concurrent:  # A comment may follow the colon.
        if I == 1:
            case I:
              [1] =>
                G(I)
                H(I)
              [..] => exit loop Outer
        elif I == 2:
            while G(I):
                G(I)
            ||  H(I)
        else:
            return
        (Total, N) := (N, Total)
    {Total > 0}
    return
      Total
";

#[track_caller]
fn assert_same(text: &str, plain: &str) {
    assert_eq!(parse_clean(text).shape(), parse_clean(plain).shape(), "in:\n{text}");
}

#[test]
fn the_colon_form_means_the_same() {
    assert_same(WITH_COLONS, WITH_ENDS);
    assert_same(&format!("{WITH_COLONS}end func F"), WITH_ENDS);
    assert_same(&WITH_COLONS.replace("\n        ", "\n\t"), WITH_ENDS);
}

#[test]
fn with_ends_the_layout_is_free() {
    let lines = || WITH_ENDS.lines().map(str::trim);
    assert_same(&lines().collect::<Vec<_>>().join(" "), WITH_ENDS);
    assert_same(&lines().collect::<Vec<_>>().join("\n"), WITH_ENDS);
    assert_same(&WITH_ENDS.replace(";\n", "\n"), WITH_ENDS);
    assert_same(&WITH_ENDS.replace('\n', " // note\r\n"), WITH_ENDS);
    assert_same(&format!("\u{feff}{}", WITH_ENDS.trim()), WITH_ENDS);
    assert_same(&WITH_ENDS.replace(" then\n", "\nthen\n").replace(" is\n", "\nis\n"), WITH_ENDS);
}

#[test]
fn a_line_continues_when_it_is_indented_or_must() {
    for (text, plain) in [
        ("X := F\n  (1)", "X := F(1);"),
        ("X := F\n(A, B) := C", "X := F; (A, B) := C;"),
        ("X := A +\nB", "X := A + B;"),
        ("X := A\n| B", "X := A | B;"),
        ("X := (A\n- B)", "X := (A - B);"),
        ("X := 1\n    Y := 2", "X := 1; Y := 2;"),
        ("var X : T+\nG(X)", "var X : T+; G(X);"),
        ("var X : T\n  {X > 0}", "var X : T {X > 0};"),
        ("var X : T\n{X > 0}", "var X : T; {X > 0};"),
        ("return\nG(X)", "return; G(X);"),
        ("if A then B() elif C then D() end if", "if A then B(); elsif C then D(); end if;"),
    ] {
        assert_same(&in_function(text), &in_function(plain));
    }
}

#[test]
fn a_forgotten_end_is_found_by_indentation() {
    let parsed = parse(&WITH_ENDS.replace("        end if;\n", ""));
    assert_eq!(parsed.shape(), parse_clean(WITH_ENDS).shape());
    let [warning] = &parsed.diagnostics[..] else { panic!("{:?}", parsed.diagnostics) };
    assert!(!warning.is_error());
    assert_eq!(parsed.sources.text(warning.span), "if I == 1 then");
}

#[test]
fn then_separates_groups_of_threads() {
    let parsed = parse_clean(&in_function("A() then B(); C() || D() then E()"));
    let lengths =
        |group: &parasail_syntax::ast::Group| group.threads.iter().map(|t| t.statements.len()).collect();
    let groups: Vec<Vec<usize>> = parsed.body().groups.iter().map(lengths).collect();
    assert_eq!(groups, [vec![1], vec![2, 1], vec![1]]);
}

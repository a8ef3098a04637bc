//! The layout on small examples, and its laws on every program of the repository.

use std::fs;
use std::path::{Path, PathBuf};

use parasail_format::Refusal;
use parasail_syntax::{SourceMap, decode::decode};

fn format(text: &str) -> Result<String, Refusal> {
    let mut sources = SourceMap::default();
    let file = sources.add("test.psl", text, false);
    parasail_format::format(&sources, file)
}

/// The syntax tree and the words of the comments.
fn meaning(text: &str) -> (String, Vec<String>) {
    let mut sources = SourceMap::default();
    let file = sources.add("test.psl", text, false);
    let tree = &sources.parsed(file).tree;
    (tree.shape(), tree.comments.iter().map(|&span| sources.text(span).trim_end().to_owned()).collect())
}

#[track_caller]
fn check(before: &str, after: &str) {
    assert_eq!(format(before).unwrap(), after);
    assert_eq!(format(after).unwrap(), after);
}

#[track_caller]
fn check_statement(before: &str, after: &str) {
    let in_function = |statement| format!("func F() is\n    {statement}\nend func F;\n");
    check(&in_function(before), &in_function(after));
}

fn sources_in(folders: &[&str]) -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let paths = folders.iter().flat_map(|folder| walkdir::WalkDir::new(root.join(folder)));
    let paths = paths.map(|entry| entry.unwrap().into_path());
    let sources = paths.filter(|path| path.extension().is_some_and(|it| it == "psl" || it == "psi"));
    let read = |path: PathBuf| Some((path.clone(), decode(&fs::read(path).ok()?).ok()?.text));
    let sources: Vec<_> = sources.filter_map(read).collect();
    assert!(!sources.is_empty());
    sources
}

#[test]
fn symbols_are_spaced_by_what_they_mean() {
    check_statement("var V:Vector < Set<T+> >:=[ 1,-2 , + 3 ]", "var V : Vector<Set<T+>> := [1, -2, +3];");
    check_statement("X:=A<B and  then| V |==0", "X := A < B and then |V| == 0;");
    check_statement("P . Q [ 1..<N ] . R ( 1.5e-3,T :: #a )", "P.Q[1 ..< N].R(1.5e-3, T::#a);");
    check_statement("X:=(for I in 1..9=>< 0 >+I*2)", "X := (for I in 1 .. 9 => <0> + I * 2);");
    check_statement("G(lambda(A)->A?1:2)", "G(lambda (A) -> A ? 1 : 2);");
    check_statement("{ * Name * X'>X };", "{*Name* X' > X}");
    check_statement("Print( \"a  `( X+1 ) b\"|' ' )", "Print(\"a  `( X+1 ) b\" | ' ');");
}

#[test]
fn symbols_that_would_fuse_stay_apart() {
    check_statement("X := - -Y", "X := - -Y;");
    check_statement("X := [ [1] ] | [[Y]]", "X := [ [1] ] | [[Y]];");
    check_statement("X := | |A| - |B| |", "X := | |A| - |B| |;");
}

#[test]
fn each_construct_keeps_its_form() {
    check(
        "func F(N:Integer)->Integer:\n\tif N<2 :\n\t return N;\n\telse:\n\t  while N>0 loop\n\t  G()\n\t  end loop\n",
        "\
func F(N : Integer) -> Integer:
    if N < 2:
        return N
    else:
        while N > 0 loop
            G();
        end loop;
",
    );
}

#[test]
fn dividers_and_choices_are_set_half_a_step_in() {
    check(
        "\n\nclass C is\nvar X:T\n\n\n\nexports\nfunc F() is\ncase X of\n[1]=>A()\n[..]=>\nB()\n||\nD()\nend case\n\n\
         end func F\nend class C\nfunc G()",
        "\
class C is
    var X : T;

  exports
    func F() is
        case X of
          [1] => A();
          [..] =>
            B();
          ||
            D();
        end case;
    end func F;
end class C;

func G();
",
    );
}

#[test]
fn a_semicolon_that_changes_the_meaning_is_left_alone() {
    check_statement("var X : T {X > 0}", "var X : T {X > 0};");
    check_statement("var X : T; {X > 0}", "var X : T; {X > 0}");
    check_statement("A() || B()", "A() || B();");
    check_statement("if A then B() else C() end if", "if A then B(); else C(); end if;");
}

#[test]
fn continued_lines_align_with_their_bracket_if_they_fit() {
    check_statement("X := G(1,\n2) +\n3", "X := G(1,\n           2) +\n      3;");
    check_statement("X := [\n1,\n2\n]", "X := [\n        1,\n        2\n    ];");
    let long = "A".repeat(92);
    check_statement(&format!("X := G(1,\n{long})"), &format!("X := G(1,\n      {long});"));
}

#[test]
fn comments_stay_with_what_they_describe() {
    check(
        "\
interface I<> is
  // Above.
  func F() // Beside,
           // at length.
  func G()
        // Below.
  func H() is
   A() -- Dashes.

   # The end of the body.
  end func H
end interface I
// The end of the file.   ",
        "\
interface I<> is
    // Above.
    func F();  // Beside,
               // at length.
    func G();
      // Below.
    func H() is
        A();  -- Dashes.

        # The end of the body.
    end func H;
end interface I;
// The end of the file.
",
    );
}

#[test]
fn a_comment_below_a_statement_that_shares_its_line_is_placed_once() {
    check(
        "func F() is A()\n      // C\n    B()\nend func F",
        "func F() is A();\n    // C\n    B();\nend func F;\n",
    );
    check("func F()\n         is A()\n    // C\nend func F", "func F()\n  is A();\n  // C\nend func F;\n");
}

#[test]
fn line_ends_follow_the_first() {
    check("func F() is\r\nA() // B\r\nend func F\n", "func F() is\r\n    A();  // B\r\nend func F;\r\n");
    check("", "");
}

#[test]
fn a_syntax_error_is_refused() {
    let Err(Refusal::SyntaxErrors(errors)) = format("func F() is\nX = 1\nend func F") else { panic!() };
    assert_eq!(errors.len(), 1);
}

#[test]
fn a_layout_that_would_change_the_meaning_is_refused() {
    let text = "func F():\n  case X:\n      [1] => if A:\n        B()\n    C()\n";
    assert!(matches!(format(text), Err(Refusal::ChangesMeaning)));
}

#[test]
fn every_program_keeps_its_meaning_and_is_formatted_once_and_for_all() {
    let mut faults = vec![];
    for (path, text) in sources_in(&["tests", "benches", "examples"]) {
        match format(&text) {
            Err(Refusal::SyntaxErrors(errors)) if !errors.is_empty() => {}
            Err(refusal) => faults.push(format!("{}: {refusal:?}", path.display())),
            Ok(once) if meaning(&once) != meaning(&text) => {
                faults.push(format!("{}: changed", path.display()))
            }
            Ok(once) if format(&once).ok().as_ref() != Some(&once) => {
                faults.push(format!("{}: not idempotent", path.display()));
            }
            Ok(_) => {}
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_library_and_the_examples_are_formatted() {
    let mut untidy = sources_in(&["stdlib", "examples"]);
    untidy.retain(|(_, text)| format(text).ok().as_ref() != Some(text));
    let paths: Vec<_> = untidy.iter().map(|(path, _)| path).collect();
    assert!(paths.is_empty(), "run `parasail fmt stdlib examples` for {paths:#?}");
}

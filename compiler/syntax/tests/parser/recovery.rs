//! Each mistake gives one error, on its own line, and hides no other.

use crate::parse;

const PROGRAM: &str = "\
import Shapes::*;
interface Stack<Item is Assignable<>; Size : Integer := 8> is
    func Push(var S : Stack; X : Item);
    func Top(S : Stack) -> Item {Top not null};
end interface Stack;
class Stack is
    var Items : Vector<Item>;
  exports
    func Push(var S : Stack; X : Item) is
        if Length(S.Items) < Size then
            S.Items |= X;
        elsif Size == 0 then
            Println(\"none\");
        else
            for I in 1 .. Size loop
                Shift(S, I);
            end loop;
        end if;
    end func Push;
    func Top(S : Stack) -> Item is
        case Length(S.Items) of
          [0] => return null;
          [..] => return S.Items[1];
        end case;
    end func Top;
end class Stack;
";

/// The line, and what is replaced by what there.
const MISTAKES: [(usize, &str, &str); 24] = [
    (1, "::*", "::"),
    (2, "Size :", "Size"),
    (2, "; Size", ", Size"),
    (3, "Item)", "Item"),
    (4, "null}", "null"),
    (5, "Stack", "Stak"),
    (6, "class", "clas"),
    (7, "<Item>", "<Item"),
    (9, "func", "function"),
    (9, " is", ""),
    (10, " then", ""),
    (10, "Items)", "Items"),
    (11, "|= X", "|= "),
    (11, "|= X", "= X"),
    (12, "==", "== =="),
    (13, "none\"", "none"),
    (13, "\"none\"", "“none”"),
    (15, "loop", "do"),
    (16, "I)", "I))"),
    (17, "loop", "if"),
    (18, "end if", "endif"),
    (21, "of", ""),
    (22, "] =>", "]"),
    (23, "return", "retrun"),
];

fn error_lines(mistakes: &[(usize, &str, &str)]) -> Vec<usize> {
    let mut lines: Vec<String> = PROGRAM.lines().map(str::to_owned).collect();
    for &(line, right, wrong) in mistakes {
        assert!(lines[line - 1].contains(right));
        lines[line - 1] = lines[line - 1].replacen(right, wrong, 1);
    }
    let parsed = parse(&lines.join("\n"));
    let line =
        |span: parasail_syntax::Span| parsed.sources.file(span.file).line_column(span.start).0 as usize;
    parsed.diagnostics.iter().map(|diagnostic| line(diagnostic.span)).collect()
}

#[test]
fn one_mistake_is_one_error() {
    assert!(error_lines(&[]).is_empty());
    let misreported = |mistake: &(usize, _, _)| {
        let lines = error_lines(&[*mistake]);
        (lines != [mistake.0]).then(|| format!("{mistake:?} is reported at {lines:?}"))
    };
    assert_eq!(MISTAKES.iter().filter_map(misreported).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn independent_mistakes_are_all_reported() {
    let mistakes = [0, 3, 5, 7, 10, 12, 15, 17, 20, 23].map(|index| MISTAKES[index]);
    assert_eq!(error_lines(&mistakes), mistakes.map(|(line, ..)| line));
}

#[test]
fn a_form_that_is_not_accepted_gets_advice() {
    for (text, advice) in [
        (
            "func F() is\n    case A, B of\n      [1] => null;\n    end case;\nend func F;",
            "several selectors",
        ),
        ("func F(N : T) -> Result is Row<N * 2>;", "needs parentheses"),
    ] {
        let diagnostics = parse(text).diagnostics;
        assert!(
            diagnostics.iter().flat_map(|it| &it.notes).any(|note| note.contains(advice)),
            "{diagnostics:?}"
        );
    }
}

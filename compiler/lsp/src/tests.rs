//! Talks to the server in this process. `tests/editor` at the root drives the binary from a real editor.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use lsp_server::{Connection, Message, Notification, Request, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::check::{Analyse, Compiler};
use crate::library::Library;
use crate::protocol::Uri;
use crate::workspace::{Origin, Workspace};
use crate::{Config, programs, server};

const STACK: &str = "\
// Last in, first out.
interface Stack<> is
    var Depth : Integer;
    const Limit := 9;
    func Create() -> Stack;
    // Adds one.
    func Push(var S : Stack; Item : Integer {Item > 0})
      {S'.Depth > S.Depth};
end interface Stack;

class Stack is
    var Secret : Integer;
  exports
    func Create() -> Stack is ((Depth => 0, Secret => 0));
    func Push(var S : Stack; Item : Integer) is
        S.Depth += 1;
    end func Push;
end class Stack;
";

fn program(statements: &str) -> String {
    format!("func main() is\n    var S := Stack::Create();\n    {statements}\nend func main;\n")
}

fn library() -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../stdlib");
    let paths = walkdir::WalkDir::new(&root).into_iter().map(|entry| entry.unwrap().into_path());
    let file = |path: &Path| {
        (path.strip_prefix(&root).unwrap().to_str().unwrap().to_owned(), fs::read_to_string(path).unwrap())
    };
    paths.filter(|path| path.extension().is_some_and(|it| it == "psl")).map(|path| file(&path)).collect()
}

struct Editor {
    connection: Connection,
    folder: TempDir,
    version: i32,
    /// The latest for each URI.
    diagnostics: BTreeMap<String, Value>,
}

impl Editor {
    fn new(files: &[(&str, &str)]) -> Self {
        Editor::with_compiler(files, parasail_sema::analyse)
    }

    fn with_compiler(files: &[(&str, &str)], analyse: Analyse) -> Self {
        let (folder, (connection, other_end)) = (TempDir::new().unwrap(), Connection::memory());
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        let config = Config { library: library(), cache: folder.path().join(".cache"), lenient: false };
        let serve = move || server::run(&other_end, Compiler::new(config, analyse));
        thread::Builder::new().stack_size(256 << 20).spawn(serve).unwrap();
        let mut editor = Editor { connection, folder, version: 0, diagnostics: BTreeMap::new() };
        editor.request("initialize", json!({ "rootUri": Uri::text(editor.folder.path()) }));
        editor.notify("initialized", json!({}));
        editor
    }

    fn uri(&self, name: &str) -> String {
        Uri::text(&self.folder.path().join(name))
    }

    fn notify(&self, method: &str, params: Value) {
        self.connection.sender.send(Notification::new(method.into(), params).into()).unwrap();
    }

    fn receive(&mut self) -> Option<Response> {
        match self.connection.receiver.recv().unwrap() {
            Message::Response(response) => return Some(response),
            Message::Notification(Notification { method, .. }) if method == "window/logMessage" => {}
            Message::Notification(Notification { params, .. }) => {
                self.diagnostics
                    .insert(params["uri"].as_str().unwrap().into(), params["diagnostics"].clone());
            }
            Message::Request(request) => panic!("{request:?}"),
        }
        None
    }

    fn request(&mut self, method: &str, params: Value) -> Response {
        self.connection.sender.send(Request::new(0.into(), method.into(), params).into()).unwrap();
        std::iter::repeat_with(|| self.receive()).flatten().next().unwrap()
    }

    fn edit(&mut self, name: &str, text: &str) {
        self.version += 1;
        let document = json!({ "uri": self.uri(name), "version": self.version, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    /// The first line of each message that is next published for a file.
    fn messages(&mut self, name: &str) -> Vec<String> {
        let uri = self.uri(name);
        while !self.diagnostics.contains_key(&uri) {
            self.receive();
        }
        let list = self.diagnostics.remove(&uri).unwrap();
        fields(&list, "message").iter().map(|text| text.lines().next().unwrap().to_owned()).collect()
    }

    /// Asks about the place of the `$` in a program made of `statements`.
    fn ask(&mut self, method: &str, statements: &str) -> Value {
        self.ask_in_file(method, &program(statements))
    }

    fn ask_in_file(&mut self, method: &str, text: &str) -> Value {
        let before = text.split('$').next().unwrap();
        let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
        let position = json!({ "line": before.matches('\n').count(), "character": character });
        self.edit("main.psl", &text.replace('$', ""));
        let params = json!({ "textDocument": { "uri": self.uri("main.psl") }, "position": position });
        let response = self.request(&format!("textDocument/{method}"), params);
        response.result.unwrap_or_else(|| panic!("{:?}", response.error))
    }

    fn hover(&mut self, statements: &str) -> String {
        self.ask("hover", statements)["contents"]["value"].as_str().unwrap_or_default().to_owned()
    }

    fn completions(&mut self, statements: &str) -> Vec<String> {
        fields(&self.ask("completion", statements), "label")
    }
}

fn fields(list: &Value, name: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[name].as_str().unwrap().to_owned()).collect()
}

fn groups(files: &[(&str, &str)]) -> Vec<String> {
    let mut workspace = Workspace::default();
    for (name, text) in files {
        workspace.set(Path::new("/").join(name), (*text).into(), Origin::Editor { version: None });
    }
    let library = Library::new(vec![("PSL/Core/Set.psl".into(), String::new())], Path::new("/"));
    let names = |program: &programs::Program| {
        program.documents.iter().map(|it| &it.path.to_str().unwrap()[1..]).collect::<Vec<_>>().join(" ")
    };
    programs::group(&workspace, &library).iter().map(names).collect()
}

#[test]
fn programs_in_one_folder_share_what_they_mention() {
    let files = [
        ("a.psl", "func main() is F(); end func main;"),
        ("b.psl", "func main(Args : Words) is G(); end func main; // H"),
        ("f.psl", "func F() is G(); end func F;"),
        ("g.psl", "func G() is null; end func G;"),
        ("h.psl", "func H() is null; end func H;"),
    ];
    assert_eq!(groups(&files), ["a.psl f.psl g.psl", "b.psl g.psl", "h.psl"]);
}

#[test]
fn the_nearest_declaration_wins_and_a_distant_one_never_hides_the_library() {
    let files = [
        ("a/m.psi", "interface M<> is end interface M;"),
        ("a/set.psl", "interface Set<> is end interface Set;"),
        ("b/include/m.psi", "interface M<> is end interface M;"),
        ("b/src/m.psl", "class M is end class M;"),
        ("b/src/main.psl", "func main() is var X : Set<M>; end func main;"),
    ];
    assert_eq!(groups(&files)[0], "b/include/m.psi b/src/m.psl b/src/main.psl");
}

#[test]
fn a_changed_file_is_parsed_once() {
    let config = Config { library: library(), cache: "/unused".into(), lenient: false };
    let compiler = Compiler::new(config, |sources, inputs, _, _| {
        inputs.iter().for_each(|&input| _ = sources.parsed(input));
        parasail_sema::Analysis::default()
    });
    let (mut workspace, open) = (Workspace::default(), Origin::Editor { version: None });
    let path = Path::new("/stack.psl");
    workspace.set("/main.psl".into(), program("null;"), open);
    // The first check finds out that this is the second file of its program.
    for is_reused in [false, true] {
        workspace.set(path.into(), STACK.into(), open);
        let programs = programs::group(&workspace, &compiler.library);
        let for_grouping = workspace.documents[path].parsed();
        let checked = compiler.check(&programs[0], None);
        let file = checked.file(path).unwrap();
        assert_eq!(Arc::ptr_eq(&for_grouping, checked.sources.parsed(file)), is_reused);
        assert!(checked.tree(file).units().all(|unit| unit.span.file == file));
    }
}

#[test]
fn a_change_to_one_file_is_reported_in_another_and_withdrawn() {
    let mut editor = Editor::new(&[("stack.psl", STACK), ("main.psl", &program("Push(S, 1);"))]);
    editor.edit("stack.psl", &STACK.replace("Push", "Shove"));
    assert!(editor.messages("main.psl")[0].contains("`Push`"));
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": editor.uri("stack.psl") } }));
    assert_eq!(editor.messages("main.psl"), [""; 0]);
}

#[test]
fn a_syntax_error_hides_the_errors_that_may_follow_from_it() {
    let mut editor = Editor::new(&[("stack.psl", STACK)]);
    editor.edit("main.psl", &program("var X := ;\n    Push(S, X);"));
    assert_eq!(editor.messages("main.psl").len(), 1);
}

#[test]
fn hover_gives_types_contracts_and_comments() {
    let mut editor = Editor::new(&[("stack.psl", STACK)]);
    assert_eq!(
        editor.hover("Pu$sh(S, 1);"),
        "```parasail\nfunc Push(var S : Stack; Item : Integer {Item > 0})\n  {S'.Depth > S.Depth}\n```\n\nAdds one."
    );
    assert!(editor.hover("var $T := S;").contains("var T : Stack"));
    assert!(editor.hover("var T, $U := S;").contains("U : Stack"));
    assert!(editor.hover("var T : $Stack := S;").contains("Last in, first out."));
    assert!(editor.hover("for I in 1 .. S.Depth loop Push(S, $I); end loop;").contains("I : Integer"));
    assert!(editor.hover("Push(S, S.Depth $+ 1);").contains("op \"+\""));
    assert!(editor.hover("Print(\"😀😀\"); Push(S, S.$Depth);\n    if (").contains("var Depth : Integer"));
    assert!(editor.hover("Push(S, $Item => 1);").contains("Item : Integer"));
    assert!(editor.hover("var R : Countable_Range<Integer> := (First => 1, $Last => 2);").contains("Last :"));
    assert_eq!(editor.hover("Push(S, $ 1);"), "");
}

#[test]
fn definition_is_the_body_and_declaration_the_interface() {
    let mut editor = Editor::new(&[("stack.psl", STACK)]);
    assert_eq!(editor.ask("definition", "S.$Push(1);")[0]["range"]["start"]["line"], 14);
    assert_eq!(editor.ask("declaration", "S.$Push(1);")[0]["range"]["start"]["line"], 6);
}

#[test]
fn a_file_of_the_library_is_checked_as_part_of_it() {
    let mut editor = Editor::new(&[("stack.psl", STACK)]);
    let place = editor.ask("definition", "var V : $Vector<Stack> := [];")[0].clone();
    let Uri(path) = place["uri"].as_str().unwrap().to_owned().into();
    let name = path.to_str().unwrap();
    editor.edit(name, &fs::read_to_string(&path).unwrap());
    assert_eq!(editor.messages(name), [""; 0], "it may import PSL::Internal");
    let params = json!({ "textDocument": { "uri": place["uri"] }, "position": place["range"]["start"] });
    let hover = editor.request("textDocument/hover", params).result.unwrap();
    assert!(hover["contents"]["value"].as_str().unwrap().contains("interface PSL::Core::Vector"));
}

#[test]
fn references_come_from_every_program_that_shares_the_declaration() {
    let mut editor = Editor::new(&[("stack.psl", STACK), ("other.psl", &program("Push(S, 2);"))]);
    let found = fields(&editor.ask("references", "$Push(S, 1);"), "uri");
    assert_eq!(found, ["main.psl", "other.psl", "stack.psl"].map(|name| editor.uri(name)));
}

#[test]
fn completion_works_on_half_typed_lines() {
    let mut editor = Editor::new(&[("stack.psl", STACK)]);
    for line in ["S.$", "S.P$u", "Println(S.$", "if 1 < S.$", "for I in 1..S.$", "Print(\"`(S.$", "S.$(1);"] {
        assert_eq!(editor.completions(line), ["Depth", "Push"], "{line}");
    }
    for line in ["Stack::$", "var T := Stack::C$", "var T : Stack::$"] {
        assert_eq!(editor.completions(line), ["Create", "Limit", "Push"], "{line}");
    }
    for (line, name) in [("PSL::$", "Core"), ("Vector<Stack>::$", "Length"), ("Push(Sta$", "Stack")] {
        assert!(editor.completions(line).contains(&name.into()), "{line}");
    }
    for line in ["// S.$", "var T :$", "for I in 1 ..$", "var T := 1.$", "Unknown.$", "Print(\"S.$\");"] {
        assert_eq!(editor.completions(line), [""; 0], "{line}");
    }
}

#[test]
fn completion_works_in_an_import_and_in_a_contract_without_a_body() {
    let mut editor = Editor::new(&[("stack.psl", STACK)]);
    for (text, name) in [
        ("import PSL::$\n", "Core"),
        ("func F(S : Stack {S.$\n", "Depth"),
        ("interface M<> is\n    func F() -> R : Stack {R.$}\nend interface M;\n", "Depth"),
    ] {
        assert!(fields(&editor.ask_in_file("completion", text), "label").contains(&name.into()), "{text}");
    }
}

#[test]
fn a_file_that_is_cut_short_gets_answers() {
    let mut editor = Editor::new(&[]);
    for length in (0..STACK.len()).step_by(47) {
        editor.edit("stack.psl", &STACK[..length]);
        assert!(editor.messages("stack.psl").iter().all(|message| !message.contains("internal")));
        let end = json!({ "line": 99, "character": 0 });
        let params = json!({ "textDocument": { "uri": editor.uri("stack.psl") }, "position": end });
        for method in ["hover", "completion", "documentSymbol", "formatting"] {
            assert!(editor.request(&format!("textDocument/{method}"), params.clone()).error.is_none());
        }
    }
}

#[test]
fn a_panic_in_the_compiler_is_a_diagnostic() {
    let mut editor = Editor::with_compiler(&[("stack.psl", STACK)], |sources, inputs, library, options| {
        assert!(!sources.files().any(|(_, file)| file.text.contains("Trouble")), "a bug");
        parasail_sema::analyse(sources, inputs, library, options)
    });
    editor.edit("main.psl", &program("Trouble();"));
    assert_eq!(editor.messages("main.psl"), ["internal compiler error: a bug"]);
    assert!(editor.hover("$Push(S, 1);").contains("Adds one."));
    assert_eq!(editor.messages("main.psl"), [""; 0]);
}

#[test]
fn faulty_messages_do_not_stop_the_server() {
    let mut editor = Editor::new(&[]);
    editor.notify("textDocument/didChange", json!(1));
    assert_eq!(editor.request("textDocument/hover", json!({})).error.unwrap().code, -32602);
    assert_eq!(editor.request("textDocument/rename", json!({})).error.unwrap().code, -32601);
    let unknown = json!({ "textDocument": { "uri": editor.uri("none.psl") } });
    assert_eq!(editor.request("textDocument/hover", unknown).result, Some(Value::Null));
}

#[test]
fn messages_between_shutdown_and_exit_are_turned_away() {
    let mut editor = Editor::new(&[]);
    assert!(editor.request("shutdown", Value::Null).error.is_none());
    editor.notify("$/cancelRequest", json!({ "id": 0 }));
    assert_eq!(editor.request("textDocument/hover", json!({})).error.unwrap().code, -32600);
}

//! Tests of the parser through its public entry point. How its messages read is in `tests/diagnostics`.

mod declarations;
mod expressions;
mod layout;
mod limits;
mod mutation;
mod recovery;

use parasail_syntax::ast::{self, DeclKind, FileItem, OperationBody, StmtKind};
use parasail_syntax::{Diagnostic, SourceMap};

struct Parsed {
    sources: SourceMap,
    file: ast::File,
    diagnostics: Vec<Diagnostic>,
}

fn parse(text: &str) -> Parsed {
    let mut sources = SourceMap::default();
    let id = sources.add("test.psl", text, false);
    let parasail_syntax::Parsed { tree: file, diagnostics } = parasail_syntax::parse(id, text);
    Parsed { sources, file, diagnostics }
}

#[track_caller]
fn parse_clean(text: &str) -> Parsed {
    let parsed = parse(text);
    assert_eq!(parsed.diagnostics, [], "in:\n{text}");
    parsed
}

fn in_function(statements: &str) -> String {
    format!("func F() is\n{statements}\nend func F;\n")
}

impl Parsed {
    fn first_unit(&self) -> &ast::Decl {
        match &self.file.items[0] {
            FileItem::Unit(unit) => unit,
            FileItem::Import(import) => panic!("not a unit: {import:?}"),
        }
    }

    fn operation(&self) -> &ast::Operation {
        match &self.first_unit().kind {
            DeclKind::Operation(operation) => operation,
            other => panic!("not an operation: {other:?}"),
        }
    }

    fn body(&self) -> &ast::Block {
        match &self.operation().body {
            Some(OperationBody::Statements { block, .. }) => block,
            other => panic!("no statements: {other:?}"),
        }
    }

    fn first_statement(&self) -> &StmtKind {
        &self.body().groups[0].threads[0].statements[0].kind
    }

    fn shape(&self) -> String {
        self.file.shape()
    }
}

/// Runs a test on a stack like the one that the driver provides.
fn on_big_stack(test: impl FnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().stack_size(256 << 20).spawn(test).unwrap();
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

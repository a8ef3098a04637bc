//! The main loop: answers messages, and between them checks the programs that have changed.
//!
//! A message always goes before a check, so a burst of keystrokes costs one check, and programs with an
//! open file go before the rest.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use lsp_server::{Connection, ErrorCode, Message, Notification, ProtocolError, Request, RequestId, Response};
use parasail_sema::Reference;
use parasail_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value, from_value, json};

use crate::check::{Checked, Compiler, guarded};
use crate::programs::{self, Program, ProgramKey};
use crate::protocol::{DocumentParams, FoldersParams, InitializeParams, Location, Uri, log_warning};
use crate::workspace::{Document, Origin, Workspace};
use crate::{completion, declarations, diagnostics, formatting, hover, navigation};

/// Why the server stopped before it was told to.
#[derive(Debug)]
pub enum Stop {
    Disconnected,
    Protocol(String),
}

impl From<ProtocolError> for Stop {
    fn from(error: ProtocolError) -> Self {
        if error.channel_is_disconnected() { Stop::Disconnected } else { Stop::Protocol(error.to_string()) }
    }
}

type Answer = Result<Value, (ErrorCode, String)>;

pub fn run(connection: &Connection, compiler: Compiler) -> Result<(), Stop> {
    let (id, params) = connection.initialize_start()?;
    let params: InitializeParams = from_value(params).map_err(|error| Stop::Protocol(error.to_string()))?;
    connection.initialize_finish(id, description())?;
    let folders = params.workspace_folders.into_iter().flatten().map(|folder| folder.uri);
    let mut workspace = Workspace::default();
    workspace.folders = folders.chain(params.root_uri).map(|uri| uri.0).collect();
    workspace.folders.dedup();
    workspace.scan();
    let mut server = Server {
        connection,
        compiler,
        workspace,
        programs: None,
        results: FxHashMap::default(),
        published: BTreeMap::new(),
    };
    loop {
        while connection.receiver.is_empty() && server.check_next() {}
        match connection.receiver.recv().map_err(|_| Stop::Disconnected)? {
            Message::Request(request) if request.method == "shutdown" => {
                server.shut_down(request.id);
                return Ok(());
            }
            Message::Request(request) => server.request(request),
            Message::Notification(notification) if notification.method == "exit" => {
                return Err(Stop::Protocol("the editor said `exit` without `shutdown`".into()));
            }
            Message::Notification(notification) => {
                if let Err(error) = server.notification(&notification.method, notification.params) {
                    server.send(log_warning(&format!("ignored a faulty `{}`: {error}", notification.method)));
                }
            }
            Message::Response(_) => {}
        }
    }
}

fn description() -> Value {
    const WHOLE_TEXT: u8 = 1;
    json!({
        "serverInfo": { "name": "parasail", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": WHOLE_TEXT, "save": true },
            "hoverProvider": true,
            "declarationProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
            "documentSymbolProvider": true,
            "completionProvider": { "triggerCharacters": [".", ":"] },
            "codeActionProvider": { "codeActionKinds": ["quickfix"] },
            "documentFormattingProvider": true,
            "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
        },
    })
}

struct Server<'a> {
    connection: &'a Connection,
    compiler: Compiler,
    workspace: Workspace,
    /// `None` since the workspace last changed.
    programs: Option<Rc<[Program]>>,
    results: FxHashMap<ProgramKey, Outcome>,
    /// The parameters with which each file's diagnostics were last sent.
    published: BTreeMap<PathBuf, Value>,
}

struct Outcome {
    report: Vec<(Uri, Value)>,
    /// Kept only for a program with an open file, as it holds a copy of much of the library.
    checked: Option<Rc<Checked>>,
}

impl Server<'_> {
    fn send(&self, message: impl Into<Message>) {
        // The loop notices when the editor has gone.
        _ = self.connection.sender.send(message.into());
    }

    /// Answers `shutdown`, and waits for `exit` or the end of the input. Other messages may still be on their way.
    fn shut_down(&self, id: RequestId) {
        self.send(Response::new_ok(id, ()));
        for message in &self.connection.receiver {
            match message {
                Message::Notification(notification) if notification.method == "exit" => break,
                Message::Request(Request { id, .. }) => {
                    let code = ErrorCode::InvalidRequest as i32;
                    self.send(Response::new_err(id, code, "the server has shut down".into()));
                }
                Message::Notification(_) | Message::Response(_) => {}
            }
        }
    }

    fn notification(&mut self, method: &str, params: Value) -> serde_json::Result<()> {
        match method {
            "textDocument/didOpen" | "textDocument/didChange" => {
                let DocumentParams { text_document: item, mut content_changes, .. } = from_value(params)?;
                if let Some(text) = content_changes.pop().map(|change| change.text).or(item.text) {
                    self.workspace.set(item.uri.0, text, Origin::Editor { version: item.version });
                }
            }
            "textDocument/didClose" => {
                self.workspace.documents.remove(&from_value::<DocumentParams>(params)?.text_document.uri.0);
            }
            "workspace/didChangeWorkspaceFolders" => {
                let change = from_value::<FoldersParams>(params)?.event;
                let folders = &mut self.workspace.folders;
                folders.retain(|folder| change.removed.iter().all(|removed| removed.uri.0 != *folder));
                folders.extend(change.added.into_iter().map(|added| added.uri.0));
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {}
            _ => return Ok(()),
        }
        if method != "textDocument/didChange" {
            self.workspace.scan();
        }
        self.programs = None;
        Ok(())
    }

    fn programs(&mut self) -> Rc<[Program]> {
        if let Some(programs) = &self.programs {
            return programs.clone();
        }
        let mut programs = programs::group(&self.workspace, &self.compiler.library);
        programs.sort_by_key(|program| !program.is_open());
        let keys: FxHashSet<ProgramKey> = programs.iter().map(Program::key).collect();
        self.results.retain(|key, _| keys.contains(key));
        self.programs.insert(programs.into()).clone()
    }

    /// Checks one program that has changed. Returns false if there is none.
    fn check_next(&mut self) -> bool {
        let programs = self.programs();
        if let Some(program) = programs.iter().find(|program| !self.results.contains_key(&program.key())) {
            self.checked(program);
            return true;
        }
        // A file may have gone, or have left the program that found fault with it.
        for path in self.published.keys().cloned().collect::<Vec<_>>() {
            self.publish(&path);
        }
        false
    }

    fn checked(&mut self, program: &Program) -> Rc<Checked> {
        if let Some(checked) = self.results.get(&program.key()).and_then(|outcome| outcome.checked.clone()) {
            return checked;
        }
        let checked = Rc::new(self.compiler.check(program, None));
        let report = diagnostics::report(&checked, program);
        let leads_to_library = |diagnostic: &parasail_syntax::Diagnostic| {
            diagnostic.labels.iter().any(|label| checked.sources.file(label.span.file).in_library)
        };
        if checked.analysis.diagnostics.iter().any(leads_to_library) {
            // Without the copy, only a link in the message is dead.
            _ = self.compiler.library.write_copy();
        }
        self.results
            .insert(program.key(), Outcome { report, checked: program.is_open().then(|| checked.clone()) });
        program.documents.iter().for_each(|document| self.publish(&document.path));
        checked
    }

    /// Sends what all the programs that a file belongs to say of it, if that is news.
    fn publish(&mut self, path: &Path) {
        let document = self.workspace.documents.get(path).filter(|it| self.workspace.is_watched(it));
        let mut diagnostics: Vec<&Value> = vec![];
        let programs = self.programs.iter().flat_map(|programs| programs.iter());
        for program in programs.filter(|program| document.is_some() && program.contains(path)) {
            for (uri, diagnostic) in self.results.get(&program.key()).iter().flat_map(|it| &it.report) {
                if uri.0 == path && !diagnostics.contains(&diagnostic) {
                    diagnostics.push(diagnostic);
                }
            }
        }
        let mut params = json!({ "uri": Uri::text(path), "diagnostics": diagnostics });
        match document.map(|document| document.origin) {
            Some(Origin::Editor { version: Some(version) }) => params["version"] = json!(version),
            _ if diagnostics.is_empty() && !self.published.contains_key(path) => return,
            _ => {}
        }
        if self.published.insert(path.to_owned(), params.clone()).as_ref() != Some(&params) {
            self.send(Notification::new("textDocument/publishDiagnostics".into(), params));
        }
    }

    fn request(&mut self, Request { id, method, params }: Request) {
        let answer = guarded(|| self.answer(&method, params));
        self.send(match answer.unwrap_or_else(|message| Err((ErrorCode::InternalError, message))) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        });
    }

    fn answer(&mut self, method: &str, params: Value) -> Answer {
        let handler: fn(&mut Self, &Subject) -> Answer = match method {
            "textDocument/hover" => Self::hover,
            "textDocument/declaration" => |this, subject| this.go_to(subject, |_, it| it.declaration),
            "textDocument/definition" => |this, subject| this.go_to(subject, navigation::definition),
            "textDocument/references" => Self::references,
            "textDocument/documentSymbol" => |_, subject| {
                Ok(declarations::symbols(&subject.document.source, &subject.document.parsed().tree))
            },
            "textDocument/completion" => Self::completion,
            "textDocument/codeAction" => Self::code_actions,
            "textDocument/formatting" => |_, subject| {
                formatting::edits(subject.document)
                    .map_err(|message| (ErrorCode::RequestFailed, message.into()))
            },
            _ => return Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        };
        let params: DocumentParams =
            from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
        let (programs, path) = (self.programs(), &params.text_document.uri.0);
        let subject = programs.iter().find_map(|program| {
            let document = program.documents.iter().find(|document| document.path == *path)?;
            Some(Subject { program, document, params: &params })
        });
        subject.map_or(Ok(Value::Null), |subject| handler(self, &subject))
    }

    fn reference(&mut self, subject: &Subject) -> Option<(Rc<Checked>, Reference)> {
        let checked = self.checked(subject.program);
        let point = checked.point(&subject.document.path, subject.params.position)?;
        navigation::reference_at(&checked, point).map(|reference| (checked, reference))
    }

    fn hover(&mut self, subject: &Subject) -> Answer {
        Ok(json!(self.reference(subject).map(|(checked, reference)| hover::hover(&checked, &reference))))
    }

    fn go_to(&mut self, subject: &Subject, target: fn(&Checked, &Reference) -> Span) -> Answer {
        let Some((checked, reference)) = self.reference(subject) else { return Ok(Value::Null) };
        self.locations(&[checked.location(target(&checked, &reference))])
    }

    fn references(&mut self, subject: &Subject) -> Answer {
        let Some((checked, reference)) = self.reference(subject) else { return Ok(Value::Null) };
        let declaration = checked.location(reference.declaration);
        let mut found = vec![];
        for program in self.programs().iter() {
            if program.contains(&subject.document.path) || program.contains(&declaration.uri.0) {
                found.extend(navigation::uses(&self.checked(program), &declaration));
            }
        }
        found.extend(subject.params.context.include_declaration.then_some(declaration));
        found.sort();
        found.dedup();
        self.locations(&found)
    }

    /// Makes sure that the editor can open the locations.
    fn locations(&self, locations: &[Location]) -> Answer {
        let library = &self.compiler.library;
        if locations.iter().any(|location| location.uri.0.starts_with(&library.folder)) {
            library.write_copy().map_err(|error| {
                let message = format!("cannot copy the library to {}: {error}", library.folder.display());
                (ErrorCode::RequestFailed, message)
            })?;
        }
        Ok(json!(locations))
    }

    fn completion(&mut self, Subject { program, document, params }: &Subject) -> Answer {
        Ok(completion::complete(&self.compiler, program, document, params.position))
    }

    fn code_actions(&mut self, Subject { program, document, params }: &Subject) -> Answer {
        Ok(diagnostics::code_actions(&self.checked(program), program, &document.path, params.range))
    }
}

/// What a request is about.
struct Subject<'a> {
    program: &'a Program,
    document: &'a Document,
    params: &'a DocumentParams,
}

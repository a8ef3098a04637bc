//! The declarations of one compilation, and what has been worked out about them so far.
//!
//! Everything is a query on [`Sema`] that computes its answer on first use. So declarations may come in
//! any order, and only the part of the library that a program reaches is ever parsed or checked.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use elsa::FrozenVec;
use parasail_syntax::{Diagnostic, Parsed, Severity, SourceMap, Span};
use rustc_hash::FxHashSet;

use crate::instantiate::Instances;
use crate::names::Names;
use crate::operations::Operations;
use crate::typed::TypeId;
use crate::types::Types;
use crate::{Completion, Options};

/// The designator of an operator, which keeps its quotes.
macro_rules! op {
    ($symbol:literal) => {
        concat!("\"", $symbol, "\"")
    };
}
pub(crate) use op;

/// Owns what [`Sema`] borrows.
#[derive(Default)]
pub struct Storage {
    pub files: FrozenVec<Arc<Parsed>>,
    pub strings: FrozenVec<String>,
}

/// Messages are written with "a" before the name of a type, whatever that turns out to be.
fn fix_articles(message: &mut String) {
    let needs_an = |&(at, found): &(usize, &str)| {
        message[at + found.len()..].starts_with(['A', 'E', 'I', 'O', 'o'])
            && (at == 0 || message[..at].ends_with(' '))
    };
    let places: Vec<_> = message.match_indices("a `").filter(needs_an).map(|(at, _)| at + 1).collect();
    places.into_iter().rev().for_each(|at| message.insert(at, 'n'));
}

/// A name in the user's source, and what it stands for.
pub struct Use {
    pub span: Span,
    pub declaration: Span,
    pub ty: Option<TypeId>,
}

pub struct Sema<'a> {
    pub options: &'a Options,
    pub storage: &'a Storage,
    pub sources: RefCell<&'a mut SourceMap>,
    pub names: Names<'a>,
    pub types: Types<'a>,
    pub operations: Operations<'a>,
    pub instances: Instances,
    pub lock_demands: crate::body::LockDemands,
    pub uses: RefCell<Vec<Use>>,
    pub completions: RefCell<Option<Vec<Completion>>>,
    diagnostics: RefCell<Vec<Diagnostic>>,
    reported: RefCell<FxHashSet<(Span, String)>>,
    errors: Cell<usize>,
}

impl<'a> Sema<'a> {
    pub fn new(
        options: &'a Options,
        storage: &'a Storage,
        sources: &'a mut SourceMap,
        library: &'a [(&'a str, &'a str)],
    ) -> Self {
        Sema {
            options,
            storage,
            sources: RefCell::new(sources),
            names: Names::new(library),
            types: Types::default(),
            operations: Operations::default(),
            instances: Instances::default(),
            lock_demands: Default::default(),
            uses: RefCell::default(),
            completions: RefCell::default(),
            diagnostics: RefCell::default(),
            reported: RefCell::default(),
            errors: Cell::new(0),
        }
    }

    /// Records a diagnostic, unless the same was said of the same place before.
    pub fn report(&self, mut diagnostic: Diagnostic) {
        std::iter::once(&mut diagnostic.message).chain(&mut diagnostic.notes).for_each(fix_articles);
        self.errors.set(self.errors.get() + usize::from(diagnostic.is_error()));
        if self.reported.borrow_mut().insert((diagnostic.span, diagnostic.message.clone())) {
            self.diagnostics.borrow_mut().push(diagnostic);
        }
    }

    /// Reports the breach of a rule that the reference implementation does not enforce.
    pub fn report_strict(&self, mut diagnostic: Diagnostic) {
        if self.options.lenient {
            diagnostic.severity = Severity::Warning;
        }
        self.report(diagnostic);
    }

    pub fn error_count(&self) -> usize {
        self.errors.get()
    }

    /// The diagnostics so far, in the order of the source.
    pub fn take_diagnostics(&self) -> Vec<Diagnostic> {
        let mut diagnostics = self.diagnostics.take();
        diagnostics.sort_by_key(|diagnostic| (diagnostic.span.file, diagnostic.span.start));
        diagnostics
    }

    pub fn in_library(&self, span: Span) -> bool {
        self.sources.borrow().file(span.file).in_library
    }

    /// The source that a span covers, on one line.
    pub fn text(&self, span: Span) -> String {
        self.sources.borrow().text(span).split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Like [`Self::text`], but short enough to sit in a message.
    pub fn excerpt(&self, span: Span) -> String {
        /// Leaves room for the rest of a message on a terminal line.
        const LONGEST: usize = 70;
        let text = self.text(span);
        match text.char_indices().nth(LONGEST) {
            Some((end, _)) => format!("{}...", &text[..end]),
            None => text,
        }
    }

    /// A name that no source spells, such as the designator of an infix operator.
    pub fn keep(&self, name: String) -> &'a str {
        self.storage.strings.push_get(name)
    }

    pub fn designator(&self, symbol: &str) -> &'a str {
        self.keep(format!("\"{symbol}\""))
    }

    pub fn record_use(&self, span: Span, declaration: Span, ty: Option<TypeId>) {
        if self.options.whole_library || !self.in_library(span) {
            self.uses.borrow_mut().push(Use { span, declaration, ty });
        }
    }
}

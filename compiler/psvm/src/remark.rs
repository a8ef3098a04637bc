//! What the compiler decided about a program's speed, for `--remarks`.

use std::cell::RefCell;
use std::collections::BTreeSet;

use parasail_syntax::Span;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Remark {
    pub span: Span,
    pub topic: Topic,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Forked,
    InOrder,
    Copied,
}

impl Topic {
    pub fn name(self) -> &'static str {
        match self {
            Topic::Forked => "forked",
            Topic::InOrder => "in order",
            Topic::Copied => "copied",
        }
    }
}

/// The remarks so far, each once however often its source is compiled.
#[derive(Default)]
pub struct Remarks(RefCell<BTreeSet<Remark>>);

impl Remarks {
    pub fn add(&self, span: Span, topic: Topic, message: impl Into<String>) {
        self.0.borrow_mut().insert(Remark { span, topic, message: message.into() });
    }

    /// In order of source.
    pub fn into_list(self) -> Vec<Remark> {
        self.0.into_inner().into_iter().collect()
    }
}

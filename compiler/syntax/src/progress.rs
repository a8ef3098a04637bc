//! Remembers what the compiler is working on, so that an internal error can name a line of the source.

use std::cell::Cell;

use crate::Span;

thread_local! {
    static CURRENT: Cell<Option<Span>> = const { Cell::new(None) };
}

/// Notes that this thread has moved on to `span`. Cheap enough to call for every statement.
pub fn working_on(span: Span) {
    CURRENT.set(Some(span));
}

/// The span most recently given to [`working_on`] by this thread.
pub fn current() -> Option<Span> {
    CURRENT.get()
}

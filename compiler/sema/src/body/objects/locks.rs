//! The components of a concurrent object may be used only under its lock.
//!
//! A private operation may use them without taking the lock, if every call of it holds the lock already.
//! That is settled once all the bodies have been checked.

use std::cell::RefCell;

use parasail_syntax::{Diagnostic, Span, ast};
use rustc_hash::FxHashMap;

use crate::body::Checker;
use crate::codes;
use crate::database::Sema;
use crate::names::Visibility;
use crate::operations::OpId;
use crate::typed::{Expr, FuncId};

/// An input of a private operation, by its position.
type Input = (OpId, usize);

/// What is known of the lock of an object.
#[derive(Clone, Copy)]
enum Holder {
    Here,
    /// Whoever passed this input must hold it.
    Caller(Input),
    Nobody,
}

#[derive(Default)]
pub struct LockDemands {
    /// The inputs whose components are used, each with one such use.
    needed: RefCell<FxHashMap<Input, Span>>,
    passed: RefCell<Vec<(Input, Holder, Span)>>,
}

impl Checker<'_, '_> {
    fn holder(&self, object: &Expr) -> Holder {
        let (sema, in_parallel) = (self.sema, self.frame.parallel > 0);
        for root in self.paths(object).into_iter().map(|path| path.root) {
            let object = &self.objects[root];
            let (heading, owner) = (sema.heading(object.owner), sema.declaration(object.owner));
            // The race rule lets threads share a nested operation that uses a concurrent object.
            let is_shared = in_parallel || (object.owner != self.frame.op && object.designates.is_empty());
            match heading.inputs.iter().position(|input| input.span == object.local.span) {
                Some(position) if heading.inputs[position].lock.is_some() => {}
                Some(position) if self.is_private(owner) && !in_parallel => {
                    return Holder::Caller((owner, position));
                }
                Some(_) => return Holder::Nobody,
                None if is_shared && object.local.variable => return Holder::Nobody,
                None => {}
            }
        }
        Holder::Here
    }

    fn is_private(&self, op: OpId) -> bool {
        let operation = &self.sema.operations.ops[op];
        operation.visibility == Visibility::Private
            && operation.family.is_none()
            && operation
                .module
                .and_then(|module| self.sema.header(module))
                .is_some_and(|header| self.sema.is_concurrent(header.this))
    }

    pub fn check_locked(&self, object: &Expr, name: &ast::Ident) {
        match self.holder(object) {
            _ if self.in_library() => {}
            Holder::Here => {}
            Holder::Caller(input) => _ = self.sema.lock_demands.needed.borrow_mut().insert(input, name.span),
            Holder::Nobody => self.sema.report_unlocked(name.span, None),
        }
    }

    /// Notes the objects that a private operation is given. Without `args`, it is passed on as a value.
    pub fn note_lock_passing(&self, func: FuncId, args: Option<&[Expr]>, span: Span) {
        let sema = self.sema;
        let callee = sema.op_of(func).map(|op| sema.declaration(op));
        let Some(callee) = callee.filter(|&op| !self.in_library() && self.is_private(op)) else { return };
        for position in 0..sema.profile(func).inputs.len() {
            // The lock keeps out other callers, but not the other threads of its holder.
            let arg = args.and_then(|args| args.get(position)).filter(|_| self.frame.parallel == 0);
            let holder = arg.map_or(Holder::Nobody, |arg| self.holder(arg));
            sema.lock_demands.passed.borrow_mut().push(((callee, position), holder, span));
        }
    }
}

impl Sema<'_> {
    pub fn check_lock_demands(&self) {
        let (mut needed, passed) = (self.lock_demands.needed.take(), self.lock_demands.passed.take());
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for &(input, holder, _) in &passed {
                if let (Some(&usage), Holder::Caller(outer)) = (needed.get(&input), holder)
                    && !needed.contains_key(&outer)
                {
                    needed.insert(outer, usage);
                    grew = true;
                }
            }
        }
        for (input, holder, call) in passed {
            if let (Some(&usage), Holder::Nobody) = (needed.get(&input), holder) {
                self.report_unlocked(usage, Some(call));
            }
        }
    }

    fn report_unlocked(&self, component: Span, call: Option<Span>) {
        let name = self.excerpt(component);
        let message = format!("`{name}` is a component of a concurrent object whose lock is not held");
        let error = Diagnostic::error(codes::UNLOCKED, component, message)
            .with_note("use it in an operation that takes the object as a `locked` or `queued` input");
        self.report_strict(match call {
            Some(call) => error.with_label(call, "called here without the lock to itself"),
            None => error,
        });
    }
}

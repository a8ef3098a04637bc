//! Checks the body of an operation against its formals, and desugars it into the typed tree.

mod aggregates;
mod checks;
mod expressions;
mod locals;
mod loops;
mod objects;
mod operation;
mod statements;

use std::cell::Cell;
use std::rc::Rc;

use index_vec::IndexVec;
use parasail_syntax::diagnostic::Code;
use parasail_syntax::{Diagnostic, Span, ast};

use crate::database::Sema;
use crate::make;
use crate::names::{Entity, ObjectName, ScopeId, Want};
use crate::operations::OpId;
use crate::typed::{Block, Expr, ExprKind, Function, LabelId, Local, LocalId, TypeId, Value};
use checks::bounds::is_direct;
pub use expressions::convert::Conversion;
use loops::continuation::Continuation;
pub use objects::locks::LockDemands;
use objects::places::{Path, ReadOnly};

/// Checks one outermost operation together with those nested in it. They share one numbering of objects
/// and labels until [`operation::nested`] makes each a function of its own.
pub struct Checker<'s, 'a> {
    sema: &'s Sema<'a>,
    family: OpId,
    scope: ScopeId,
    objects: IndexVec<LocalId, Object>,
    /// How many labels have been made.
    labels: usize,
    frame: Frame<'a>,
    finished: Vec<(OpId, Function)>,
    /// Each place that may be updated, in the order of the source, and the operation that updates it.
    updates: Vec<(OpId, Path)>,
    /// The places that operation values may update. Whoever holds such a value may call it at any time.
    latent_updates: Vec<Path>,
    /// The defaults that are being checked in place of an argument.
    defaults: Vec<Span>,
    failed: Cell<bool>,
}

#[derive(Clone)]
struct Object {
    local: Local,
    owner: OpId,
    read_only: Option<ReadOnly>,
    /// What a reference or view designates.
    designates: Vec<Path>,
    /// The value of a constant, if that is simple and known.
    known: Option<Value>,
    /// Whether the source names it. An output that is never named needs no object.
    named: bool,
    /// It is, or designates, what even a caller with variables may not update.
    is_constant_for_callers: bool,
    /// A loop counter whose bounds may lie outside the range of its type.
    may_leave_range: bool,
}

/// The state of the operation whose statements are being checked.
struct Frame<'a> {
    op: OpId,
    /// The compound statements around the current one, outermost first.
    constructs: Vec<Construct<'a>>,
    /// How many parallel constructs are around the current statement.
    parallel: usize,
    inputs: Vec<LocalId>,
    outputs: Vec<LocalId>,
    /// What the postconditions at the returns of a `ref` output need to remember on entry.
    remembered: Block,
    result: Option<(TypeId, ast::Access)>,
    epilogue: Option<Epilogue>,
    /// The inputs that are not `locked` or `queued`.
    unlocked: Vec<LocalId>,
    /// The result so far of the innermost map-reduce expression, until its `<Initial>` is met.
    accumulator: Option<LocalId>,
    /// The first value of each accumulator, from when that is built until its loop is.
    initial_values: Vec<(LocalId, Expr)>,
    /// In a postcondition, the object for the value on entry of each `var` input, and that input.
    old_values: Option<Vec<(LocalId, LocalId)>>,
    /// In an invariant, the object whose components are named directly.
    subject: Option<Expr>,
    /// In a precondition that follows an input, that input.
    constrained: Option<LocalId>,
    /// The scopes of the threads that have been checked, whose objects no other code can name.
    threads: Vec<ScopeId>,
}

/// With postconditions, a return stores its result in an object and leaves a block.
#[derive(Clone, Copy)]
struct Epilogue {
    label: LabelId,
    result: Option<LocalId>,
}

struct Construct<'a> {
    kind: ast::Construct,
    name: Option<&'a str>,
    exit: LabelId,
    is_exited: bool,
    /// What `continue` needs to know of a loop.
    iterations: Option<Continuation>,
}

impl Frame<'_> {
    fn new(op: OpId) -> Self {
        Frame {
            op,
            constructs: vec![],
            parallel: 0,
            inputs: vec![],
            outputs: vec![],
            remembered: vec![],
            result: None,
            epilogue: None,
            unlocked: vec![],
            accumulator: None,
            initial_values: vec![],
            old_values: None,
            subject: None,
            constrained: None,
            threads: vec![],
        }
    }
}

impl<'a> Sema<'a> {
    /// The checked body of an operation. There is none if it has errors or is being checked.
    pub fn template(&self, op: OpId) -> Option<Rc<Function>> {
        let operation = &self.operations.ops[op];
        let family = operation.family.unwrap_or(op);
        self.operations.ops[family].checked.get_or(|| Checker::run(self, family));
        operation.template.borrow().clone()
    }
}

impl<'s, 'a> Checker<'s, 'a> {
    fn run(sema: &'s Sema<'a>, op: OpId) {
        let errors = sema.error_count();
        let mut checker = Checker {
            sema,
            family: op,
            scope: sema.operations.ops[op].scope,
            objects: IndexVec::new(),
            labels: 0,
            frame: Frame::new(op),
            finished: vec![],
            updates: vec![],
            latent_updates: vec![],
            defaults: vec![],
            failed: Cell::new(false),
        };
        checker.function(op);
        checker.check_remaining_constraints();
        let erroneous = checker.objects.iter().any(|object| sema.is_error(object.local.ty));
        if checker.failed.get() || erroneous || sema.error_count() > errors {
            return;
        }
        let functions = checker.lift();
        if sema.error_count() == errors {
            for (op, function) in functions {
                sema.operations.ops[op].template.replace(Some(Rc::new(function)));
            }
        }
    }

    fn in_library(&self) -> bool {
        self.sema.operations.ops[self.family].in_library
    }

    fn error(&self, code: Code, span: Span, message: impl Into<String>) -> Expr {
        self.fail(Diagnostic::error(code, span, message))
    }

    /// Reports an error, and gives an expression that causes no further one.
    fn fail(&self, error: Diagnostic) -> Expr {
        let span = error.span;
        self.sema.report(error);
        self.poison(span)
    }

    /// Stands for an expression whose error has been reported.
    fn poison(&self, span: Span) -> Expr {
        self.failed.set(true);
        make::value(Value::Null, self.sema.error_type(), span)
    }

    fn label(&mut self) -> LabelId {
        self.labels += 1;
        LabelId::from_usize(self.labels - 1)
    }

    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.within(self.sema.local_scope(self.scope), check)
    }

    fn within<T>(&mut self, scope: ScopeId, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = check(self);
        self.scope = outer;
        result
    }

    fn new_object(&mut self, name: &str, span: Span, ty: TypeId, read_only: Option<ReadOnly>) -> LocalId {
        let local = Local {
            name: name.into(),
            span,
            ty,
            optional: self.sema.is_optional(ty),
            variable: read_only.is_none(),
        };
        self.objects.push(Object {
            local,
            owner: self.frame.op,
            read_only,
            designates: vec![],
            known: None,
            named: false,
            is_constant_for_callers: false,
            may_leave_range: false,
        })
    }

    fn temporary(&mut self, ty: TypeId, span: Span) -> LocalId {
        self.new_object("", span, ty, None)
    }

    /// Makes `name` stand for an object in the current scope.
    fn name_object(
        &mut self,
        name: &'a str,
        span: Span,
        local: LocalId,
        initial: Option<(&'a ast::Expr, ScopeId)>,
    ) {
        let object =
            ObjectName { family: self.family, local, span, ty: self.objects[local].local.ty, initial };
        self.sema.record_use(span, span, Some(object.ty));
        self.sema.declare(self.scope, name, span, Entity::Object(object));
    }

    /// A name that an input takes from its type, or an output from its operation, gives way to any other.
    fn check_hides_no_object(&self, name: &ast::Ident) {
        let may_hide = |entity: Entity| match entity {
            Entity::Object(object) if object.family == self.family => {
                let heading = self.sema.heading(self.objects[object.local].owner);
                let mut parameters = heading.inputs.iter().chain(&heading.outputs);
                parameters.any(|parameter| parameter.span == object.span && !parameter.is_named)
            }
            _ => true,
        };
        self.sema.check_hides_nothing(self.scope, name, Want::Value, &may_hide);
    }

    fn local(&self, local: LocalId, span: Span) -> Expr {
        make::local(local, self.objects[local].local.ty, span)
    }

    /// Computes a value now, and gives an expression for it that can be used any number of times.
    fn hold(&mut self, value: Expr, out: &mut Block) -> Expr {
        let fixed = match value.kind {
            ExprKind::Value(_) | ExprKind::Constant(_) => true,
            ExprKind::Local(local) => self.objects[local].read_only.is_some_and(ReadOnly::never_changes),
            _ => false,
        };
        if fixed { value } else { self.copy(value, out) }
    }

    /// A new variable with the given value.
    fn copy(&mut self, value: Expr, out: &mut Block) -> Expr {
        let (local, span) = (self.temporary(value.ty, value.span), value.span);
        out.push(make::declare(local, value));
        self.local(local, span)
    }

    /// Like [`Self::hold`], but a place is referred to rather than copied.
    fn refer(&mut self, expr: Expr, out: &mut Block) -> Expr {
        if is_direct(&expr) {
            return expr;
        }
        let (local, span) = (self.temporary(expr.ty, expr.span), expr.span);
        self.bind(local, expr, out);
        self.local(local, span)
    }

    /// Declares `local` as a reference to `expr` if that is a place, and otherwise as its value.
    fn bind(&mut self, local: LocalId, expr: Expr, out: &mut Block) {
        self.designate(local, &expr);
        let refers = self.sema.is_place(&expr) || !self.paths(&expr).is_empty();
        out.push(if refers { make::bind(local, expr) } else { make::declare(local, expr) });
    }
}

//! Questions about the typed tree that need no knowledge of types or objects. [`make`](crate::make) builds it.

use crate::typed::visit::{Visit, walk_expr, walk_stmt};
use crate::typed::{Arg, Body, Expr, ExprKind, FuncId, Function, LabelId, LocalId, Stmt, StmtKind, Value};

pub fn statements(function: &Function) -> &[Stmt] {
    match &function.body {
        Body::Statements(body) => body,
        Body::Intrinsic(_) | Body::Runtime(_) | Body::Foreign(_) => &[],
    }
}

/// The local that an expression names as a whole.
pub fn as_local(expr: &Expr) -> Option<LocalId> {
    match &expr.kind {
        ExprKind::Local(local) => Some(*local),
        ExprKind::NotNull(operand) | ExprKind::Retype(operand) => as_local(operand),
        _ => None,
    }
}

/// The arguments of a call, and its operation unless that is a value.
pub fn as_call(expr: &Expr) -> Option<(Option<FuncId>, &[Arg])> {
    match &expr.kind {
        ExprKind::Call { func, args } => Some((Some(*func), args)),
        ExprKind::CallValue { args, .. } => Some((None, args)),
        _ => None,
    }
}

/// Whether an expression, or any within it, passes a test.
pub fn contains(expr: &Expr, test: &dyn Fn(&Expr) -> bool) -> bool {
    struct Search<'f> {
        test: &'f dyn Fn(&Expr) -> bool,
        found: bool,
    }
    impl Visit for Search<'_> {
        fn expr(&mut self, expr: &Expr) {
            self.found = self.found || (self.test)(expr);
            if !self.found {
                walk_expr(self, expr);
            }
        }
    }
    let mut search = Search { test, found: false };
    search.expr(expr);
    search.found
}

/// Whether an expression names any of some locals.
pub fn mentions(expr: &Expr, wanted: &dyn Fn(LocalId) -> bool) -> bool {
    contains(expr, &|inner| matches!(inner.kind, ExprKind::Local(local) if wanted(local)))
}

/// The value of a condition that is written as a literal.
pub fn truth(condition: &Expr) -> Option<bool> {
    match &condition.kind {
        ExprKind::Value(value @ Value::Integer(_)) => Some(*value != Value::boolean(false)),
        ExprKind::Retype(operand) | ExprKind::NotNull(operand) => truth(operand),
        ExprKind::If { condition, then, otherwise } => {
            truth(if truth(condition)? { then } else { otherwise })
        }
        _ => None,
    }
}

/// A text that two expressions share only if they are written alike.
pub fn fingerprint(expr: &Expr) -> Option<String> {
    Some(match &expr.kind {
        ExprKind::Value(value) => format!("{value:?}"),
        ExprKind::Constant(constant) => format!("c{constant:?}"),
        ExprKind::Local(local) => format!("l{local:?}"),
        ExprKind::Field { record, index } => format!("{}.{index}", fingerprint(record)?),
        ExprKind::NotNull(operand) | ExprKind::Retype(operand) => fingerprint(operand)?,
        ExprKind::Call { func, args } => {
            let args: Option<Vec<String>> = args.iter().map(|arg| fingerprint(&arg.value)).collect();
            format!("f{func:?}({})", args?.join(","))
        }
        _ => return None,
    })
}

/// Whether two expressions are written alike.
pub fn alike(left: &Expr, right: &Expr) -> bool {
    fingerprint(left).is_some_and(|left| Some(left) == fingerprint(right))
}

/// Visits each expression, after its operands.
pub fn each_expr(block: &[Stmt], action: &mut dyn FnMut(&Expr)) {
    struct Each<'f>(&'f mut dyn FnMut(&Expr));
    impl Visit for Each<'_> {
        fn expr(&mut self, expr: &Expr) {
            walk_expr(self, expr);
            self.0(expr);
        }
    }
    Each(action).block(block);
}

/// Visits each call of a named operation, after its operands.
pub fn each_call(block: &[Stmt], action: &mut dyn FnMut(&Expr, FuncId, &[Arg])) {
    each_expr(block, &mut |expr| {
        if let ExprKind::Call { func, args } = &expr.kind {
            action(expr, *func, args);
        }
    });
}

/// Whether a statement adds an iteration to a bag.
pub fn spawns(stmt: &Stmt, bag: LabelId) -> bool {
    struct Search(LabelId, bool);
    impl Visit for Search {
        fn stmt(&mut self, stmt: &Stmt) {
            self.1 |= matches!(stmt.kind, StmtKind::Spawn { bag, .. } if bag == self.0);
            walk_stmt(self, stmt);
        }
    }
    let mut search = Search(bag, false);
    search.stmt(stmt);
    search.1
}

/// The arguments of a block's only spawn, if it can run at most once.
pub fn only_spawn(block: &[Stmt], bag: LabelId) -> Option<Vec<Expr>> {
    struct Search {
        bag: LabelId,
        loops: usize,
        found: Vec<Option<Vec<Expr>>>,
    }
    impl Visit for Search {
        fn stmt(&mut self, stmt: &Stmt) {
            let repeats = usize::from(matches!(
                stmt.kind,
                StmtKind::Loop { .. } | StmtKind::Count(_) | StmtKind::Bag(_)
            ));
            if let StmtKind::Spawn { bag, args } = &stmt.kind
                && *bag == self.bag
            {
                self.found.push((self.loops == 0).then(|| args.clone()));
            }
            self.loops += repeats;
            walk_stmt(self, stmt);
            self.loops -= repeats;
        }
    }
    let mut search = Search { bag, loops: 0, found: vec![] };
    search.block(block);
    search.found.pop().filter(|_| search.found.is_empty())?
}

/// Whether a block ends by continuing the bag.
pub fn ends_iteration(block: &[Stmt], bag: LabelId) -> bool {
    match block.iter().rfind(|stmt| !matches!(stmt.kind, StmtKind::Then)).map(|last| &last.kind) {
        Some(StmtKind::Continue { label }) => *label == bag,
        Some(StmtKind::Block { label: None, body }) => ends_iteration(body, bag),
        _ => false,
    }
}

/// Whether every path through a block adds an iteration to a bag or leaves it, so that it never runs dry.
pub fn always_spawns(block: &[Stmt], bag: LabelId) -> bool {
    for stmt in block {
        match &stmt.kind {
            StmtKind::Spawn { bag: label, .. } | StmtKind::Exit { label, .. } if *label == bag => {
                return true;
            }
            StmtKind::Return(_) => return true,
            StmtKind::Continue { .. } | StmtKind::Exit { .. } => return false,
            StmtKind::If { then, otherwise, .. }
                if always_spawns(then, bag) && always_spawns(otherwise, bag) =>
            {
                return true;
            }
            StmtKind::If { then, otherwise, .. }
                if [then, otherwise]
                    .iter()
                    .any(|arm| ends_iteration(arm, bag) && !always_spawns(arm, bag)) =>
            {
                return false;
            }
            StmtKind::Block { body, .. } if always_spawns(body, bag) => return true,
            StmtKind::Threads { threads, .. } if threads.iter().any(|thread| always_spawns(thread, bag)) => {
                return true;
            }
            _ => {}
        }
    }
    false
}

/// Whether control never runs off the end of a block, as its last statement shows.
pub fn ends_in_jump(block: &[Stmt]) -> bool {
    let last = block.last().map(|last| &last.kind);
    matches!(last, Some(StmtKind::Continue { .. } | StmtKind::Exit { .. } | StmtKind::Return(_)))
}

/// The locals and labels that some code declares.
#[derive(Default)]
pub struct Declared {
    pub locals: Vec<LocalId>,
    pub labels: Vec<LabelId>,
}

impl Visit for Declared {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declare { local, .. } | StmtKind::Bind { local, .. } => self.locals.push(*local),
            StmtKind::Block { label, .. } => self.labels.extend(label),
            StmtKind::Loop { label, .. } => self.labels.push(*label),
            StmtKind::Count(count) => {
                self.locals.push(count.counter);
                self.labels.push(count.label);
            }
            StmtKind::Bag(bag) => {
                self.locals.extend(bag.params.iter().map(|param| param.local));
                self.labels.push(bag.label);
            }
            _ => {}
        }
        walk_stmt(self, stmt);
    }
}

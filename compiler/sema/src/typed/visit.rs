//! Walks over the typed tree, so that an analysis spells out only the nodes that it cares about.

use super::{Body, Expr, ExprKind, Function, Order, Schedule, Stmt, StmtKind};

/// Defines a visitor trait and its two walks, for shared or for mutable references.
macro_rules! visitor {
    ($(#[$doc:meta])* $name:ident, $walk_stmt:ident, $walk_expr:ident $(, $mut:tt)?) => {
        $(#[$doc])*
        pub trait $name: Sized {
            fn stmt(&mut self, stmt: &$($mut)? Stmt) {
                $walk_stmt(self, stmt);
            }

            fn expr(&mut self, expr: &$($mut)? Expr) {
                $walk_expr(self, expr);
            }

            fn block(&mut self, block: &$($mut)? [Stmt]) {
                for stmt in block {
                    self.stmt(stmt);
                }
            }

            /// Visits each part of a function that holds code.
            fn function(&mut self, function: &$($mut)? Function) {
                self.block(&$($mut)? function.preconditions);
                if let Some(lock) = &$($mut)? function.lock
                    && let Some(condition) = &$($mut)? lock.dequeue_condition
                {
                    self.expr(condition);
                }
                if let Body::Statements(body) = &$($mut)? function.body {
                    self.block(body);
                }
            }
        }

        /// Visits the children of a statement, in order of evaluation.
        pub fn $walk_stmt(visitor: &mut impl $name, stmt: &$($mut)? Stmt) {
            match &$($mut)? stmt.kind {
                StmtKind::Declare { value, region_of, .. } => {
                    region_of.into_iter().chain(value).for_each(|expr| visitor.expr(expr));
                }
                StmtKind::Bind { place: expr, .. }
                | StmtKind::Rebind { place: expr, .. }
                | StmtKind::Evaluate(expr)
                | StmtKind::Return(Some(expr)) => visitor.expr(expr),
                StmtKind::Assign { value: left, target: right } | StmtKind::Swap { left, right } => {
                    visitor.expr(left);
                    visitor.expr(right);
                }
                StmtKind::Check(check) => {
                    visitor.expr(&$($mut)? check.condition);
                    for value in &$($mut)? check.values {
                        visitor.expr(value);
                    }
                }
                StmtKind::If { condition, then, otherwise } => {
                    visitor.expr(condition);
                    visitor.block(then);
                    visitor.block(otherwise);
                }
                StmtKind::Block { body, .. } | StmtKind::Loop { body, .. } => visitor.block(body),
                StmtKind::Count(count) => {
                    visitor.expr(&$($mut)? count.low);
                    visitor.expr(&$($mut)? count.high);
                    if let Order::Concurrent(Schedule::ParallelIf(test)) = &$($mut)? count.order {
                        visitor.expr(test);
                    }
                    visitor.block(&$($mut)? count.body);
                }
                StmtKind::Bag(bag) => {
                    if let Schedule::ParallelIf(test) = &$($mut)? bag.schedule {
                        visitor.expr(test);
                    }
                    visitor.block(&$($mut)? bag.seed);
                    visitor.block(&$($mut)? bag.iteration);
                }
                StmtKind::Spawn { args, .. } => args.into_iter().for_each(|arg| visitor.expr(arg)),
                StmtKind::Threads { threads, schedule } => {
                    if let Schedule::ParallelIf(test) = schedule {
                        visitor.expr(test);
                    }
                    threads.into_iter().for_each(|thread| visitor.block(thread));
                }
                StmtKind::Exit { assignments, .. } => {
                    for assignment in assignments {
                        visitor.expr(&$($mut)? assignment.value);
                        visitor.expr(&$($mut)? assignment.target);
                    }
                }
                StmtKind::Locked { object, body } => {
                    visitor.expr(object);
                    visitor.block(body);
                }
                StmtKind::Then | StmtKind::Continue { .. } | StmtKind::Return(None) => {}
            }
        }

        /// Visits the children of an expression, in order of evaluation.
        pub fn $walk_expr(visitor: &mut impl $name, expr: &$($mut)? Expr) {
            match &$($mut)? expr.kind {
                ExprKind::Value(_) | ExprKind::Constant(_) | ExprKind::Local(_) => {}
                ExprKind::Field { record: operand, .. }
                | ExprKind::NotNull(operand)
                | ExprKind::IsNull(operand)
                | ExprKind::Move(operand)
                | ExprKind::Compare { ordering: operand, .. }
                | ExprKind::Wrap(operand)
                | ExprKind::Holds { value: operand, .. }
                | ExprKind::Payload(operand)
                | ExprKind::Retype(operand) => visitor.expr(operand),
                ExprKind::Record(fields) => fields.into_iter().for_each(|field| visitor.expr(field)),
                ExprKind::Call { args, .. } | ExprKind::Operation { captured: args, .. } => {
                    args.into_iter().for_each(|arg| visitor.expr(&$($mut)? arg.value));
                }
                ExprKind::CallValue { operation, args } => {
                    visitor.expr(operation);
                    args.into_iter().for_each(|arg| visitor.expr(&$($mut)? arg.value));
                }
                ExprKind::If { condition, then, otherwise } => {
                    visitor.expr(condition);
                    visitor.expr(then);
                    visitor.expr(otherwise);
                }
                ExprKind::Block { body, value } => {
                    visitor.block(body);
                    visitor.expr(value);
                }
            }
        }
    };
}

visitor! {
    /// Reads a tree. An overriding method calls the matching walk to go on into the children.
    Visit, walk_stmt, walk_expr
}

visitor! {
    /// Rewrites a tree in place.
    VisitMut, walk_stmt_mut, walk_expr_mut, mut
}

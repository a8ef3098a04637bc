//! Makes the few typed-tree nodes that planning and lowering add to a program.

use index_vec::IndexVec;
use parasail_sema::typed::{
    Expr, ExprKind, FuncId, Function, Local, LocalId, Program, Stmt, StmtKind, Value,
};

pub type Locals = IndexVec<LocalId, Local>;

/// Takes an expression out of the tree, leaving a null that the caller overwrites.
pub fn take(expr: &mut Expr) -> Expr {
    let kind = std::mem::replace(&mut expr.kind, ExprKind::Value(Value::Null));
    Expr { kind, ty: expr.ty, span: expr.span }
}

/// Adds an object that can hold the value of `expr`.
pub fn temporary(locals: &mut Locals, expr: &Expr) -> LocalId {
    locals.push(Local { name: String::new(), span: expr.span, ty: expr.ty, optional: true, variable: true })
}

pub fn local(locals: &Locals, local: LocalId) -> Expr {
    Expr { kind: ExprKind::Local(local), ty: locals[local].ty, span: locals[local].span }
}

pub fn assign(target: Expr, value: Expr) -> Stmt {
    Stmt { span: value.span, kind: StmtKind::Assign { target, value } }
}

pub fn declare(locals: &Locals, local: LocalId, value: Option<Expr>) -> Stmt {
    Stmt { span: locals[local].span, kind: StmtKind::Declare { local, value, region_of: None } }
}

pub fn add_function(program: &mut Program, function: Function) -> FuncId {
    let id = program.functions.keys().copied().max().unwrap_or(program.entry) + 1;
    program.functions.insert(id, function);
    id
}

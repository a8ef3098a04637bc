//! Instantiation: substitutes actuals in a checked body, and resolves each call to the body that it runs.

mod adapt;
mod builtin;
mod checks;

mod constraints;
mod dispatch;
mod foreign;
mod imported;
mod program;
mod streaming;

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::database::{Sema, op};
use crate::make;
use crate::operations::{Const, Func, Target};
use crate::table::Memo;
use crate::typed::visit::{VisitMut, walk_expr_mut, walk_stmt_mut};
use crate::typed::{
    Arg, Body, Expr, ExprKind, FuncId, Function, Intrinsic, Scalar, Stmt, StmtKind, TypeId, Value,
};
use crate::types::{Range, Subst};

#[derive(Default)]
pub struct Instances {
    functions: Memo<FuncId, Rc<Function>>,
    /// Where each call leads, and whether a body is there.
    targets: Memo<FuncId, (FuncId, bool)>,
    in_progress: RefCell<FxHashSet<FuncId>>,
    /// The constants whose values are being computed.
    pub evaluating: RefCell<FxHashSet<FuncId>>,
}

impl Sema<'_> {
    /// Follows equivalences and inheritance from a concrete operation.
    fn follow(&self, func: FuncId) -> (FuncId, bool) {
        self.instances.targets.get_or(func, || {
            let mut path = vec![func];
            loop {
                let last = path[path.len() - 1];
                match self.target(last) {
                    Target::Itself => return (last, true),
                    Target::Other(next) if !path.contains(&next) => path.push(next),
                    Target::Other(_) | Target::Missing => return (last, false),
                }
            }
        })
    }

    /// The operation whose body a concrete call runs.
    pub fn body_of(&self, func: FuncId) -> Option<FuncId> {
        let (target, exists) = self.follow(func);
        exists.then_some(target)
    }

    /// Drops the instances of the user's operations, whose bodies have been rewritten since.
    pub fn forget_user_instances(&self) {
        self.instances.functions.retain(|function| function.in_library);
    }

    /// A concrete operation that has a body of its own. Dispatchers are made only for a whole program.
    pub fn function(&self, func: FuncId) -> Option<Rc<Function>> {
        if let Some(function) = self.instances.functions.get(&func) {
            return Some(function);
        } else if !self.instances.in_progress.borrow_mut().insert(func) {
            return None;
        }
        let function = match &self.operations.funcs[func] {
            Func::Declared { .. } if self.dispatches(func) => None,
            Func::Declared { op, .. } => {
                self.template(self.definition(*op)).map(|template| self.instantiate_function(func, &template))
            }
            Func::Intrinsic { intrinsic, .. } => Some(self.generated(func, Body::Intrinsic(*intrinsic))),
            Func::Thunk(inner) => Some(self.thunk(func, *inner)),
            Func::Accepts(inner) => self.acceptance(func, *inner),
            Func::Holds { .. } | Func::Part { .. } => None,
        };
        self.instances.in_progress.borrow_mut().remove(&func);
        let function = Rc::new(function?);
        self.instances.functions.set(func, function.clone());
        Some(function)
    }

    fn instantiate_function(&self, func: FuncId, template: &Function) -> Function {
        let mut function = Function { name: self.qualified_name(func), ..template.clone() };
        let mut instantiator = Instantiator { sema: self, subst: self.instance_subst(func) };
        for local in &mut function.locals {
            local.optional |= self.is_formal(local.ty) && local.name.is_empty();
            local.ty = instantiator.ty(local.ty);
        }
        if let Some(output) = &mut function.output {
            output.ty = instantiator.ty(output.ty);
        }
        if function.in_library && self.func_name(func) == op!("from_univ") {
            self.state_range_in_numbers(&mut function);
        }
        // An input of a formal type has a lock only if its actual does.
        function.lock.take_if(|lock| !self.is_concurrent(function.locals[lock.object].ty));
        instantiator.function(&mut function);
        if !function.in_library && !instantiator.subst.pairs.is_empty() {
            self.check_returned_places(&function);
        }
        self.bind_builtin(&mut function);
        function
    }

    /// Replaces the precondition of an integer type's `"from_univ"`. The conversion itself faults beyond a word.
    fn state_range_in_numbers(&self, function: &mut Function) {
        let Some(output) = function.output.filter(|output| self.range_actual(output.ty).is_some()) else {
            return;
        };
        let range =
            self.range(output.ty).filter(|range| matches!(range, Range::Known(..)) && !self.options.lenient);
        let input = &inputs_of(function)[0];
        function.preconditions = range.map(|range| self.range_check(input, &range)).into_iter().collect();
    }

    /// Resolves the calls of an expression that mentions no formal.
    pub fn make_concrete(&self, expr: &mut Expr) {
        Instantiator { sema: self, subst: Subst::default() }.expr(expr);
    }

    /// The actual for the first formal type of the module that declares an operation.
    pub fn first_formal(&self, func: FuncId) -> Option<TypeId> {
        let Func::Declared { args, .. } = &self.operations.funcs[func] else { return None };
        self.first_type(args)
    }

    /// The value of a call whose arguments are known, where that makes the program simpler.
    fn folded_call(&self, call: &Expr) -> Option<Value> {
        let &ExprKind::Call { func, ref args } = &call.kind else { return None };
        let is_known = |arg: &Arg| matches!(&arg.value.kind, ExprKind::Value(value) if *value != Value::Null);
        if !args.iter().all(is_known) || self.scalar(call.ty).is_none() {
            return None;
        }
        let is_conversion = matches!(
            self.func_name(func),
            op!("from_univ") | op!("to_univ") | op!("convert") | "First" | "Last"
        );
        if is_conversion && self.is_library_func(func) {
            return self.run(call).ok();
        }
        let asks = args.is_empty() && self.is_library_func(func) && self.is_imported(func);
        if asks && matches!(self.function(func)?.body, Body::Intrinsic(Intrinsic::IsDiscrete)) {
            return Some(Value::boolean(
                self.scalar(self.first_formal(func)?).is_some_and(|scalar| scalar != Scalar::Float),
            ));
        }
        None
    }
}

struct Instantiator<'s, 'a> {
    sema: &'s Sema<'a>,
    subst: Subst,
}

impl Instantiator<'_, '_> {
    fn ty(&self, ty: TypeId) -> TypeId {
        self.sema.erase(self.sema.subst(self.sema.erase(ty), &self.subst))
    }

    fn func(&self, func: FuncId) -> FuncId {
        self.sema.erase_but_constraints(self.sema.subst_func(func, &self.subst))
    }
}

impl VisitMut for Instantiator<'_, '_> {
    fn stmt(&mut self, stmt: &mut Stmt) {
        if let Some(value) = constraints::deferred_subject(stmt) {
            let body = self.sema.checks_of_actual(value, &self.subst);
            *stmt = match <[Stmt; 1]>::try_from(body) {
                Ok([only]) => only,
                Err(body) => make::stmt(StmtKind::Block { label: None, body }, stmt.span),
            };
        }
        walk_stmt_mut(self, stmt);
    }

    fn expr(&mut self, expr: &mut Expr) {
        // A value that was held only for a check that its actual does not need is left as it was written.
        if let ExprKind::Block { body, .. } = &expr.kind
            && let [Stmt { kind: StmtKind::Declare { value: Some(held), .. }, .. }, check] = &body[..]
            && constraints::deferred_subject(check)
                .is_some_and(|value| self.sema.checks_of_actual(value, &self.subst).is_empty())
        {
            *expr = held.clone();
            return self.expr(expr);
        }
        walk_expr_mut(self, expr);
        let (sema, ty, span) = (self.sema, self.ty(expr.ty), expr.span);
        let same = |kind| Expr { kind, ty, span };
        *expr = match std::mem::replace(&mut expr.kind, ExprKind::Value(Value::Null)) {
            ExprKind::Constant(id) => {
                let id = match sema.operations.consts[sema.subst_const(id, &self.subst)].clone() {
                    Const::Computed(func) => sema.constant(Const::Computed(sema.erase_func(func))),
                    other => sema.constant(other),
                };
                Expr { ty, ..sema.const_expr(id, span) }
            }
            ExprKind::Field { record, index } => match record.kind {
                ExprKind::Constant(id) if sema.scalar(ty).is_some() => match sema.const_value(id) {
                    Ok(Value::Parts(parts)) => make::value(parts[index].clone(), ty, span),
                    _ => same(ExprKind::Field { record, index }),
                },
                _ => same(ExprKind::Field { record, index }),
            },
            ExprKind::Call { func, mut args } => {
                sema.hide_unshowable(func, &mut args);
                sema.concrete_call(self.func(func), args, ty, span)
            }
            ExprKind::CallValue { operation, args } => match operation.kind {
                ExprKind::Value(Value::Operation(func)) => same(ExprKind::Call { func, args }),
                _ => same(ExprKind::CallValue { operation, args }),
            },
            ExprKind::Operation { func, captured } => {
                same(ExprKind::Operation { func: sema.callable(self.func(func)), captured })
            }
            ExprKind::Holds { value, member } => same(ExprKind::Holds { value, member: self.ty(member) }),
            // A formal that is wrapped may have a polymorphic actual.
            ExprKind::Retype(operand) | ExprKind::Wrap(operand) => Expr { span, ..sema.adapt(*operand, ty) },
            other => same(other),
        };
    }
}

fn inputs_of(function: &Function) -> Vec<Expr> {
    let input = |local| make::local(local, function.locals[local].ty, function.span);
    function.params.iter().map(|param| input(param.local)).collect()
}

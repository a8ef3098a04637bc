//! Module values and constants, and their evaluation at compile time.

use std::rc::Rc;

use parasail_syntax::{Diagnostic, Span, ast};
use rustc_hash::FxHashSet;

use super::{Func, OpId, Source};
use crate::codes;
use crate::database::Sema;
use crate::eval::{self, Stop};
use crate::make;
use crate::names::ScopeId;
use crate::typed::visit::{Visit, walk_expr};
use crate::typed::{Body, ConstId, Expr, ExprKind, FuncId, Function, Repr, StmtKind, TypeId, Value};
use crate::types::{Actual, FormalId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Const {
    Known {
        value: Value,
        ty: TypeId,
    },
    Formal(FormalId),
    /// The result of an operation without inputs.
    Computed(FuncId),
}

/// What two module actuals that depend on formals must share to be equal.
#[derive(PartialEq, Eq, Hash)]
pub struct Symbolic {
    spelling: String,
    actuals: Vec<Actual>,
    /// One spelling may mean two things in two scopes.
    meanings: Vec<Const>,
}

impl<'a> Sema<'a> {
    pub fn constant(&self, constant: Const) -> ConstId {
        self.operations.consts.intern(constant, |_| ())
    }

    pub fn known(&self, value: Value, ty: TypeId) -> ConstId {
        self.constant(Const::Known { value, ty: self.erase(ty) })
    }

    pub fn is_generic_const(&self, id: ConstId) -> bool {
        match self.operations.consts[id] {
            Const::Known { .. } => false,
            Const::Formal(_) => true,
            Const::Computed(func) => self.is_generic_func(func),
        }
    }

    pub fn const_type(&self, id: ConstId) -> TypeId {
        match self.operations.consts[id] {
            Const::Known { ty, .. } => ty,
            Const::Formal(formal) => {
                self.types.formals[formal].ty.get().copied().unwrap_or_else(|| self.nothing())
            }
            Const::Computed(func) => self.profile(func).result,
        }
    }

    pub fn declare_constant(
        &self,
        object: &'a ast::ObjectDecl,
        value: &'a ast::Expr,
        scope: ScopeId,
    ) -> OpId {
        let source = Source::Constant(object, value);
        self.operations.ops.push(self.new_operation(&object.name.text, object.name.span, scope, source))
    }

    /// An operation without inputs that computes `value`.
    pub fn value_func(
        &self,
        name: &'a str,
        value: &'a ast::Expr,
        ty: Option<TypeId>,
        scope: ScopeId,
    ) -> FuncId {
        self.own_func(self.operations.ops.push(self.new_operation(
            name,
            value.span,
            scope,
            Source::Value(value, ty),
        )))
    }

    /// A module actual: known now, or as soon as the formals that it mentions are.
    pub fn static_value(&self, value: &'a ast::Expr, ty: TypeId, scope: ScopeId) -> ConstId {
        let text = self.keep(self.text(value.span));
        let func = self.value_func(text, value, Some(ty), scope);
        let Some(template) = self.op_of(func).and_then(|op| self.template(op)) else {
            return self.known(Value::Null, self.error_type());
        };
        match returned(&template).map(|result| &result.kind) {
            Some(ExprKind::Constant(id)) => return self.settle(*id),
            Some(ExprKind::Value(known)) if !self.is_generic(ty) => return self.known(known.clone(), ty),
            _ => {}
        }
        let id = self.settle(self.constant(Const::Computed(func)));
        let Const::Computed(func) = self.operations.consts[id] else { return id };
        let mut used = self.operations.funcs[func].actuals();
        used.retain(|&actual| self.are_generic(&[actual]));
        used.push(Actual::Type(self.erase(ty)));
        // Spaces mean nothing, unless they may be within a literal.
        let spelling = if text.contains(['"', '\'']) { text.into() } else { text.replace(' ', "") };
        let mut meanings = Meanings { sema: self, found: vec![] };
        meanings.function(&template);
        self.operations.symbolic.get_or(Symbolic { spelling, actuals: used, meanings: meanings.found }, || id)
    }

    /// The same constant without the actuals that its value does not depend on.
    pub fn simplest_const(&self, id: ConstId) -> ConstId {
        let Const::Computed(func) = self.operations.consts[id] else { return id };
        let Func::Declared { op, args, owner } = &self.operations.funcs[func] else { return id };
        let Some(template) = self.template(*op).filter(|_| !args.is_empty()) else { return id };
        let simplest = self.operations.simplest.get_or(func, || {
            let mut used = UsedFormals { sema: self, found: FxHashSet::default() };
            if let Body::Statements(body) = &template.body {
                used.block(body);
            }
            let params = self.heading(*op).params.clone();
            let keep = |(formal, &arg): (&FormalId, _)| {
                if used.found.contains(formal) { arg } else { self.placeholder(*formal) }
            };
            self.func(Func::Declared {
                op: *op,
                args: params.iter().zip(args.iter()).map(keep).collect(),
                owner: *owner,
            })
        });
        self.constant(Const::Computed(simplest))
    }

    /// Evaluates a module actual if it no longer depends on a formal. It is an error if that fails.
    pub fn settle(&self, id: ConstId) -> ConstId {
        let id = self.simplest_const(id);
        let Const::Computed(func) = self.operations.consts[id] else { return id };
        if self.is_generic_func(func) {
            return id;
        }
        match self.const_value(id) {
            Ok(value) => self.known(value, self.const_type(id)),
            Err(stop) => {
                if self.op_of(func).is_some_and(|op| {
                    self.template(op).is_some() || self.operations.ops[op].checked.is_busy()
                }) {
                    self.report(self.explain_stop(stop, self.func_name(func), self.func_span(func)));
                }
                self.known(Value::Null, self.error_type())
            }
        }
    }

    pub fn func_span(&self, func: FuncId) -> Span {
        self.operation_of(func).map_or_else(|| self.some_library_span(), |operation| operation.span)
    }

    /// A place for generated code that has none of its own.
    pub fn some_library_span(&self) -> Span {
        let boolean = self.module_of(self.core(crate::types::Core::Boolean));
        self.names.modules[boolean.expect("Boolean is a module")].span
    }

    pub fn explain_stop(&self, stop: Stop, what: &str, span: Span) -> Diagnostic {
        let place = stop.span();
        let error = match stop {
            Stop::Failed { message, .. } => {
                Diagnostic::error(codes::NOT_STATIC, span, format!("computing `{what}` fails: {message}"))
            }
            Stop::NotStatic { reason, .. } => Diagnostic::error(
                codes::NOT_STATIC,
                span,
                format!("`{what}` must be known at compile time, and is not because {reason}"),
            ),
            Stop::Limit { limit, .. } => Diagnostic::error(
                codes::EVALUATION_LIMIT,
                span,
                format!("computing `{what}` exceeds {limit}"),
            ),
        };
        if place == span { error } else { error.with_label(place, "here") }
    }

    pub fn const_value(&self, id: ConstId) -> Result<Value, Stop> {
        let not_static = |reason: &str, span| Err(Stop::NotStatic { reason: reason.into(), span });
        let func = match &self.operations.consts[self.simplest_const(id)] {
            Const::Known { value, .. } => return Ok(value.clone()),
            Const::Formal(formal) => {
                return not_static("it depends on a formal", self.types.formals[*formal].span);
            }
            Const::Computed(func) => self.erase_func(*func),
        };
        let span = self.func_span(func);
        if let Some(result) = self.operations.values.get(&func) {
            return result;
        } else if self.is_generic_func(func) {
            return not_static("it depends on a formal", span);
        } else if !self.instances.evaluating.borrow_mut().insert(func) {
            return not_static("it depends on itself", span);
        }
        let result = eval::call(&mut Evaluation(self), func, &[], span);
        self.instances.evaluating.borrow_mut().remove(&func);
        // Any other stop may be due to a body that is still being checked.
        if matches!(result, Ok(_) | Err(Stop::Limit { .. })) {
            self.operations.values.set(func, result.clone());
        }
        result
    }

    /// A use of a constant, which is its value if that is simple and known.
    pub fn const_expr(&self, id: ConstId, span: Span) -> Expr {
        let (ty, id) = (self.const_type(id), self.simplest_const(id));
        let simple = self.is_simple(ty) || self.operation_type(ty).is_some();
        match simple.then(|| self.const_value(id).ok()).flatten() {
            Some(value) => make::value(value, ty, span),
            None => Expr { kind: ExprKind::Constant(id), ty, span },
        }
    }

    /// The result of a call on known values, if it can be had now.
    pub fn fold(&self, func: FuncId, args: &[Value]) -> Option<Value> {
        let span = self.func_span(func);
        self.evaluate(self.call_on_values(func, args, span)).ok()
    }

    fn call_on_values(&self, func: FuncId, args: &[Value], span: Span) -> Expr {
        let inputs = self.profile(func).inputs.clone();
        self.plain_call(
            func,
            args.iter().zip(inputs).map(|(arg, ty)| make::value(arg.clone(), ty, span)).collect(),
            span,
        )
    }

    /// The value of a checked expression that mentions no formal and no object.
    pub fn evaluate(&self, mut expr: Expr) -> Result<Value, Stop> {
        let mut used = UsedFormals { sema: self, found: FxHashSet::default() };
        used.expr(&expr);
        if !used.found.is_empty() {
            return Err(Stop::NotStatic { reason: "it depends on a formal".into(), span: expr.span });
        }
        self.make_concrete(&mut expr);
        eval::evaluate(&mut Evaluation(self), &expr)
    }

    /// Runs a call that has been made concrete.
    pub fn run(&self, call: &Expr) -> Result<Value, Stop> {
        eval::evaluate(&mut Evaluation(self), call)
    }

    /// Why a literal cannot be converted by `from_univ`. What cannot be decided now is left to run time.
    pub fn literal_failure(&self, from_univ: FuncId, literal: &Value, span: Span) -> Option<String> {
        if self.is_generic_func(from_univ) {
            return None;
        }
        let func = self.body_of(self.erase_func(from_univ))?;
        match eval::check_preconditions(&mut Evaluation(self), func, std::slice::from_ref(literal), span) {
            Err(Stop::Failed { message, .. }) => Some(message),
            _ => None,
        }
    }

    pub fn literal_fits(&self, from_univ: FuncId, literal: &Value) -> bool {
        let fits = || self.literal_failure(from_univ, literal, self.func_span(from_univ)).is_none();
        self.operations.literals.get_or((from_univ, literal.clone()), fits)
    }
}

/// The expression that a body does nothing but return.
pub fn returned(function: &Function) -> Option<&Expr> {
    match &function.body {
        Body::Statements(body) if function.locals.is_empty() => match &body[..] {
            [crate::typed::Stmt { kind: StmtKind::Return(result), .. }] => result.as_ref(),
            _ => None,
        },
        _ => None,
    }
}

struct UsedFormals<'s, 'a> {
    sema: &'s Sema<'a>,
    found: FxHashSet<FormalId>,
}

impl Visit for UsedFormals<'_, '_> {
    fn expr(&mut self, expr: &Expr) {
        self.sema.collect_formals(Actual::Type(expr.ty), &mut self.found);
        match expr.kind {
            ExprKind::Constant(id) => self.sema.collect_formals(Actual::Value(id), &mut self.found),
            ExprKind::Call { func, .. } | ExprKind::Operation { func, .. } => {
                self.sema.collect_func_formals(func, &mut self.found)
            }
            _ => {}
        }
        walk_expr(self, expr);
    }
}

/// The values, constants and operations that some code names.
struct Meanings<'s, 'a> {
    sema: &'s Sema<'a>,
    found: Vec<Const>,
}

impl Visit for Meanings<'_, '_> {
    fn expr(&mut self, expr: &Expr) {
        let sema = self.sema;
        self.found.extend(match &expr.kind {
            ExprKind::Value(value) => Some(Const::Known { value: value.clone(), ty: sema.erase(expr.ty) }),
            ExprKind::Constant(id) => Some(sema.operations.consts[*id].clone()),
            ExprKind::Call { func, .. } | ExprKind::Operation { func, .. } => {
                Some(Const::Computed(sema.erase_func(*func)))
            }
            _ => None,
        });
        walk_expr(self, expr);
    }
}

struct Evaluation<'s, 'a>(&'s Sema<'a>);

impl eval::Environment for Evaluation<'_, '_> {
    fn function(&mut self, id: FuncId) -> Option<Rc<Function>> {
        self.0.function(id)
    }

    fn repr(&mut self, ty: TypeId) -> Option<Repr> {
        self.0.repr(ty)
    }

    fn constant(&mut self, id: ConstId) -> Result<Value, Stop> {
        self.0.const_value(id)
    }

    fn first_formal(&mut self, id: FuncId) -> Option<TypeId> {
        self.0.first_formal(id)
    }
}

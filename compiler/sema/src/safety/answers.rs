//! Runs the safety rules on each of the user's operations, and answers what they ask.

use std::rc::Rc;

use parasail_syntax::{Span, ast};

use super::queries::{Operation, Queries};
use crate::database::{Sema, op};
use crate::operations::{Func, OpId};
use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_expr_mut};
use crate::typed::{
    Arg, Body, Expr, ExprKind, FuncId, Function, Intrinsic, Mode, Relation, Repr, Signature, TypeId, Value,
};
use crate::types::{Core, Subst};

impl Sema<'_> {
    pub fn check_safety(&self) {
        for op in self.operations.ops.ids().collect::<Vec<_>>() {
            let operation = &self.operations.ops[op];
            let template = operation.template.borrow().clone();
            if let Some(template) = template
                .filter(|template| !template.in_library && matches!(template.body, Body::Statements(_)))
            {
                parasail_syntax::progress::working_on(template.span);
                let mut function = Function::clone(&template);
                super::check(&Answers(self), &mut function, self.options.lenient)
                    .into_iter()
                    .for_each(|diagnostic| self.report(diagnostic));
                operation.template.replace(Some(Rc::new(function)));
            }
        }
        self.forget_user_instances();
    }
}

pub struct Answers<'s, 'a>(pub &'s Sema<'a>);

impl Answers<'_, '_> {
    /// The operation that `func` is another name for, as far as that is known before instantiation.
    fn unaliased(&self, func: FuncId) -> FuncId {
        /// Only a cycle of equivalences, which instantiation reports, is longer.
        const LONGEST_CHAIN: usize = 16;
        let sema = self.0;
        let equivalent = |&func: &FuncId| {
            let other = sema.equivalent(sema.definition(sema.op_of(func)?))?;
            Some(sema.subst_func(other, &sema.instance_subst(func)))
        };
        std::iter::successors(Some(func), equivalent).take(LONGEST_CHAIN).last().unwrap_or(func)
    }

    /// The operation that a call without formals runs, if it can take the same arguments as they are.
    fn resolved(&self, func: FuncId) -> FuncId {
        let sema = self.0;
        let shape = |func| {
            let Signature { inputs, output } = sema.signature(func);
            let inputs: Vec<_> = inputs.into_iter().map(|(mode, ty)| (mode, self.base(ty))).collect();
            (inputs, output.map(|output| (output.is_ref, self.base(output.ty))))
        };
        let is_inherited = matches!(sema.operations.funcs[func], Func::Declared { owner: Some(_), .. });
        let target =
            (is_inherited && !sema.is_generic_func(func)).then(|| sema.body_of(sema.erase_func(func)));
        target.flatten().filter(|&target| shape(target) == shape(func)).unwrap_or(func)
    }

    fn captures(&self, func: FuncId) -> Vec<(Mode, TypeId)> {
        let operation = self.0.op_of(func).map(|op| &self.0.operations.ops[self.0.definition(op)]);
        operation.and_then(|operation| operation.captures.get().cloned()).unwrap_or_default()
    }
}

impl Queries for Answers<'_, '_> {
    fn source(&self, span: Span) -> String {
        self.0.text(span)
    }

    fn operation(&self, func: FuncId) -> Rc<Operation> {
        let sema = self.0;
        let (operation, target) = (
            sema.operation_of(func),
            sema.op_of(self.unaliased(func)).map(|op| &sema.operations.ops[sema.definition(op)]),
        );
        let intrinsic = match (&sema.operations.funcs[func], target.and_then(|target| target.body())) {
            (Func::Intrinsic { intrinsic, .. }, _) => Some(*intrinsic),
            (_, Some(ast::OperationBody::Import(args))) => {
                args.first().and_then(|arg| match &arg.value.kind {
                    ast::ExprKind::Literal(ast::Literal::String(name) | ast::Literal::Enum(name)) => {
                        Intrinsic::named(name)
                    }
                    _ => None,
                })
            }
            _ => None,
        };
        let is_trusted =
            sema.profile(func).inputs.first().is_some_and(|&container| sema.is_formal(container))
                || !sema.dispatches(func)
                    && target.is_some_and(|target| match target.body() {
                        Some(ast::OperationBody::Import(_)) => true,
                        body => body.is_some() && target.in_library,
                    });
        let declared = operation.and_then(|operation| operation.declared());
        let locks =
            || declared.into_iter().flat_map(|ast| &ast.signature.inputs).map(|input| input.mode.lock);
        Rc::new(Operation {
            name: sema.func_name(func).trim_matches('"').into(),
            module: operation
                .and_then(|operation| operation.module)
                .map_or("", |module| sema.names.modules[module].name)
                .into(),
            in_library: sema.is_library_func(func),
            is_trusted,
            intrinsic,
            locked: locks().position(|lock| lock.is_some()),
            queued: declared.is_some_and(|ast| ast.is_queued)
                || locks().any(|lock| lock == Some(ast::Lock::Queued)),
            captures: self.captures(func).len(),
        })
    }

    fn body(&self, func: FuncId) -> Option<Rc<Function>> {
        let (sema, func) = (self.0, self.unaliased(self.resolved(func)));
        let Func::Declared { op, owner: None, .. } = sema.operations.funcs[func] else { return None };
        let definition = &sema.operations.ops[sema.definition(op)];
        if definition.in_library || definition.declared().is_some_and(|ast| ast.body.is_none()) {
            return None;
        }
        let template = sema.template(sema.definition(op))?;
        if func == sema.own_func(op) {
            return Some(template);
        }
        let mut function = Function::clone(&template);
        let mut actuals = Actuals { answers: self, subst: sema.instance_subst(func) };
        let types = function.locals.iter_mut().map(|local| &mut local.ty);
        for ty in types.chain(function.output.as_mut().map(|output| &mut output.ty)) {
            *ty = sema.subst(*ty, &actuals.subst);
        }
        actuals.function(&mut function);
        Some(Rc::new(function))
    }

    fn possible_callees(&self, func: Option<FuncId>, args: &[Arg]) -> Option<Vec<FuncId>> {
        let sema = self.0;
        let ops = sema.operations.ops.ids().filter(|&op| !sema.operations.ops[op].in_library);
        let Some(func) = func else {
            let mut values = OperationValues::default();
            ops.filter_map(|op| sema.operations.ops[op].template.borrow().clone())
                .for_each(|body| values.function(&body));
            let fits = |(&input, arg): (&TypeId, &Arg)| {
                sema.is_generic(input) || sema.is_generic(arg.value.ty) || sema.same_type(input, arg.value.ty)
            };
            values.0.retain(|&func| {
                let inputs = &sema.profile(func).inputs;
                inputs.len() == args.len() && inputs.iter().zip(args).all(fits)
            });
            return Some(values.0.into_iter().collect());
        };
        let func = self.unaliased(self.resolved(func));
        let Func::Declared { owner: Some(owner), .. } = sema.operations.funcs[func] else { return None };
        if self.library_module(owner.actual).is_some() {
            return None;
        }
        let is_namesake = |&op: &OpId| {
            let operation = &sema.operations.ops[op];
            operation.name == sema.func_name(func)
                && operation.body().is_some()
                && sema.heading(op).inputs.len() == args.len()
        };
        Some(ops.filter(is_namesake).map(|op| sema.own_func(sema.declaration(op))).collect())
    }

    fn signature(&self, func: FuncId) -> Signature {
        let mut signature = self.0.signature(func);
        signature.inputs.extend(self.captures(func));
        signature
    }

    fn repr(&self, ty: TypeId) -> Option<Repr> {
        self.0.repr(ty)
    }

    fn base(&self, ty: TypeId) -> TypeId {
        self.0.erase(self.0.represented(ty))
    }

    fn is_constant_component(&self, record: TypeId, index: usize) -> bool {
        self.0.fields(record).get(index).is_some_and(|field| field.kind == ast::ObjectKind::Const)
    }

    fn library_module(&self, ty: TypeId) -> Option<String> {
        let module = &self.0.names.modules[self.0.module_of(self.0.represented(ty))?];
        module.in_library.then(|| module.name.into())
    }

    fn is_concurrent(&self, ty: TypeId) -> bool {
        self.0.is_concurrent(ty)
            || (self.0.is_formal(ty)
                && self.0.supertypes(ty).into_iter().any(|bound| self.0.is_concurrent(bound)))
    }

    fn boolean(&self) -> TypeId {
        self.0.core(Core::Boolean)
    }

    fn univ_integer(&self) -> TypeId {
        self.0.core(Core::UnivInteger)
    }

    fn calculate(&self, intrinsic: Intrinsic, operands: Vec<Expr>, span: Span) -> Expr {
        self.0.intrinsic(intrinsic, operands, self.univ_integer(), span)
    }

    fn compare(&self, left: Expr, relation: Relation, right: Expr) -> Option<Expr> {
        let (sema, span, ty) = (self.0, left.span, left.ty);
        if !sema.same_type(ty, right.ty) {
            let univ = |operand| self.calculate(Intrinsic::Convert, vec![operand], span);
            return (sema.is_integer(ty) && sema.is_integer(right.ty))
                .then(|| sema.compare_scalars(univ(left), relation, univ(right)));
        }
        let candidates = sema.operations_of(ty, op!("=?"));
        let takes_both =
            |func: &FuncId| sema.profile(*func).inputs.iter().all(|&input| sema.same_type(input, ty));
        let func = candidates.iter().map(|candidate| candidate.func).find(takes_both)?;
        Some(sema.relate(sema.plain_call(func, vec![left, right], span), relation))
    }
}

/// Puts the actuals of a call into the body that it runs.
struct Actuals<'s, 'a> {
    answers: &'s Answers<'s, 'a>,
    subst: Subst,
}

impl VisitMut for Actuals<'_, '_> {
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr_mut(self, expr);
        let sema = self.answers.0;
        expr.ty = sema.subst(expr.ty, &self.subst);
        match &mut expr.kind {
            ExprKind::Call { func, .. } | ExprKind::Operation { func, .. } => {
                *func = self.answers.resolved(sema.subst_func(*func, &self.subst));
            }
            ExprKind::Constant(id) => {
                expr.kind = sema.const_expr(sema.subst_const(*id, &self.subst), expr.span).kind
            }
            _ => {}
        }
    }
}

/// The operations that some code uses as values.
#[derive(Default)]
struct OperationValues(indexmap::IndexSet<FuncId>);

impl Visit for OperationValues {
    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Operation { func, .. } | ExprKind::Value(Value::Operation(func)) = expr.kind {
            self.0.insert(func);
        }
        walk_expr(self, expr);
    }
}

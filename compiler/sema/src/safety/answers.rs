//! Runs the safety rules on each of the user's operations, and answers what they ask.

use std::rc::Rc;

use parasail_syntax::{Span, ast};

use super::queries::{Operation, Queries};
use crate::database::{Sema, op};
use crate::operations::Func;
use crate::typed::{Body, Expr, FuncId, Function, Intrinsic, Relation, Signature, Type, TypeId};
use crate::types::Core;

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

struct Answers<'s, 'a>(&'s Sema<'a>);

impl Answers<'_, '_> {
    /// The operation that `func` is another name for, as far as that is known before instantiation.
    fn unaliased(&self, func: FuncId) -> FuncId {
        let equivalent = |&func: &FuncId| self.0.equivalent(self.0.definition(self.0.op_of(func)?));
        // The bound is for a cycle of equivalences, which instantiation reports.
        std::iter::successors(Some(func), equivalent).take(16).last().unwrap_or(func)
    }

    fn captures(&self, func: FuncId) -> Vec<(crate::typed::Mode, TypeId)> {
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
            intrinsic,
            locked: locks().position(|lock| lock.is_some()),
            queued: declared.is_some_and(|ast| ast.is_queued)
                || locks().any(|lock| lock == Some(ast::Lock::Queued)),
            captures: self.captures(func).len(),
        })
    }

    fn body(&self, func: FuncId) -> Option<Rc<Function>> {
        let sema = self.0;
        let Func::Declared { op, owner: None, .. } = sema.operations.funcs[self.unaliased(func)] else {
            return None;
        };
        (!sema.operations.ops[op].in_library).then(|| sema.template(sema.definition(op))).flatten()
    }

    fn signature(&self, func: FuncId) -> Signature {
        let mut signature = self.0.signature(func);
        signature.inputs.extend(self.captures(func));
        signature
    }

    fn type_of(&self, ty: TypeId) -> Option<Type> {
        Some(Type { name: self.0.show(self.0.bare(ty)), repr: self.0.repr(ty)? })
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

    fn compare(&self, left: Expr, relation: Relation, right: Expr) -> Option<Expr> {
        let (sema, span, ty) = (self.0, left.span, left.ty);
        if !sema.same_type(ty, right.ty) {
            let is_integer =
                |ty| sema.range_actual(ty).is_some() || sema.same_type(ty, sema.core(Core::UnivInteger));
            let univ = |operand: Expr| {
                sema.intrinsic(Intrinsic::Convert, vec![operand], sema.core(Core::UnivInteger), span)
            };
            return (is_integer(ty) && is_integer(right.ty))
                .then(|| sema.compare_scalars(univ(left), relation, univ(right)));
        }
        let candidates = sema.operations_of(ty, op!("=?"));
        let takes_both =
            |func: &FuncId| sema.profile(*func).inputs.iter().all(|&input| sema.same_type(input, ty));
        let func = candidates.iter().map(|candidate| candidate.func).find(takes_both)?;
        Some(sema.relate(sema.plain_call(func, vec![left, right], span), relation))
    }
}

//! Calls and indexing as they are written: finds the operations that each may mean.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, ExprKind as Syntax};

use super::node::{Argument, Call, Choice, Node, NodeKind, Reach};
use crate::body::Checker;
use crate::database::op;
use crate::make;
use crate::names::{Meaning, Want};
use crate::operations::Candidate;
use crate::typed::{Expr, ExprKind, Scalar, TypeId, Value};
use crate::types::{Actual, Core};

impl<'a> Checker<'_, 'a> {
    pub fn arguments(&mut self, args: &'a [ast::Argument]) -> Vec<Argument<'a>> {
        args.iter()
            .map(|arg| Argument { name: arg.name.as_ref(), node: self.operand(&arg.value, arg.is_move) })
            .collect()
    }

    /// A value, or with `is_move` the content of a variable that is left null.
    pub fn operand(&mut self, value: &'a ast::Expr, is_move: bool) -> Node<'a> {
        if !is_move {
            return self.gather(value);
        }
        let source = self.expression(value);
        self.moved(source)
    }

    /// The content of a variable, which is left null.
    pub fn moved(&mut self, source: Expr) -> Node<'a> {
        let (ty, source) = (source.ty, self.var_argument(source));
        self.node(if self.sema.is_place(&source) { make::around(ExprKind::Move, source, ty) } else { source })
    }

    pub fn call(&mut self, callee: &'a ast::Expr, args: &'a [ast::Argument], span: Span) -> Node<'a> {
        let sema = self.sema;
        let operation = match &callee.kind {
            Syntax::Name(path) if !self.is_operation_object(path) => {
                return self.named_call(path, callee, args, span);
            }
            Syntax::Type(spec) => {
                let args = self.arguments(args);
                return self.conversion_call(sema.resolve_type(spec, self.scope), args, span);
            }
            Syntax::Select { object, name } => {
                let object = self.gather(object);
                if let Some(ty) = object.natural_type() {
                    sema.complete_selection(name, ty, self.scope);
                }
                let component = object.natural_type().and_then(|ty| self.find_component(ty, &name.text));
                if component.is_none_or(|(owner, index)| {
                    sema.fields(owner).get(index).is_none_or(|field| sema.operation_type(field.ty).is_none())
                }) {
                    let args = std::iter::once(object.into()).chain(self.arguments(args)).collect();
                    let visible = sema.visible_operations(self.scope, &name.text);
                    return self.resolve(&name.text, name.span, args, Reach::Open, visible, span);
                }
                let object = self.build_free(object);
                self.select(object, name, callee.span)
            }
            _ => self.expression(callee),
        };
        let args = self.arguments(args);
        let call = self.call_value(operation, args, span);
        self.node(call)
    }

    fn is_operation_object(&self, path: &'a ast::Path) -> bool {
        match self.find_value(path) {
            Some(Meaning::Object(object)) => {
                self.sema.operation_type(object.ty).is_some() || self.sema.is_error(object.ty)
            }
            Some(Meaning::Constant(id)) => {
                self.callees(path).0.is_empty()
                    && self.sema.operation_type(self.sema.const_type(id)).is_some()
            }
            _ => false,
        }
    }

    fn named_call(
        &mut self,
        path: &'a ast::Path,
        callee: &ast::Expr,
        args: &'a [ast::Argument],
        span: Span,
    ) -> Node<'a> {
        let (sema, name) = (self.sema, &path.last().name);
        let ((candidates, reach), args) = (self.callees(path), self.arguments(args));
        if matches!(reach, Reach::Type(ty) if sema.is_error(ty)) {
            return self.node(self.poison(span));
        }
        let node = self.resolve(&name.text, name.span, args, reach, candidates, span);
        let may_convert = node.call().is_some_and(|call| call.choices.is_empty() && call.args.len() == 1);
        match may_convert.then(|| self.conversion_target(path)).flatten() {
            Some(meaning) => {
                let NodeKind::Call(call) = node.kind else { return node };
                self.conversion_call(
                    sema.meaning_type(Some(meaning), &path.segments, self.scope),
                    call.args,
                    span,
                )
            }
            _ if reach != Reach::Open
                && !matches!(reach, Reach::Module(_))
                && node.call().is_some_and(|call| call.candidates.is_empty()) =>
            {
                sema.report_unknown(&path.segments, self.scope, "operation");
                self.node(self.poison(callee.span))
            }
            _ => node,
        }
    }

    /// The type, or the module that lacks no actual, which the name in `Name(X)` may stand for.
    fn conversion_target(&self, path: &'a ast::Path) -> Option<Meaning<'a>> {
        let sema = self.sema;
        sema.find(&path.segments, self.scope, Want::Type).filter(|meaning| match *meaning {
            Meaning::Type(_) => true,
            Meaning::Module(module, _) => {
                !sema.needs_actuals(module)
                    || path.last().actuals.is_some()
                    || sema.current_instance(self.scope, module).is_some()
            }
            _ => false,
        })
    }

    pub fn indexing(
        &mut self,
        object: &'a ast::Expr,
        indices: Option<&'a [ast::Argument]>,
        span: Span,
    ) -> Node<'a> {
        let sema = self.sema;
        let mut args = vec![Argument::from(self.gather(object))];
        args.extend(self.arguments(indices.unwrap_or_default()));
        let container = args[0].node.natural_type();
        let lacks = |name| container.is_some_and(|ty| sema.operations_of(ty, name).is_empty());
        let name = match indices {
            None => op!("slicing"),
            Some(_) if lacks(op!("indexing")) && !lacks(op!("var_indexing")) => op!("var_indexing"),
            Some(_) => op!("indexing"),
        };
        let node = self.operator_on(name, args, span);
        let slice =
            container.filter(|_| node.natural.is_empty()).and_then(|container| self.slice_type(container));
        match (slice, node) {
            (Some(slice), Node { kind: NodeKind::Call(mut call), .. }) => {
                let args = std::mem::take(&mut call.args);
                call.candidates.extend(sema.operations_of(slice, op!("slicing")).iter());
                self.resolve(name, span, args, Reach::Open, call.candidates, span)
            }
            (_, node) => node,
        }
    }

    /// The `Slice` of a container, which is the container's own type if that is a slice already.
    pub fn slice_type(&self, container: TypeId) -> Option<TypeId> {
        let sema = self.sema;
        if sema.is_library_type(container, "Slice") {
            return Some(sema.bare(container));
        }
        let slice = sema.library_type("PSL::Containers::Slice", &[Actual::Type(sema.bare(container))]);
        sema.meets_bounds(slice).then_some(slice)
    }

    pub fn operator(&self, name: &'a str, operands: Vec<Node<'a>>, span: Span) -> Node<'a> {
        self.operator_on(name, operands.into_iter().map(Argument::from).collect(), span)
    }

    /// A binary operator, which is written at `at`.
    pub fn infix(&self, name: &'a str, at: Span, left: Node<'a>, right: Node<'a>, span: Span) -> Node<'a> {
        let visible = self.sema.visible_operations(self.scope, name);
        self.resolve(name, at, vec![left.into(), right.into()], Reach::Open, visible, span)
    }

    fn operator_on(&self, name: &'a str, args: Vec<Argument<'a>>, span: Span) -> Node<'a> {
        self.resolve(name, span, args, Reach::Open, self.sema.visible_operations(self.scope, name), span)
    }

    /// A call, with the readings that its arguments alone allow.
    pub fn resolve(
        &self,
        name: &'a str,
        name_span: Span,
        args: Vec<Argument<'a>>,
        reach: Reach,
        candidates: Vec<Candidate>,
        span: Span,
    ) -> Node<'a> {
        if args.iter().any(|arg| arg.node.is_error()) {
            return self.node(self.poison(span));
        }
        let mut call = Call { name, name_span, args, reach, candidates, choices: vec![] };
        let types: Vec<_> =
            call.args.iter().flat_map(|arg| &arg.node.natural).map(|natural| natural.0).collect();
        for ty in types {
            let further = self.further_candidates(&call, ty);
            call.candidates.extend(further);
        }
        if let Some(core) = home_of(&call) {
            let further = self.further_candidates(&call, self.sema.core(core));
            call.candidates.extend(further);
        }
        call.choices = call
            .candidates
            .iter()
            .filter_map(|&candidate| self.try_candidate(&call, candidate, None).ok())
            .collect();
        self.prefer_own(&mut call.choices);
        let mut node = Node::new(NodeKind::Error, span);
        for choice in &call.choices {
            node.offer(self.sema, self.sema.profile(choice.func).result, choice.cost);
        }
        if node.natural.iter().any(|natural| self.sema.is_error(natural.0)) {
            return self.node(self.poison(span));
        }
        node.known = self.folded(&call);
        if let Some((_, ty)) = node.known {
            node.offer(self.sema, ty, 0);
        }
        Node { kind: NodeKind::Call(Box::new(call)), ..node }
    }

    /// The value of arithmetic on literals.
    fn folded(&self, call: &Call<'a>) -> Option<(Value, TypeId)> {
        let sema = self.sema;
        let operands: Vec<_> = call.args.iter().map(|arg| arg.node.known.clone()).collect::<Option<_>>()?;
        let exact = |choice: &&Choice| {
            let profile = sema.profile(choice.func);
            profile.inputs.iter().zip(&operands).all(|(&input, operand)| sema.same_type(input, operand.1))
                && matches!(sema.scalar(profile.result), Some(Scalar::UnivInteger | Scalar::Float))
        };
        let func = call.choices.iter().filter(|_| FOLDED.contains(&call.name)).find(exact)?.func;
        let values: Vec<_> = operands.into_iter().map(|operand| operand.0).collect();
        Some((sema.is_library_func(func).then(|| sema.fold(func, &values))??, sema.profile(func).result))
    }

    /// The candidates that `ty` brings to a call and that it does not have yet.
    pub fn further_candidates(&self, call: &Call<'a>, ty: TypeId) -> Vec<Candidate> {
        let sema = self.sema;
        let reached = match call.reach {
            Reach::Open | Reach::Operands => true,
            Reach::Type(owner) => sema.root(ty).is_some_and(|root| sema.descends_from(root, owner)),
            Reach::Module(module) => sema.declared_view(ty, module).is_some(),
            Reach::Closed => false,
        };
        let offered = call.names().filter(|_| reached).flat_map(|name| sema.operations_of(ty, name).to_vec());
        let of_children =
            (call.reach == Reach::Open).then(|| sema.child_operations(ty, call.name)).into_iter().flatten();
        offered.chain(of_children).filter(|candidate| !call.candidates.contains(candidate)).collect()
    }
}

/// The type that has an operation which neither the operands nor the result of a call lead to.
fn home_of(call: &Call) -> Option<Core> {
    match (call.name, call.args.len()) {
        _ if call.reach != Reach::Open => None,
        // A type need not have these itself: those of strings print whatever has an image.
        ("Print" | "Println", 1) => Some(Core::UnivString),
        ("Int_To_Real", _) => Some(Core::UnivReal),
        _ => None,
    }
}

/// The operators that make one literal of others.
const FOLDED: [&str; 10] = [
    op!("+"),
    op!("-"),
    op!("*"),
    op!("/"),
    op!("**"),
    op!("mod"),
    op!("rem"),
    op!("<<"),
    op!(">>"),
    op!("abs"),
];

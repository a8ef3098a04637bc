//! The upward pass over an expression: resolves its names, and finishes each part that needs no context.

use parasail_syntax::ast::{self, BinaryOp, ExprKind as Syntax};
use parasail_syntax::{Diagnostic, Span};

use super::Checker;
use super::node::{Argument, Arm, Branches, Node, NodeKind, Reach, cost};
use crate::codes;
use crate::database::op;
use crate::make;
use crate::names::{Meaning, ObjectName, Qualifier, Want};
use crate::typed::{Expr, ExprKind, Relation, TypeId, Value};
use crate::types::{Actual, Core};

fn relation(op: BinaryOp) -> Option<Relation> {
    Some(match op {
        BinaryOp::Equal => Relation::Equal,
        BinaryOp::NotEqual => Relation::NotEqual,
        BinaryOp::Less => Relation::Less,
        BinaryOp::LessEqual => Relation::LessOrEqual,
        BinaryOp::Greater => Relation::Greater,
        BinaryOp::GreaterEqual => Relation::GreaterOrEqual,
        _ => return None,
    })
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn node(&self, expr: Expr) -> Node<'a> {
        if self.sema.is_error(expr.ty) {
            self.failed.set(true);
        }
        Node::typed(self.sema, expr)
    }

    /// An expression whose context gives no type.
    pub(super) fn expression(&mut self, expr: &'a ast::Expr) -> Expr {
        let node = self.gather(expr);
        self.build_free(node)
    }

    /// An expression that becomes a value of `ty`, with the checks that this needs.
    pub(super) fn value(&mut self, expr: &'a ast::Expr, ty: TypeId) -> Expr {
        let node = self.gather(expr);
        self.build_value(node, ty)
    }

    pub(super) fn condition(&mut self, expr: &'a ast::Expr) -> Expr {
        self.value(expr, self.sema.core(Core::Boolean))
    }

    /// True while a guard lets its loop go on.
    pub(super) fn guard(&mut self, guard: &'a ast::Guard) -> Expr {
        let condition = self.condition(&guard.condition);
        if guard.is_until { self.sema.not(condition) } else { condition }
    }

    pub(super) fn gather(&mut self, expr: &'a ast::Expr) -> Node<'a> {
        let (sema, span) = (self.sema, expr.span);
        let typed = match &expr.kind {
            Syntax::Literal(literal) => return self.literal(literal, span),
            Syntax::Null => return Node::new(NodeKind::Null, span),
            Syntax::Interpolation(parts) => return self.interpolation(parts, span),
            Syntax::Name(path) => return self.name(path),
            Syntax::Type(spec) => return self.all_values(sema.resolve_type(spec, self.scope), span),
            Syntax::Call { callee, args } => return self.call(callee, args, span),
            Syntax::Index { object, args } => return self.indexing(object, Some(args), span),
            Syntax::FullSlice(object) => return self.indexing(object, None, span),
            Syntax::Unary { op, operand } => {
                let operand = self.gather(operand);
                return self.operator(sema.designator(op.symbol()), vec![operand], span);
            }
            Syntax::Binary { op, op_span, left, right } => {
                return self.binary(*op, *op_span, left, right, span);
            }
            Syntax::Paren(inner) => {
                let inner = self.gather(inner);
                let (natural, known) = (inner.natural.clone(), inner.known.clone());
                let kind = if inner.is_error() { NodeKind::Error } else { NodeKind::Paren(Box::new(inner)) };
                return Node { natural, known, ..Node::new(kind, span) };
            }
            Syntax::Aggregate(args) => return Node::new(NodeKind::Record(self.arguments(args)), span),
            Syntax::Container(elements) => return self.gather_container(elements, span),
            Syntax::Universal => return self.operator(op!("[..]"), vec![], span),
            Syntax::If { arms, otherwise } => return self.conditional(arms, otherwise.as_deref(), span),
            Syntax::Case { selector, arms } => {
                let (setup, arms, otherwise) = self.case(selector, arms, span, Self::gather);
                return self.branches(Branches { setup, arms, otherwise }, span);
            }
            Syntax::MapReduce { header, body } => return self.gather_reduction(header, body, span),
            Syntax::Initial(value) => return self.gather_initial(value, span),
            Syntax::Lambda { params, body } => {
                return Node::new(NodeKind::Lambda(params, body, self.scope), span);
            }
            Syntax::ToUniv(operand) => return self.universal(operand, span),
            Syntax::Qualified { ty, value } => {
                let (ty, node) = (sema.path_type(ty, self.scope), self.gather(value));
                if matches!(value.kind, Syntax::Universal) && self.fit(&node, ty).is_none() {
                    return self.all_values(ty, span);
                }
                let value = self.build(node, ty);
                if sema.is_optional(value.ty) { value } else { self.admit(value, ty) }
            }
            Syntax::Select { object, name } => match self.as_type(object) {
                Some(ty) => self.select(make::value(Value::Null, ty, object.span), name, span),
                None => {
                    let object = self.expression(object);
                    self.select(object, name, span)
                }
            },
            Syntax::Prime(object) => self.final_value(object, span),
            Syntax::Membership { negated, value, set } => {
                let test = self.membership(value, set, span);
                if *negated { sema.not(test) } else { test }
            }
            Syntax::NullTest { negated, value } => {
                let test = sema.is_null(self.expression(value));
                if *negated { sema.not(test) } else { test }
            }
            Syntax::Quantified { quantifier, header, condition } => {
                self.quantified(*quantifier, header, condition, span)
            }
            Syntax::Property { .. } => {
                self.error(codes::UNSUPPORTED, span, "properties such as `X#name` are not supported")
            }
            Syntax::FunctionOf { .. } => {
                self.error(codes::UNSUPPORTED, span, "`is func(...)` is not supported")
            }
        };
        self.node(Expr { span, ..typed })
    }

    fn literal(&self, literal: &ast::Literal, span: Span) -> Node<'a> {
        let (value, core) = match literal {
            ast::Literal::Integer(number) => (Value::integer(number.clone()), Core::UnivInteger),
            ast::Literal::Real(number) => (Value::float(*number), Core::UnivReal),
            ast::Literal::Character(character) => {
                (Value::integer(u32::from(*character)), Core::UnivCharacter)
            }
            ast::Literal::String(text) => (Value::Text(text.as_str().into()), Core::UnivString),
            ast::Literal::Enum(name) => {
                (Value::Enumeration(format!("#{name}").into()), Core::UnivEnumeration)
            }
        };
        let mut node = self.node(make::value(value, self.sema.core(core), span));
        if matches!(literal, ast::Literal::Enum(name) if name == "true" || name == "false") {
            node.natural = vec![(self.sema.core(Core::Boolean), 0), (self.sema.core(core), cost::LITERAL)];
        }
        node
    }

    pub(super) fn text(&self, text: &str, span: Span) -> Node<'a> {
        self.node(make::value(Value::Text(text.into()), self.sema.core(Core::UnivString), span))
    }

    fn interpolation(&mut self, parts: &'a [ast::StringPart], span: Span) -> Node<'a> {
        let mut joined: Option<Node> = None;
        for part in parts {
            let part = match part {
                ast::StringPart::Text(text, _) if text.is_empty() && joined.is_some() => continue,
                ast::StringPart::Text(text, span) => self.text(text, *span),
                ast::StringPart::Expr(expr) => self.gather(expr),
            };
            joined = Some(match joined {
                Some(joined) => {
                    let at = part.span;
                    self.resolve(op!("|"), at, vec![joined.into(), part.into()], Reach::Open, vec![], span)
                }
                None => part,
            });
        }
        joined.unwrap_or_else(|| self.text("", span))
    }

    /// The type that an expression names, unless an object has the same name.
    pub(super) fn as_type(&self, expr: &'a ast::Expr) -> Option<TypeId> {
        match &expr.kind {
            Syntax::Type(spec) => Some(self.sema.resolve_type(spec, self.scope)),
            Syntax::Name(path) if self.find_value(path).is_none() => {
                let meaning = self.sema.find(&path.segments, self.scope, Want::Type)?;
                Some(self.sema.meaning_type(Some(meaning), &path.segments, self.scope))
            }
            _ => None,
        }
    }

    /// A component is an object only where its subject is implicit.
    fn find_value(&self, path: &'a ast::Path) -> Option<Meaning<'a>> {
        let meaning = self.sema.find(&path.segments, self.scope, Want::Value)?;
        (!matches!(meaning, Meaning::Component) || self.frame.subject.is_some()).then_some(meaning)
    }

    fn name(&mut self, path: &'a ast::Path) -> Node<'a> {
        let (sema, span, name) = (self.sema, path.span, &path.last().name);
        let expr = match (self.find_value(path), self.frame.subject.clone()) {
            (Some(Meaning::Object(object)), _) => self.object(object, name),
            (Some(Meaning::Constant(id)), _) => sema.const_expr(id, span),
            (Some(Meaning::Component), Some(subject)) => self.select(subject, name, span),
            (Some(_), _) => self.poison(span),
            (None, _) => return self.other_name(path),
        };
        self.node(Expr { span, ..expr })
    }

    /// The object that a simple name stands for.
    pub(super) fn named_object(&mut self, name: &ast::Ident) -> Expr {
        match self.sema.lookup(self.scope, name, Want::Value) {
            Some(Meaning::Object(object)) => self.object(object, name),
            _ => {
                let error = Diagnostic::error(
                    codes::UNKNOWN_NAME,
                    name.span,
                    format!("there is no variable `{}`", name.text),
                );
                self.fail(crate::names::with_suggestion(error, name, self.sema.visible_names(self.scope)))
            }
        }
    }

    fn object(&mut self, object: ObjectName<'a>, name: &ast::Ident) -> Expr {
        let sema = self.sema;
        if object.family != self.family {
            let Some((initial, scope)) = object.initial else {
                let message = format!(
                    "`{}` cannot be used here, as only the running program knows its value",
                    name.text
                );
                return self.fail(
                    Diagnostic::error(codes::NOT_STATIC, name.span, message)
                        .with_label(object.span, "declared here"),
                );
            };
            return sema.const_expr(sema.static_value(initial, object.ty, scope), name.span);
        }
        self.objects[object.local].named = true;
        match self.objects[object.local].known.clone() {
            Some(value) => make::value(value, object.ty, name.span),
            None => self.unguard(self.local(object.local, name.span)),
        }
    }

    /// A name in the place of a value that is no object.
    fn other_name(&mut self, path: &'a ast::Path) -> Node<'a> {
        let (sema, span, name) = (self.sema, path.span, &path.last().name);
        let (candidates, reach) = self.callees(path);
        if !candidates.is_empty() {
            let natural = match candidates[..] {
                [only]
                    if sema.heading_of(only.func).is_some_and(|heading| heading.own_params().is_empty()) =>
                {
                    vec![(sema.intern(crate::types::TypeKind::Operation(sema.signature(only.func), None)), 0)]
                }
                _ => vec![],
            };
            return Node { natural, ..Node::new(NodeKind::Operation(&name.text, candidates), span) };
        }
        if let (Some(text), Reach::Type(ty)) = (name.operator(), reach) {
            let string = self.build(self.text(text, span), ty);
            return self.node(string);
        }
        if let Some(meaning) = sema.find(&path.segments, self.scope, Want::Type) {
            return self.all_values(sema.meaning_type(Some(meaning), &path.segments, self.scope), span);
        }
        if sema.find(&path.segments, self.scope, Want::Value).is_some() {
            let message =
                format!("`{}` is a component, so it needs an object: write `Object.{0}`", name.text);
            return self.node(self.error(codes::WRONG_KIND, span, message));
        }
        // It may yet be an operation of a type in the signature that the context wants.
        if reach == Reach::Open {
            return Node::new(NodeKind::Unknown(path, self.scope), span);
        }
        sema.report_unknown(&path.segments, self.scope, "constant or operation");
        self.node(self.poison(span))
    }

    /// A type where a value is needed stands for the set of its values.
    pub(super) fn all_values(&mut self, ty: TypeId, span: Span) -> Node<'a> {
        if self.sema.is_error(ty) {
            return self.node(self.poison(span));
        }
        if let Some(values) = self.constrained_values(ty) {
            return self.node(Expr { span, ..values });
        }
        let mut candidates = self.sema.operations_of(ty, op!("[..]")).to_vec();
        let is_countable = || self.sema.conforms(ty, self.sema.library_type("PSL::Core::Countable", &[]));
        if candidates.is_empty() && is_countable() {
            let range =
                self.sema.library_type("PSL::Core::Countable_Range", &[Actual::Type(self.sema.bare(ty))]);
            candidates = self.sema.operations_of(range, op!("[..]")).to_vec();
        }
        if candidates.is_empty() {
            return self.node(self.error(
                codes::WRONG_KIND,
                span,
                format!("`{}` is a type, not a value", self.sema.excerpt(span)),
            ));
        }
        self.resolve(op!("[..]"), span, vec![], Reach::Open, candidates, span)
    }

    /// The operations that a name may mean before the operands are known.
    fn callees(&self, path: &'a ast::Path) -> (Vec<crate::operations::Candidate>, Reach) {
        let (name, prefix) = (&path.last().name.text, &path.segments[..path.segments.len() - 1]);
        if prefix.is_empty() {
            return (self.sema.visible_operations(self.scope, name), Reach::Open);
        }
        let qualifier = self.sema.qualifier(prefix, self.scope);
        let reach = match qualifier {
            Qualifier::Namespace(_) => Reach::Closed,
            Qualifier::Module(module) => Reach::Module(module),
            Qualifier::Type(ty) => Reach::Type(ty),
        };
        (self.sema.qualified_operations(&qualifier, name, self.scope), reach)
    }

    pub(super) fn arguments(&mut self, args: &'a [ast::Argument]) -> Vec<Argument<'a>> {
        args.iter()
            .map(|arg| Argument { name: arg.name.as_ref(), node: self.operand(&arg.value, arg.is_move) })
            .collect()
    }

    /// A value, or with `is_move` the content of a variable that is left null.
    pub(super) fn operand(&mut self, value: &'a ast::Expr, is_move: bool) -> Node<'a> {
        if !is_move {
            return self.gather(value);
        }
        let source = self.expression(value);
        let (ty, source) = (source.ty, self.var_argument(source));
        self.node(if self.sema.is_place(&source) { make::around(ExprKind::Move, source, ty) } else { source })
    }

    fn call(&mut self, callee: &'a ast::Expr, args: &'a [ast::Argument], span: Span) -> Node<'a> {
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
        match may_convert.then(|| sema.find(&path.segments, self.scope, Want::Type)).flatten() {
            Some(meaning @ (Meaning::Type(_) | Meaning::Module(..)))
                if !matches!(meaning, Meaning::Module(module, _) if sema.needs_actuals(module) && path.last().actuals.is_none()
                    && sema.current_instance(self.scope, module).is_none()) =>
            {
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

    fn indexing(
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
    pub(super) fn slice_type(&self, container: TypeId) -> Option<TypeId> {
        let sema = self.sema;
        if sema.is_library_type(container, "Slice") {
            return Some(sema.bare(container));
        }
        let slice = sema.library_type("PSL::Containers::Slice", &[Actual::Type(sema.bare(container))]);
        sema.meets_bounds(slice).then_some(slice)
    }

    fn binary(
        &mut self,
        op: BinaryOp,
        op_span: Span,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        span: Span,
    ) -> Node<'a> {
        let sema = self.sema;
        let combine: fn(Expr, Expr) -> Expr = match op {
            BinaryOp::AndThen => make::and_then,
            BinaryOp::OrElse => make::or_else,
            BinaryOp::Implies => |left, right| {
                let (ty, span) = (left.ty, left.span);
                make::choose(left, right, make::value(Value::boolean(true), ty, span), ty, span)
            },
            _ => {
                let (left, right) = (self.gather(left), self.gather(right));
                let Some(relation) = relation(op) else {
                    let name = sema.designator(op.symbol());
                    let visible = sema.visible_operations(self.scope, name);
                    return self.resolve(
                        name,
                        op_span,
                        vec![left.into(), right.into()],
                        Reach::Open,
                        visible,
                        span,
                    );
                };
                let test = self.compare(left, relation, right, op_span);
                return self.node(Expr { span, ..test });
            }
        };
        let (left, right) = (self.condition(left), self.condition(right));
        self.node(Expr { span, ty: sema.core(Core::Boolean), ..combine(left, right) })
    }

    /// The `"=?"` of two operands.
    pub(super) fn ordering(&mut self, left: Node<'a>, right: Node<'a>, at: Span) -> Node<'a> {
        let (span, visible) = (left.span.to(right.span), self.sema.visible_operations(self.scope, op!("=?")));
        self.resolve(op!("=?"), at, vec![left.into(), right.into()], Reach::Operands, visible, span)
    }

    pub(super) fn compare(&mut self, left: Node<'a>, relation: Relation, right: Node<'a>, at: Span) -> Expr {
        if let (NodeKind::Null, Relation::Equal | Relation::NotEqual) = (&right.kind, relation) {
            let test = self.sema.is_null(self.build_free(left));
            return if relation == Relation::Equal { test } else { self.sema.not(test) };
        }
        let ordering = self.ordering(left, right, at);
        self.sema.relate(self.build(ordering, self.sema.core(Core::Ordering)), relation)
    }

    fn universal(&mut self, operand: &'a ast::Expr, span: Span) -> Node<'a> {
        let operand = self.gather(operand);
        let base = operand.natural_type().map(|ty| self.sema.represented(ty));
        if let Some(base) = base.filter(|&base| self.sema.is_universal(base)) {
            let operand = self.build(operand, base);
            return self.node(operand);
        }
        self.resolve(op!("to_univ"), span, vec![operand.into()], Reach::Operands, vec![], span)
    }

    fn conditional(
        &mut self,
        arms: &'a [(ast::Expr, ast::Expr)],
        otherwise: Option<&'a ast::Expr>,
        span: Span,
    ) -> Node<'a> {
        let arms = arms
            .iter()
            .map(|(condition, value)| (Some(condition), value))
            .chain(otherwise.map(|value| (None, value)));
        let arm = |(condition, value): (Option<_>, _)| Arm {
            condition: condition.map(|condition| self.condition(condition)),
            bindings: vec![],
            body: self.gather(value),
        };
        let arms = arms.map(arm).collect();
        self.branches(Branches { setup: vec![], arms, otherwise: vec![] }, span)
    }

    /// A conditional can have any type that one arm has and the others fit.
    fn branches(&self, branches: Branches<'a>, span: Span) -> Node<'a> {
        if branches.arms.iter().any(|arm| arm.body.is_error()) {
            return self.node(self.poison(span));
        }
        let types: Vec<_> =
            branches.arms.iter().flat_map(|arm| &arm.body.natural).map(|natural| natural.0).collect();
        let mut node = Node::new(NodeKind::Branches(Box::new(branches)), span);
        for ty in types {
            if let Some(cost) = self.fit(&node, ty) {
                node.offer(self.sema, self.sema.unconstrained(ty), cost);
            }
        }
        node
    }
}

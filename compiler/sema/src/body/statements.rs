//! Statement lists, local declarations, and compound statements with the jumps that leave them.

use parasail_syntax::ast::{self, CompoundKind, InitKind, ObjectKind, StmtKind as Syntax};
use parasail_syntax::{Diagnostic, Span};

use super::node::{Argument, Arm, Wanted};
use super::places::ReadOnly;
use super::{Checker, Construct};
use crate::codes;
use crate::make;
use crate::names::Entity;
use crate::operations::Source;
use crate::typed::{Assignment, Block, CheckKind, Expr, ExprKind, Schedule, StmtKind, TypeId, Value};
use crate::types::TypeKind;

/// One `if` for each arm, in turn.
fn chain(arms: Vec<Arm<Block>>, otherwise: Block) -> Block {
    arms.into_iter().rev().fold(otherwise, |rest, Arm { condition, mut bindings, mut body }| {
        bindings.append(&mut body);
        match condition {
            Some(condition) => vec![make::branch(condition, bindings, rest)],
            None => bindings,
        }
    })
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn block(&mut self, block: &'a ast::Block) -> Block {
        self.scoped(|checker| {
            let mut out = vec![];
            for (index, group) in block.groups.iter().enumerate() {
                if index > 0 {
                    out.push(make::stmt(
                        StmtKind::Then,
                        group.threads.first().map_or(block.span, |thread| thread.span),
                    ));
                }
                match &group.threads[..] {
                    [] => {}
                    [only] => checker.statements(&only.statements, &mut out),
                    [first, .., last] => checker.threads(&group.threads, first.span.to(last.span), &mut out),
                }
            }
            checker.check_local_definitions();
            out
        })
    }

    fn threads(&mut self, threads: &'a [ast::Thread], span: Span, out: &mut Block) {
        self.frame.parallel += 1;
        let thread = |thread: &'a ast::Thread| {
            let mut body = vec![];
            let scope = self.sema.local_scope(self.scope);
            self.within(scope, |checker| checker.statements(&thread.statements, &mut body));
            self.frame.threads.push(scope);
            body
        };
        let threads = threads.iter().map(thread).collect();
        self.frame.parallel -= 1;
        out.push(make::stmt(StmtKind::Threads { threads, schedule: Schedule::Parallel }, span));
    }

    pub(super) fn statements(&mut self, statements: &'a [ast::Stmt], out: &mut Block) {
        for ast::Stmt { kind, span } in statements {
            parasail_syntax::progress::working_on(*span);
            match kind {
                Syntax::Null => {}
                Syntax::Decl(decl) => self.declaration(decl, out),
                Syntax::Assert(annotation) => {
                    self.annotation(annotation, CheckKind::Assertion, "assertion", &|_| true, out)
                }
                Syntax::Assign { target, op, op_span, value } => {
                    self.assignment(target, *op, *op_span, value, *span, out)
                }
                Syntax::Expr(call) => self.call_statement(call, out),
                Syntax::Return { value, with } => {
                    self.return_statement(value.as_ref(), with.as_ref(), *span, out)
                }
                Syntax::Continue { label, with } => {
                    self.continue_loop(label.as_ref(), with.as_ref(), *span, out)
                }
                Syntax::Exit { kind, label, with } => {
                    self.exit(*kind, label.as_ref(), with.as_ref(), *span, out)
                }
                Syntax::Compound(compound) => self.compound(compound, *span, out),
            }
        }
    }

    pub(super) fn call_statement(&mut self, call: &'a ast::Expr, out: &mut Block) {
        let (sema, node) = (self.sema, self.gather(call));
        let has_no_result = node.natural.iter().any(|natural| natural.0 == sema.nothing());
        let call = if has_no_result { self.build(node, sema.nothing()) } else { self.build_free(node) };
        if !has_no_result && !sema.is_error(call.ty) && !self.in_library() {
            let message = format!("the result of `{}` is not used", sema.excerpt(call.span));
            sema.report(Diagnostic::warning(codes::UNUSED_RESULT, call.span, message));
        }
        let mut checks = vec![];
        if let ExprKind::Call { func, args } = &call.kind {
            for (arg, &input) in
                args.iter().zip(&sema.profile(*func).inputs).filter(|pair| pair.0.mode.updates())
            {
                checks.extend(self.after_update_as(&arg.value, input));
            }
        }
        out.push(make::evaluate(call));
        out.append(&mut checks);
    }

    pub(super) fn declaration(&mut self, decl: &'a ast::Decl, out: &mut Block) {
        let sema = self.sema;
        match &decl.kind {
            ast::DeclKind::Object(object) => self.object_declaration(object, decl.span, out),
            ast::DeclKind::Type(ty) => {
                // Resolved before it is declared, so that it may be named after what it stands for.
                let id = sema.declare_type(ty, self.scope);
                let resolved = sema.declared_type(id);
                sema.declare(self.scope, &ty.name.text, ty.name.span, Entity::Type(id));
                self.check_predicates(resolved);
            }
            ast::DeclKind::Operation(operation) => self.nested_operation(operation),
            ast::DeclKind::Module(module) => {
                let name = &module.name[module.name.len() - 1];
                let earlier = sema.names.scopes[self.scope]
                    .names
                    .borrow()
                    .get(name.text.as_str())
                    .cloned()
                    .unwrap_or_default();
                let existing = earlier
                    .iter()
                    .find_map(|entity| if let Entity::Module(id) = entity { Some(*id) } else { None });
                if let Some(id) = sema.add_module_part(module, self.scope, existing, name.text.clone()) {
                    sema.declare(self.scope, &name.text, name.span, Entity::Module(id));
                }
            }
            ast::DeclKind::Invariant(annotation) => {
                self.annotation(annotation, CheckKind::Assertion, "assertion", &|_| true, out)
            }
        }
    }

    /// A type that is written within the operation, with the constraints in which `name` is the value.
    pub(super) fn local_type(&mut self, spec: &'a ast::TypeSpec, name: &'a ast::Ident) -> TypeId {
        let ty = self.sema.constrain(
            self.sema.resolve_type(spec, self.scope),
            name,
            &spec.constraints,
            self.scope,
        );
        self.check_predicates(ty);
        ty
    }

    /// Checks the constraints of a type that mention objects of this operation.
    fn check_predicates(&mut self, ty: TypeId) {
        let sema = self.sema;
        for op in sema.constraints(ty).iter().filter_map(|&constraint| sema.op_of(constraint)) {
            if sema.operations.ops[op].family == Some(self.family)
                && !self.finished.iter().any(|finished| finished.0 == op)
            {
                self.function(op);
            }
        }
    }

    fn nested_operation(&mut self, ast: &'a ast::Operation) {
        let (sema, name) = (self.sema, &ast.name);
        let op = sema.declare_nested(
            sema.new_operation(&name.text, name.span, self.scope, Source::Declared(ast)),
            self.family,
        );
        let mut namesakes = sema.local_operations(&sema.names.scopes[self.scope], &name.text);
        namesakes.push(op);
        if sema.link_definitions(&namesakes).contains(&op) {
            sema.declare(self.scope, &name.text, name.span, Entity::Operation(op));
        }
        match ast.body {
            Some(ast::OperationBody::Equivalent { .. }) => _ = sema.equivalent(op),
            Some(_) => self.function(op),
            None => {}
        }
    }

    fn check_local_definitions(&self) {
        let entities: Vec<_> =
            self.sema.names.scopes[self.scope].names.borrow().values().flatten().copied().collect();
        for entity in entities {
            if let Entity::Operation(op) = entity {
                self.sema.check_defined(op);
            }
        }
    }

    /// The inputs of an operation and the outermost objects of its body are declared side by side.
    fn check_hides_no_input(&self, name: &ast::Ident) {
        let heading = self.sema.heading(self.frame.op);
        let input = heading.inputs.iter().find(|input| input.is_named && input.name == Some(&name.text));
        if let Some(input) = input.filter(|_| self.frame.constructs.is_empty() && !self.in_library()) {
            let error =
                Diagnostic::error(codes::DUPLICATE, name.span, format!("`{}` is declared twice", name.text));
            self.sema.report_strict(error.with_label(input.span, "first declared here, as an input"));
        }
    }

    fn object_declaration(&mut self, object: &'a ast::ObjectDecl, span: Span, out: &mut Block) {
        let (sema, name) = (self.sema, &object.name);
        self.check_hides_no_input(name);
        let declared = object.ty.as_ref().map(|spec| self.local_type(spec, name));
        let read_only = match (object.kind, &object.init) {
            (ObjectKind::Ref | ObjectKind::RefVar | ObjectKind::RefConst, _) => {
                return self.reference_declaration(object, declared, out);
            }
            (_, Some(init)) if init.kind == InitKind::Refer => {
                return self.reference_declaration(object, declared, out);
            }
            (ObjectKind::Const, Some(_)) => Some(ReadOnly::Constant),
            (ObjectKind::Const, None) => Some(ReadOnly::Deferred),
            (ObjectKind::Var, _) => None,
            (ObjectKind::GlobalVar, _) => {
                self.error(
                    codes::GLOBAL_VARIABLE,
                    name.span,
                    format!("`{}` would be a global variable, which ParaSail does not have", name.text),
                );
                None
            }
        };
        let region_of = object.region.as_ref().map(|owner| self.expression(owner));
        let node = object.init.as_ref().map(|init| self.operand(&init.value, init.kind == InitKind::Move));
        let (ty, value) = match (declared, node) {
            (Some(ty), Some(node)) => (ty, Some(self.build_copy(node, ty))),
            (Some(ty), None) => (ty, self.guard_for_null(ty, span)),
            (None, Some(node)) => {
                let value = self.inferred_value(node);
                (sema.unconstrained(value.ty), Some(value))
            }
            (None, None) => (
                self.error(
                    codes::UNKNOWN_TYPE,
                    name.span,
                    format!("`{}` needs a type or an initial value", name.text),
                )
                .ty,
                None,
            ),
        };
        let local = self.new_object(&name.text, name.span, ty, read_only);
        if let Some(value) = &value {
            self.note_view(local, value);
            if let (ExprKind::Value(known), Some(ReadOnly::Constant), false) =
                (&value.kind, read_only, sema.is_optional(ty) || sema.is_error(value.ty))
            {
                self.objects[local].known = Some(known.clone());
            }
        }
        let initial =
            object.init.as_ref().filter(|_| read_only.is_some()).map(|init| (&init.value, self.scope));
        self.name_object(&name.text, name.span, local, initial);
        out.push(make::stmt(StmtKind::Declare { local, value, region_of }, span));
    }

    /// The initial value of an object that takes its type from it.
    pub(super) fn inferred_value(&mut self, node: super::node::Node<'a>) -> Expr {
        let value = self.build_free(node);
        if value.ty == self.sema.nothing() {
            return self.error(
                codes::MISMATCH,
                value.span,
                format!("`{}` has no result", self.sema.excerpt(value.span)),
            );
        }
        self.check_copy(&value);
        let ty = value.ty;
        self.admit_range(value, ty)
    }

    /// An object that is declared `concurrent` has its lock from the start.
    fn guard_for_null(&self, ty: TypeId, span: Span) -> Option<Expr> {
        let TypeKind::Guarded(inner) = self.sema.kind(ty) else { return None };
        Some(make::record(vec![make::value(Value::Null, *inner, span)], ty, span))
    }

    fn reference_declaration(
        &mut self,
        object: &'a ast::ObjectDecl,
        declared: Option<TypeId>,
        out: &mut Block,
    ) {
        let name = &object.name;
        let mut place = match (&object.init, declared) {
            (Some(init), Some(ty)) => {
                let node = self.gather(&init.value);
                let place = self.build_as(node, Wanted { ty, variable: object.kind == ObjectKind::RefVar });
                self.admit_null(place, ty)
            }
            (Some(init), None) => self.expression(&init.value),
            (None, _) => self.error(
                codes::UNKNOWN_TYPE,
                name.span,
                format!("the reference `{}` needs `=>` and an object", name.text),
            ),
        };
        if object.kind == ObjectKind::RefVar {
            place = self.variable(place);
        } else if object.kind == ObjectKind::Ref && !self.sema.is_place(&place) {
            // An element that is read by value may still be updated through "var_indexing".
            place = self.var_indexing(place);
        }
        let read_only =
            matches!(object.kind, ObjectKind::RefConst | ObjectKind::Const).then_some(ReadOnly::Reference);
        let local = self.new_object(&name.text, name.span, place.ty, read_only);
        self.designate(local, &place);
        self.name_object(&name.text, name.span, local, None);
        out.push(make::bind(local, place));
    }

    fn compound(&mut self, compound: &'a ast::Compound, span: Span, out: &mut Block) {
        let (exit, name) = (self.label(), compound.label.as_ref().map(|label| label.text.as_str()));
        self.frame.constructs.push(Construct {
            kind: compound.kind.construct(),
            name,
            exit,
            is_exited: false,
            iterations: None,
        });
        let mut body = self.scoped(|checker| match &compound.kind {
            CompoundKind::If { arms, otherwise } => {
                let arm = |(condition, body): &'a (ast::Expr, ast::Block)| Arm {
                    condition: Some(checker.condition(condition)),
                    bindings: vec![],
                    body: checker.block(body),
                };
                let arms = arms.iter().map(arm).collect();
                chain(arms, otherwise.as_ref().map_or_else(Vec::new, |otherwise| checker.block(otherwise)))
            }
            CompoundKind::Case { selector, arms } => {
                let (setup, arms, otherwise) = checker.case(selector, arms, span, Self::block);
                setup.into_iter().chain(chain(arms, otherwise)).collect()
            }
            CompoundKind::Block(body) => checker.block(body),
            CompoundKind::Loop { guard, body } => checker.while_loop(guard.as_ref(), body, span),
            CompoundKind::For { header, body } => checker.for_loop(header, body, span),
        });
        let label = self
            .frame
            .constructs
            .pop()
            .filter(|construct| construct.is_exited)
            .map(|construct| construct.exit);
        if let Some(with) = &compound.end_with {
            let assignments = self.with_assignments(with);
            self.assign_all(assignments, with.span, &mut body);
        }
        match &mut body[..] {
            [only]
                if label.is_none()
                    && !matches!(compound.kind, CompoundKind::Block(_))
                    && !matches!(only.kind, StmtKind::Declare { .. } | StmtKind::Bind { .. }) =>
            {
                only.span = span;
                out.append(&mut body);
            }
            _ => out.push(make::stmt(StmtKind::Block { label, body }, span)),
        }
    }

    /// The construct that an `exit` or `continue` refers to.
    pub(super) fn find_construct(
        &self,
        kind: Option<ast::Construct>,
        name: Option<&ast::Ident>,
        word: &str,
        span: Span,
    ) -> Option<usize> {
        let kind = kind.or(name.is_none().then_some(ast::Construct::Loop));
        let matches = |construct: &Construct| {
            kind.is_none_or(|kind| kind == construct.kind)
                && name.is_none_or(|name| construct.name == Some(&name.text))
        };
        let found = self.frame.constructs.iter().rposition(matches);
        if found.is_none() {
            let what = kind.map_or("statement".into(), |kind| format!("`{}`", kind.keyword()));
            let labelled = name.map_or(String::new(), |name| format!(" with the label `{}`", name.text));
            self.error(
                codes::MISPLACED,
                name.map_or(span, |name| name.span),
                format!("this `{word}` is not within any {what}{labelled}"),
            );
        }
        found
    }

    fn exit(
        &mut self,
        kind: Option<ast::Construct>,
        name: Option<&ast::Ident>,
        with: Option<&'a ast::WithValues>,
        span: Span,
        out: &mut Block,
    ) {
        let Some(index) = self.find_construct(kind, name, "exit", span) else { return };
        self.frame.constructs[index].is_exited = true;
        let assignments = with.map_or_else(Vec::new, |with| self.with_assignments(with));
        out.push(make::stmt(StmtKind::Exit { label: self.frame.constructs[index].exit, assignments }, span));
    }

    fn with_assignments(&mut self, with: &'a ast::WithValues) -> Vec<Assignment> {
        let assignment = |checker: &mut Self, Argument { name, node }: Argument<'a>| {
            let target = match name {
                Some(name) => checker.named_object(name),
                None => checker.error(
                    codes::LOOP_VALUES,
                    node.span,
                    "say which object takes this value: `with Name => Value`",
                ),
            };
            let target = checker.target(target);
            Assignment { value: checker.build_copy(node, target.ty), target }
        };
        self.arguments(&with.values).into_iter().map(|arg| assignment(self, arg)).collect()
    }
}

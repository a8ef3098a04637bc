//! Walks from the entry point through everything that it reaches, and collects the program.

mod constants;

use indexmap::{IndexMap, IndexSet};
use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use crate::codes;
use crate::database::Sema;

use crate::typed::visit::{Visit, walk_expr};
use crate::typed::{Body, ConstId, Constant, Expr, ExprKind, FuncId, Function, Program, Repr, Type, TypeId};
use crate::types::signature_types;

/// How many instances of one operation may each need the next. Real programs stay in single figures, while
/// one that passes itself an ever larger type would go on for ever.
const DEEPEST_INSTANTIATION: usize = 64;

/// Why an operation is part of the program.
#[derive(Clone, Copy)]
struct Demand {
    by: Option<FuncId>,
    span: Span,
}

struct Collector<'s, 'a> {
    sema: &'s Sema<'a>,
    functions: IndexMap<FuncId, Function>,
    demands: FxHashMap<FuncId, Demand>,
    pending: Vec<FuncId>,
    current: Option<FuncId>,
    types: IndexMap<TypeId, Type>,
    constants: IndexMap<ConstId, Constant>,
    /// What each function calls or reads, to order the constants.
    needs: FxHashMap<FuncId, Vec<FuncId>>,
    members: IndexMap<TypeId, IndexSet<TypeId>>,
    /// Conversions from one polymorphic type to another.
    flows: IndexSet<(TypeId, TypeId)>,
    /// Each dispatcher, and how many members it was last made for.
    dispatchers: IndexMap<FuncId, Option<usize>>,
}

impl Sema<'_> {
    /// Instantiates `entry`, the other `roots`, and all that they need, reporting what cannot be.
    pub fn program(&self, entry: FuncId, roots: &[FuncId]) -> Program {
        let mut collector = Collector {
            sema: self,
            functions: IndexMap::new(),
            demands: FxHashMap::default(),
            pending: vec![],
            current: None,
            types: IndexMap::new(),
            constants: IndexMap::new(),
            needs: FxHashMap::default(),
            members: IndexMap::new(),
            flows: IndexSet::new(),
            dispatchers: IndexMap::new(),
        };
        roots.iter().chain([&entry]).for_each(|&root| collector.demand(root, self.func_span(root)));
        while collector.drain() && collector.dispatch() {}
        collector.finish(entry)
    }
}

impl Collector<'_, '_> {
    fn demand(&mut self, func: FuncId, span: Span) {
        if let Some(current) = self.current {
            self.needs.entry(current).or_default().push(func);
        }
        if let std::collections::hash_map::Entry::Vacant(entry) = self.demands.entry(func) {
            entry.insert(Demand { by: self.current, span });
            self.pending.push(func);
        }
    }

    /// The demands that led to an operation, nearest first.
    fn chain(&self, func: FuncId) -> impl Iterator<Item = Demand> {
        std::iter::successors(self.demands.get(&func).copied(), |demand| {
            self.demands.get(&demand.by?).copied()
        })
    }

    /// The nearest place in the user's source that led to an operation.
    fn blame(&self, func: FuncId) -> Span {
        self.chain(func)
            .map(|demand| demand.span)
            .find(|&span| !self.sema.in_library(span))
            .unwrap_or(self.demands[&func].span)
    }

    /// False if instantiation would not end.
    fn drain(&mut self) -> bool {
        let sema = self.sema;
        while let Some(func) = self.pending.pop() {
            let op = sema.op_of(func);
            if op.is_some()
                && self.chain(func).filter(|demand| demand.by.is_some_and(|by| sema.op_of(by) == op)).count()
                    > DEEPEST_INSTANTIATION
            {
                let message = format!(
                    "instantiating `{}` never ends: each instance needs another",
                    sema.func_name(func)
                );
                let note = format!("the limit is {DEEPEST_INSTANTIATION} nested instances of one operation");
                sema.report(
                    Diagnostic::error(codes::INSTANTIATION_DEPTH, self.blame(func), message).with_note(note),
                );
                return false;
            } else if sema.dispatched_type(func).is_some() {
                self.dispatchers.insert(func, None);
            } else if let Some(function) = self.instance(func) {
                self.add(func, function);
            }
        }
        true
    }

    fn instance(&self, func: FuncId) -> Option<Function> {
        let sema = self.sema;
        if sema.body_of(func) != Some(func) {
            return self.missing(func);
        }
        let Some(function) = sema.function(func) else {
            if sema.operation_of(func).is_some_and(|operation| operation.family.is_some()) {
                let message =
                    "a module cannot check a constraint that uses objects of the operation around it";
                sema.report(Diagnostic::error(codes::UNSUPPORTED, sema.func_span(func), message));
            }
            return None;
        };
        match &function.body {
            Body::Foreign(name) if name.starts_with('#') => {
                let message = format!("there is no built-in `{name}`");
                sema.report_strict(Diagnostic::error(
                    codes::UNKNOWN_BUILTIN,
                    sema.func_span(func),
                    message.clone(),
                ));
                Some(sema.unavailable(func, &message))
            }
            Body::Intrinsic(intrinsic)
                if !function.in_library && !sema.suits_intrinsic(*intrinsic, &function) =>
            {
                let message = format!(
                    "the built-in that `{}` imports cannot take or give these types",
                    sema.func_name(func).trim_matches('"')
                );
                sema.report(Diagnostic::error(codes::UNKNOWN_BUILTIN, sema.func_span(func), message));
                None
            }
            _ => {
                let mut function = Function::clone(&function);
                sema.order_threads_on_doubtful_containers(func, &mut function);
                Some(function)
            }
        }
    }

    /// An operation that has no body for the types that it is used with.
    fn missing(&self, func: FuncId) -> Option<Function> {
        let (sema, signature) = (self.sema, self.sema.show_signature(func));
        let is_optional = sema
            .operation_of(func)
            .and_then(|operation| operation.declared())
            .is_some_and(|ast| ast.is_optional);
        let message = format!("`{signature}` is needed here, but has no body");
        if !is_optional {
            let mut error = Diagnostic::error(codes::ABSTRACT_CALL, self.blame(func), message);
            if sema.body_of(func).is_some() {
                let note = "the inherited operation cannot make the components that the extension adds, so override it";
                error = error.with_note(note);
            }
            if let Some(by) = self.demands[&func].by.filter(|_| self.blame(func) != self.demands[&func].span)
            {
                error = error.with_note(format!("`{}` calls it", sema.qualified_name(by)));
            }
            sema.report(error);
        }
        Some(sema.unavailable(func, &format!("the optional operation `{signature}` has no body")))
    }

    fn add(&mut self, func: FuncId, function: Function) {
        self.current = Some(func);
        function
            .locals
            .iter()
            .map(|local| local.ty)
            .chain(function.output.map(|output| output.ty))
            .for_each(|ty| self.ty(ty, function.span));
        self.function(&function);
        self.functions.insert(func, function);
    }

    /// Makes again each dispatcher whose type has gained members. False if none has.
    fn dispatch(&mut self) -> bool {
        let sema = self.sema;
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for (from, to) in self.flows.clone() {
                for member in self.members.get(&from).cloned().unwrap_or_default() {
                    if sema.root(to).is_some_and(|root| sema.conforms(member, root)) {
                        grew |= self.members.entry(to).or_default().insert(member);
                    }
                }
            }
        }
        let mut changed = false;
        for (func, made_for) in self.dispatchers.clone() {
            let members: Vec<_> = sema
                .dispatched_type(func)
                .and_then(|ty| self.members.get(&ty))
                .into_iter()
                .flatten()
                .copied()
                .collect();
            if made_for != Some(members.len()) {
                self.dispatchers.insert(func, Some(members.len()));
                self.add(func, sema.dispatcher(func, &members));
                changed = true;
            }
        }
        changed
    }

    fn ty(&mut self, ty: TypeId, span: Span) {
        let mut pending = vec![ty];
        let first = self.types.len();
        while let Some(ty) = pending.pop() {
            let Some(repr) = (!self.types.contains_key(&ty)).then(|| self.sema.repr(ty)).flatten() else {
                continue;
            };
            match &repr {
                Repr::Buffer(inner) | Repr::Same(inner) => pending.push(*inner),
                Repr::Operation(signature) => pending.extend(signature_types(signature)),
                Repr::Record(record) => {
                    pending.extend(record.fields.iter().map(|field| field.ty));
                    record.finaliser.into_iter().for_each(|finaliser| self.demand(finaliser, span));
                }
                Repr::Scalar(_) | Repr::Text | Repr::Polymorphic { .. } => {}
            }
            self.sema.warn_of_unfinalised_parts(&repr);
            self.types.insert(ty, Type { name: self.sema.show(ty), repr });
            if self.types.len() - first > DEEPEST_INSTANTIATION * DEEPEST_INSTANTIATION {
                let message =
                    format!("the components of `{}` need ever larger types", self.types[first].name);
                return self.sema.report(Diagnostic::error(codes::INSTANTIATION_DEPTH, span, message));
            }
        }
    }

    fn member(&mut self, polymorphic: TypeId, member: TypeId, span: Span) {
        self.ty(member, span);
        self.sema.warn_if_finalised(member);
        self.members.entry(self.sema.erase(self.sema.represented(polymorphic))).or_default().insert(member);
    }

    fn finish(mut self, entry: FuncId) -> Program {
        for (ty, found) in &self.members {
            if let Some(Type { repr: Repr::Polymorphic { members }, .. }) = self.types.get_mut(ty) {
                *members = found.iter().copied().collect();
            }
        }
        self.order_constants();
        Program { types: self.types, functions: self.functions, constants: self.constants, entry }
    }
}

impl Visit for Collector<'_, '_> {
    fn expr(&mut self, expr: &Expr) {
        self.ty(expr.ty, expr.span);
        match &expr.kind {
            ExprKind::Call { func, .. } | ExprKind::Operation { func, .. } => self.demand(*func, expr.span),
            ExprKind::Constant(id) => self.constant(*id, expr.ty, expr.span),
            ExprKind::Value(value) => self.value(value, expr.ty, expr.span),
            ExprKind::Wrap(operand) => self.member(expr.ty, operand.ty, expr.span),
            ExprKind::Payload(operand) => self.member(operand.ty, expr.ty, expr.span),
            ExprKind::Holds { value, member } => self.member(value.ty, *member, expr.span),
            ExprKind::Retype(operand) if self.sema.root(operand.ty).is_some() => {
                // A place of one type may be updated through the other.
                self.flows.extend([(operand.ty, expr.ty), (expr.ty, operand.ty)]);
            }
            _ => {}
        }
        walk_expr(self, expr);
    }
}

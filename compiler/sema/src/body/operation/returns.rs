//! `return`, and the end of a body.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, Access};

use crate::body::expressions::node::{Node, NodeKind, Wanted};

use crate::body::{Checker, Epilogue};
use crate::codes;
use crate::make;
use crate::typed::{Assignment, Block, CheckKind, Expr, ExprKind, LocalId, StmtKind, Value};

impl<'a> Checker<'_, 'a> {
    pub fn final_expression(&mut self, value: &'a ast::Expr, out: &mut Block) {
        match self.frame.result {
            Some(_) => self.return_statement(Some(value), None, value.span, out),
            None if matches!(value.without_parens().kind, ast::ExprKind::Null) => {}
            None => self.call_statement(value, out),
        }
    }

    /// Adds what happens on entry, on reaching the end, and after any return.
    pub fn finish(&mut self, mut body: Block, entry: Block, postconditions: Block, end: Span) -> Block {
        let (sema, outputs) = (self.sema, self.frame.outputs.clone());
        let has_returned =
            matches!(body.last().map(|last| &last.kind), Some(StmtKind::Return(_) | StmtKind::Exit { .. }));
        if let Some((ty, _)) = self.frame.result.filter(|_| !has_returned) {
            if sema.is_optional(ty) || outputs.iter().any(|&output| self.objects[output].named) {
                self.return_statement(None, None, end, &mut body);
            } else {
                body.push(sema.fault(CheckKind::Postcondition, "the operation ended without a result", end));
            }
        }
        let result = self.frame.epilogue.and_then(|epilogue| epilogue.result);
        let declared = outputs
            .into_iter()
            .filter(|&output| self.objects[output].named && Some(output) != result)
            .chain(result);
        let declare = |local| {
            make::stmt(
                StmtKind::Declare { local, value: None, region_of: None },
                self.objects[local].local.span,
            )
        };
        let mut whole: Block = declared.map(declare).chain(entry).collect();
        match self.frame.epilogue {
            None => whole.extend(body),
            Some(Epilogue { label, .. }) => {
                whole.push(make::stmt(StmtKind::Block { label: Some(label), body }, end));
                whole.extend(postconditions);
                whole.extend(
                    result.map(|result| make::stmt(StmtKind::Return(Some(self.local(result, end))), end)),
                );
            }
        }
        whole
    }

    pub fn return_statement(
        &mut self,
        value: Option<&'a ast::Expr>,
        with: Option<&'a ast::WithValues>,
        span: Span,
        out: &mut Block,
    ) {
        let Some((ty, access)) = self.frame.result else {
            if value.is_some() || with.is_some() {
                self.error(codes::OUTPUTS, span, "this operation has no output, so `return` takes no value");
            }
            return self.leave(None, span, out);
        };
        let node = match value {
            Some(value) => self.gather(value),
            None => self.named_outputs(with, span),
        };
        if self.sema.returns_place(ty, access) {
            let place = self.build_as(node, Wanted { ty, variable: access == Access::RefVar });
            return self.return_place(place, access, span, out);
        }
        // An output that is returned by name was checked when it was assigned.
        let result =
            if value.is_none() && with.is_none() { self.build(node, ty) } else { self.build_value(node, ty) };
        // An object of this operation ends here, and so is moved.
        let is_own =
            |root: LocalId| self.objects[root].owner == self.frame.op && !self.frame.inputs.contains(&root);
        self.check_copy_of(&result, &|place| self.paths(place).iter().any(|path| !is_own(path.root)));
        let result = self.as_declared(result);
        self.leave(Some(result), span, out);
    }

    /// A body may make its output `optional` where the declaration, which callers rely on, does not.
    fn as_declared(&self, result: Expr) -> Expr {
        let sema = self.sema;
        match (sema.heading(sema.declaration(self.frame.op)).result, self.frame.result) {
            (Some((declared, _)), Some((own, _))) if sema.is_optional(own) => {
                self.admit_null(result, declared)
            }
            _ => result,
        }
    }

    /// The result of `return` without an expression: the values after `with`, and the outputs for the rest.
    fn named_outputs(&mut self, with: Option<&'a ast::WithValues>, span: Span) -> Node<'a> {
        let outputs = self.frame.outputs.clone();
        let mut given = with.map_or_else(Vec::new, |with| self.arguments(&with.values));
        let position = |checker: &Self, name: &ast::Ident| {
            outputs.iter().position(|&output| checker.objects[output].local.name == name.text)
        };
        if outputs.len() <= 1 && !given.is_empty() {
            let is_whole =
                given.len() == 1 && given[0].name.is_none_or(|name| position(self, name).is_some());
            return if is_whole { given.remove(0).node } else { Node::new(NodeKind::Record(given), span) };
        }
        let mut nodes: Vec<_> = outputs.iter().map(|_| None).collect();
        for (index, arg) in given.into_iter().enumerate() {
            match arg
                .name
                .map_or(Some(index), |name| position(self, name))
                .and_then(|index| nodes.get_mut(index))
            {
                Some(slot @ None) => *slot = Some(arg.node),
                _ => {
                    return self.node(self.error(
                        codes::OUTPUTS,
                        arg.name.map_or(arg.node.span, |name| name.span),
                        "the operation has no further output for this",
                    ));
                }
            }
        }
        let is_ref = self.frame.result.is_some_and(|(ty, access)| self.sema.returns_place(ty, access));
        let current = |(node, &output): (Option<Node<'a>>, &LocalId)| {
            node.unwrap_or_else(|| match self.objects[output].local.ty {
                ty if is_ref && self.sema.is_optional(ty) => Node::new(NodeKind::Null, span),
                _ if is_ref => {
                    self.node(self.error(codes::OUTPUTS, span, "a `ref` output is given by `return Object`"))
                }
                _ => {
                    self.objects[output].named = true;
                    self.node(self.local(output, span))
                }
            })
        };
        let mut nodes: Vec<_> = nodes.into_iter().zip(&outputs).map(current).collect();
        match nodes.len() {
            0 => Node::new(NodeKind::Null, span),
            1 => nodes.remove(0),
            _ => Node::new(NodeKind::Record(nodes.into_iter().map(Into::into).collect()), span),
        }
    }

    /// A conditional expression is a value, so the choice of a place becomes a statement.
    fn return_place(&mut self, place: Expr, access: Access, span: Span, out: &mut Block) {
        match place.kind {
            ExprKind::If { condition, then, otherwise } => {
                let (mut first, mut second) = (vec![], vec![]);
                self.return_place(*then, access, span, &mut first);
                self.return_place(*otherwise, access, span, &mut second);
                out.push(make::branch(*condition, first, second));
            }
            ExprKind::Block { body, value } => {
                out.extend(body);
                self.return_place(*value, access, span, out);
            }
            _ => {
                let is_null = matches!(place.kind, ExprKind::Value(Value::Null));
                if !is_null && !self.sema.is_place(&place) {
                    let message = format!(
                        "`{}` is a computed value, so a `ref` output cannot designate it",
                        self.sema.excerpt(place.span)
                    );
                    self.error(codes::OUTPUTS, place.span, message);
                } else if !is_null && access == Access::Ref {
                    self.check_ref_output(&place);
                }
                let place = if access == Access::RefVar && !is_null { self.variable(place) } else { place };
                let place = match self.frame.result {
                    Some((ty, _)) if access != Access::RefVar => self.admit_null(place, ty),
                    _ => place,
                };
                self.return_checked_place(place, span, out);
            }
        }
    }

    fn leave(&mut self, result: Option<Expr>, span: Span, out: &mut Block) {
        let Some(Epilogue { label, result: target }) = self.frame.epilogue else {
            return out.push(make::stmt(StmtKind::Return(result), span));
        };
        let assignment = target
            .zip(result)
            .filter(|(target, value)| !matches!(value.kind, ExprKind::Local(local) if local == *target));
        let assignments =
            assignment.map(|(target, value)| Assignment { target: self.local(target, span), value });
        out.push(make::stmt(StmtKind::Exit { label, assignments: assignments.into_iter().collect() }, span));
    }
}

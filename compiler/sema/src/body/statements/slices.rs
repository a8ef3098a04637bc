//! Assignment to a slice, and the swap of two, element by element.

use parasail_syntax::Span;

use crate::body::Checker;
use crate::body::expressions::node::{Node, Wanted};
use crate::database::op;
use crate::make;
use crate::typed::{Block, CheckKind, Expr, Relation, TypeId};
use crate::types::Core;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    Assign,
    Swap,
}

impl<'a> Checker<'_, 'a> {
    /// The `Slice` type that makes `A[X .. Y]` a part of `A` rather than a copy.
    pub fn as_slice(&self, node: &Node<'a>) -> Option<TypeId> {
        let call = node.call().filter(|call| matches!(call.name, op!("indexing") | op!("slicing")))?;
        let chosen =
            self.select_choice(call, Wanted { ty: node.natural_type()?, variable: false })?.choice.func;
        let is_copy = self.sema.func_name(chosen) == op!("slicing")
            && self.sema.signature(chosen).output.is_some_and(|output| !output.is_ref);
        is_copy
            .then(|| self.slice_type(call.args[0].node.natural_type()?))
            .flatten()
            .filter(|&slice| self.fit(node, slice).is_some())
    }

    pub fn element_type(&self, container: TypeId) -> TypeId {
        self.sema
            .operation_named(container, op!("indexing"), 2)
            .map_or(self.sema.error_type(), |func| self.sema.profile(func).result)
    }

    /// Swaps each element of a slice with the one in the same position of `source`, or assigns it from there.
    pub fn pairwise(&mut self, target: Expr, source: Expr, transfer: Transfer, span: Span, out: &mut Block) {
        let sema = self.sema;
        let target = self.variable(target);
        let source = match sema.is_view(source.ty) && transfer == Transfer::Assign {
            // The two may overlap, so the values are copied out first.
            true => self.elements_of(source, out),
            false => self.refer(source, out),
        };
        let target = self.refer(target, out);
        let [left, right] = [&target, &source].map(|side| {
            let length = self.operator(op!("magnitude"), vec![self.node(side.clone())], span);
            self.build(length, sema.core(Core::UnivInteger))
        });
        let same = sema.compare_scalars(left.clone(), Relation::Equal, right.clone());
        out.push(make::check(
            CheckKind::Index,
            same,
            "the two sides have different lengths, {} and {}".into(),
            vec![left, right],
        ));
        let (labels, mut body) = (self.loop_labels(), vec![]);
        let [(left, left_walk), (right, right_walk)] = [target, source].map(|side| {
            let indices = self.index_set(&side);
            let (index, walk) = self.walk_set(indices, labels);
            (self.index(side, self.local(index, span)), walk)
        });
        if transfer == Transfer::Swap {
            self.swap_places(left, right, span, &mut body);
        } else {
            let value = self.build_copy(self.node(right), left.ty);
            body.push(make::assign(left, value, span));
        }
        out.extend(self.sequential_loop(vec![], vec![left_walk, right_walk], labels.repeat, body, span));
    }

    /// A vector with the elements of a slice.
    fn elements_of(&mut self, slice: Expr, out: &mut Block) -> Expr {
        let (span, labels) = (slice.span, self.loop_labels());
        let ty = self.sema.vector_of(self.element_type(slice.ty));
        let (slice, empty) = (self.refer(slice, out), self.build_container(vec![], ty, None, span));
        let (vector, indices) = (self.copy(empty, out), self.index_set(&slice));
        let (index, walk) = self.walk_set(indices, labels);
        let element = self.index(slice, self.local(index, span));
        let append = self.operator(op!("|="), vec![self.node(vector.clone()), self.node(element)], span);
        let body = vec![make::evaluate(self.build_free(append))];
        out.extend(self.simple_loop(walk, labels, body, false, span));
        vector
    }
}

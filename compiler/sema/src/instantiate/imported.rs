//! Checks that an intrinsic which the user imports has a meaning for the types that it is given.

use parasail_syntax::ast::OperationBody;

use crate::database::Sema;
use crate::typed::{FuncId, Function, Intrinsic, Scalar, TypeId};

impl Sema<'_> {
    pub(super) fn is_imported(&self, func: FuncId) -> bool {
        let body = self.op_of(func).and_then(|op| self.operations.ops[self.definition(op)].body());
        matches!(body, Some(OperationBody::Import(_)))
    }

    /// The scalar that a type is, or that it wraps as its only component.
    fn innermost_scalar(&self, ty: TypeId) -> Option<Scalar> {
        let mut seen = vec![self.erase(ty)];
        while let [only] = &self.fields(seen[seen.len() - 1])[..] {
            if seen.contains(&self.erase(only.ty)) {
                return None;
            }
            seen.push(self.erase(only.ty));
        }
        self.scalar(seen[seen.len() - 1])
    }

    pub(super) fn suits_intrinsic(&self, intrinsic: Intrinsic, function: &Function) -> bool {
        let inputs: Vec<_> = function.params.iter().map(|param| function.locals[param.local].ty).collect();
        let output = function.output.map(|output| output.ty);
        let all_scalar = inputs.iter().chain(&output).all(|&ty| self.innermost_scalar(ty).is_some());
        let updates = function.params.first().is_some_and(|param| param.mode.updates());
        match (intrinsic, &inputs[..], output) {
            (Intrinsic::Nothing, _, None) => true,
            (Intrinsic::Arithmetic(_) | Intrinsic::Min | Intrinsic::Max, [_, _], Some(_)) => all_scalar,
            (Intrinsic::Update(_), [_, _], None) => all_scalar && updates,
            (Intrinsic::Unary(_) | Intrinsic::Bits, [_], Some(_)) => all_scalar,
            (Intrinsic::Convert, &[from], Some(to)) => {
                all_scalar || self.same_type(self.represented(from), self.represented(to))
            }
            (Intrinsic::Compare, &[left, right], Some(ordering)) => {
                self.scalar(ordering) == Some(Scalar::Byte)
                    && (all_scalar || (self.is_text(left) && self.is_text(right)))
            }
            // The rest work on the library's own representations.
            _ => false,
        }
    }
}

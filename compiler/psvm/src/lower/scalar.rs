//! Gets scalars into the representations that intrinsics work in, and results back out.
//!
//! An imported operation sees through records of one component, so a user's wrapper can import `"+"`.

use parasail_abi::value::UnivInteger;
use parasail_sema::typed::{Expr, ExprKind, Intrinsic, Repr, TypeId};

use super::frame::{Builder, Located};
use crate::ir::{Arithmetic, Constant, Operand, Rvalue, Scalar, Ty};
use crate::plan::traits;

impl Builder<'_, '_> {
    /// The type of the only component of a wrapper.
    fn wrapped(&self, ty: TypeId) -> Option<TypeId> {
        match traits::repr(&self.facts.program, ty) {
            Repr::Record(record) if !self.traits(ty).boxed && !record.locking => match &record.fields[..] {
                [only] if !only.is_ref => Some(only.ty),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn innermost(&self, ty: TypeId) -> TypeId {
        self.wrapped(ty).map_or(ty, |inner| self.innermost(inner))
    }

    fn unwrap(&self, mut object: Located, mut ty: TypeId) -> Located {
        while let Some(inner) = self.wrapped(ty) {
            (object.place, ty) = (object.place.field(0), inner);
        }
        object
    }

    pub fn innermost_place(&mut self, expr: &Expr) -> Located {
        let object = self.place(expr);
        self.unwrap(object, expr.ty)
    }

    pub fn innermost_bits(&mut self, expr: &Expr) -> Operand {
        match self.wrapped(expr.ty) {
            Some(_) => self.innermost_place(expr).place.into(),
            None => self.borrow(expr),
        }
    }

    /// Puts the wrappers of `ty` around a new value.
    pub fn rewrap(&mut self, value: Operand, ty: TypeId, region: &Operand) -> Operand {
        let Some(inner) = self.wrapped(ty) else { return value };
        let value = self.rewrap(value, inner, region);
        self.assemble(ty, vec![value], region)
    }

    /// The PSVM type that an intrinsic sees in `ty`.
    pub fn inner_type(&mut self, ty: TypeId) -> Ty {
        self.ty(self.innermost(ty))
    }

    pub fn is_discrete(&self, ty: TypeId) -> bool {
        matches!(traits::repr(&self.facts.program, ty), Repr::Scalar(scalar) if *scalar != Scalar::Float)
    }

    /// The operand of a conversion to `Univ_Integer`, which loses nothing; or else the expression itself.
    pub fn before_widening<'e>(&mut self, expr: &'e Expr) -> &'e Expr {
        if let ExprKind::Call { func, args } = &expr.kind
            && self.inline_intrinsic(*func) == Some(Intrinsic::Convert)
            && self.ty(expr.ty) == Ty::UNIV_INTEGER
            && [Ty::WORD, Ty::BYTE, Ty::UNIV_INTEGER].contains(&self.ty(args[0].value.ty))
        {
            return self.before_widening(&args[0].value);
        }
        expr
    }

    /// Borrows a number as a scalar of type `to`.
    pub fn scalar_as(&mut self, expr: &Expr, to: Ty) -> Operand {
        let expr = if to == Ty::UNIV_INTEGER { expr } else { self.before_widening(expr) };
        let bits = self.innermost_bits(expr);
        self.coerce(bits, to)
    }

    /// Borrows a borrowed number as a scalar of type `to`.
    pub fn coerce(&mut self, bits: Operand, to: Ty) -> Operand {
        if self.operand_type(&bits) == to {
            return bits;
        }
        let converted = self.convert(bits, to, false, &Operand::COMMON_REGION);
        self.hold_value(converted, Operand::COMMON_REGION).value
    }

    /// A new scalar of another type with the value of a borrowed one. Faults if it does not fit.
    pub fn convert(&mut self, value: Operand, to: Ty, nullable: bool, region: &Operand) -> Operand {
        let target = self.output.types.table.scalar(to).expect("only scalars convert");
        match value {
            Operand::Constant(Constant::Scalar(from, number))
                if holds(from, number) && holds(target, number) =>
            {
                Constant::Scalar(target, number).into()
            }
            _ => {
                let narrow = [Ty::BYTE, Ty::scalar(Scalar::Character)].contains(&self.operand_type(&value));
                let always_fits = narrow && [Ty::WORD, Ty::UNIV_INTEGER].contains(&to);
                let site = (!always_fits).then(|| self.site());
                self.compute(to, Rvalue::Convert { value, nullable, region: region.clone(), site })
            }
        }
    }

    /// A number that is known to fit a scalar of type `to` without allocating.
    pub fn fit(&mut self, value: impl Into<Operand>, to: Ty) -> Operand {
        let value = value.into();
        if self.operand_type(&value) == to {
            return value;
        }
        self.compute(
            to,
            Rvalue::Convert { value, nullable: false, region: Operand::COMMON_REGION, site: None },
        )
    }

    /// Makes a new value of type `ty` from a scalar that owns nothing.
    pub fn give(&mut self, scalar: Operand, ty: TypeId, region: &Operand) -> Operand {
        let to = self.inner_type(ty);
        let value =
            if self.operand_type(&scalar) == to { scalar } else { self.convert(scalar, to, false, region) };
        self.rewrap(value, ty, region)
    }

    /// Arithmetic that cannot overflow.
    pub fn unchecked(
        &mut self,
        left: impl Into<Operand>,
        op: Arithmetic,
        right: impl Into<Operand>,
    ) -> Operand {
        let (left, right, region) = (left.into(), right.into(), Operand::COMMON_REGION);
        self.compute(self.operand_type(&left), Rvalue::Arithmetic { op, left, right, region, site: None })
    }

    /// Borrows two values to compare, in one representation.
    pub fn comparands(&mut self, left: &Expr, right: &Expr) -> (Operand, Operand) {
        let (narrow_left, narrow_right) = (self.before_widening(left), self.before_widening(right));
        let is_word = |this: &mut Self, expr: &Expr| {
            let small = matches!(
                this.literal(expr),
                Some(Operand::Constant(Constant::Scalar(Scalar::UnivInteger, _)))
            );
            small || this.inner_type(expr.ty) == Ty::WORD
        };
        let (left_type, right_type) = (self.inner_type(left.ty), self.inner_type(right.ty));
        let common = if is_word(self, narrow_left) && is_word(self, narrow_right) {
            Ty::WORD
        } else if right_type == Ty::UNIV_INTEGER && left_type != Ty::scalar(Scalar::Float) {
            right_type
        } else {
            left_type
        };
        (self.scalar_as(left, common), self.scalar_as(right, common))
    }
}

/// Whether a scalar of this kind holds the integer as those very bits.
fn holds(scalar: Scalar, number: i64) -> bool {
    match scalar {
        Scalar::Byte => (0..=i8::MAX.into()).contains(&number),
        Scalar::Character => (0..=i32::MAX.into()).contains(&number),
        Scalar::Word => number != i64::MIN,
        Scalar::Unsigned => number >= 0,
        Scalar::UnivInteger => UnivInteger(number).is_small(),
        Scalar::Float | Scalar::Enumeration => false,
    }
}

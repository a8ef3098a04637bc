//! The typing rule of each instruction.

use super::{Checked, Verifier, require};
use crate::ir::*;

impl Verifier<'_> {
    pub(super) fn op(&self, op: &Op) -> Checked {
        match op {
            Op::Assign { target, value } => self.rvalue(value, self.place(target)?),
            Op::Update { op, target, right, region, site } => {
                self.expect_place(target, Ty::UNIV_INTEGER)?;
                self.expect(right, Ty::UNIV_INTEGER)?;
                defined_on(*op, Scalar::UnivInteger)?;
                self.region_and_site(region, site)
            }
            Op::Call { result, callee, args } => self.call(result.as_ref(), callee, args),
            Op::CheckNotNull { value, site } => {
                self.nullable(value)?;
                self.expect(site, Ty::SITE)
            }
            Op::CheckIndex { index, first, length, site } => {
                self.integer(index)?;
                self.words([first, length])?;
                self.expect(site, Ty::SITE)
            }
            Op::EnterRegion(local) | Op::LeaveRegion(local) => {
                self.expect_place(&(*local).into(), Ty::REGION)
            }
            Op::Release { place, region } => {
                self.place(place)?;
                self.expect(region, Ty::REGION)
            }
            Op::Relocate { place, from, to } => {
                self.place(place)?;
                self.expect(from, Ty::REGION)?;
                self.expect(to, Ty::REGION)
            }
            Op::Buffer { buffer, change, region } => {
                self.change(self.place(buffer)?, change)?;
                self.expect(region, Ty::REGION)
            }
            Op::Split { code, environment, low, high, urgency: _ } => {
                self.callback(*code, environment, &[Some(Ty::WORD); 2], None)?;
                self.words([low, high])
            }
            Op::RunBag { code, environment, items } => {
                self.callback(*code, environment, &[Some(Ty::HANDLE), None], None)?;
                self.element(self.place(items)?).map(drop)
            }
            Op::ShareBag { bag, items, urgency: _ } => {
                self.expect(bag, Ty::HANDLE)?;
                self.element(self.place(items)?).map(drop)
            }
            Op::Yield => Ok(()),
            Op::EnterExitScope { scope, linked: _ } | Op::LeaveExitScope(scope) => {
                self.expect_place(&(*scope).into(), Ty::HANDLE)
            }
            Op::Lock { lock, site } => {
                self.expect_place(lock, Ty::LOCK)?;
                self.expect(site, Ty::SITE)
            }
            Op::Unlock(lock) => self.expect_place(lock, Ty::LOCK),
            Op::Dequeue { lock, attempt, environment, cancellable: _, uniform: _, site } => {
                self.expect_place(lock, Ty::LOCK)?;
                self.callback(*attempt, environment, &[], Some(Ty::BYTE))?;
                self.expect(site, Ty::SITE)
            }
        }
    }

    fn words<const N: usize>(&self, operands: [&Operand; N]) -> Checked {
        operands.into_iter().try_for_each(|operand| self.expect(operand, Ty::WORD))
    }

    fn region_and_site(&self, region: &Operand, site: &Option<Operand>) -> Checked {
        self.expect(region, Ty::REGION)?;
        site.iter().try_for_each(|site| self.expect(site, Ty::SITE))
    }

    fn nullable(&self, value: &Operand) -> Checked {
        let ty = self.operand(value)?;
        let never_null = matches!(&self.program.types[ty], Type::Record(record) if !record.nullable);
        require(!never_null, || format!("{} is not nullable", self.name(ty)))
    }

    fn is_pointer(&self, ty: Ty) -> bool {
        matches!(
            self.program.types[ty],
            Type::Address(_) | Type::Boxed(_) | Type::Handle | Type::Region | Type::Code | Type::Site
        )
    }

    /// A function that the runtime calls with an environment and `others`, of which `None` is any pointer.
    fn callback(
        &self,
        id: FuncId,
        environment: &Operand,
        others: &[Option<Ty>],
        result: Option<Ty>,
    ) -> Checked {
        require(self.is_pointer(self.operand(environment)?), || "the environment is no pointer".into())?;
        let callee = self.callee(id)?;
        let wanted = std::iter::once(&None).chain(others);
        let fits = |(param, wanted): (&Param, &Option<Ty>)| {
            let found = callee.locals.get(param.local);
            found.is_some_and(|found| wanted.map_or(self.is_pointer(found.ty), |wanted| found.ty == wanted))
        };
        let agrees = callee.params.len() == others.len() + 1 && callee.params.iter().zip(wanted).all(fits);
        require(agrees && callee.result == result, || format!("{} has the wrong signature", callee.name))
    }

    fn call(&self, result: Option<&Place>, callee: &Callee, args: &[Operand]) -> Checked {
        let result_type = result.map(|result| self.place(result)).transpose()?;
        let arg_types = args.iter().map(|arg| self.operand(arg)).collect::<Checked<Vec<Ty>>>()?;
        let mut all_types = arg_types.iter().copied().chain(result_type);
        match callee {
            Callee::Function(id) => {
                let callee = self.callee(*id)?;
                let wanted = callee.params.len();
                require(args.len() == wanted, || format!("{} takes {wanted} arguments", callee.name))?;
                for (arg, param) in args.iter().zip(&callee.params) {
                    let param = callee.locals.get(param.local).ok_or("a parameter is not declared")?;
                    self.expect(arg, param.ty)?;
                }
                match (result, callee.result) {
                    (Some(place), Some(wanted)) => self.expect_place(place, wanted),
                    (Some(_), None) => Err(format!("{} returns nothing", callee.name)),
                    (None, _) => Ok(()),
                }
            }
            Callee::Indirect(code) => self.expect(code, Ty::CODE),
            Callee::Runtime(_) => all_types.try_for_each(|ty| {
                let fits = self.is_pointer(ty) || self.program.types.scalar(ty).is_some();
                require(fits, || format!("{} does not fit in a register", self.name(ty)))
            }),
            Callee::Foreign(_) => all_types.try_for_each(|ty| self.scalar(ty).map(drop)),
        }
    }

    fn change(&self, buffer: Ty, change: &Change) -> Checked {
        if let (Ty::TEXT, Change::Push(character)) = (buffer, change) {
            return self.expect(character, Ty::scalar(Scalar::Character));
        }
        let element = self.element(buffer)?;
        match change {
            Change::Reserve(count) | Change::Truncate(count) => self.words([count]),
            Change::PushIf { value, condition } => {
                self.expect(value, element).and(self.expect(condition, Ty::BYTE))
            }
            Change::Push(value) => self.expect(value, element),
            Change::Pop(target) => self.expect_place(target, element),
            Change::Fill { count, element: place } => {
                self.words([count]).and(self.expect_place(place, element))
            }
            Change::Append { from, slot, count } | Change::Window { from, slot, count } => {
                self.words([slot, count]).and(self.expect_place(from, buffer))
            }
            Change::Narrow(window) => self.expect_place(window, buffer),
            Change::Rotate { slot, count, by } => self.words([slot, count, by]),
        }
    }

    fn rvalue(&self, value: &Rvalue, target: Ty) -> Checked {
        let types = &self.program.types;
        let gives = |ty| self.agree(|| "the target".into(), target, ty);
        let gives_address_of = |ty| match types[target] {
            Type::Address(object) => self.agree(|| "what the target points to".into(), object, ty),
            _ => Err(format!("the target is {}, not an address", self.name(target))),
        };
        match value {
            Rvalue::Use(value) => gives(self.operand(value)?),
            Rvalue::Cast(value) => {
                let source = self.operand(value)?;
                let polymorphic = |ty: Ty| matches!(types[ty], Type::Polymorphic(_));
                let allowed = self.same(source, target)
                    || (self.is_pointer(source) && self.is_pointer(target))
                    || (polymorphic(source) && polymorphic(target));
                require(allowed, || format!("{} cannot be cast to {}", self.name(source), self.name(target)))
            }
            Rvalue::Address(place) => gives_address_of(self.place(place)?),
            Rvalue::Copy { source, region } => {
                gives(self.place(source)?).and(self.expect(region, Ty::REGION))
            }
            Rvalue::Move(place) => gives(self.place(place)?),
            Rvalue::Record(values) => {
                let Type::Record(Record { fields, .. }) = &types[target] else {
                    return Err(format!("the target is {}, not a record", self.name(target)));
                };
                require(values.len() == fields.len(), || format!("the target has {} fields", fields.len()))?;
                values.iter().zip(fields).try_for_each(|(value, field)| self.expect(value, field.ty))
            }
            Rvalue::Box { value, region } => match types[target] {
                Type::Boxed(record) => self.expect(value, record).and(self.expect(region, Ty::REGION)),
                _ => Err(format!("the target is {}, not a box", self.name(target))),
            },
            Rvalue::Wrap { tag, value, region } => {
                let member = self.members(target)?.iter().find(|member| member.tag == *tag);
                let member = member.ok_or_else(|| format!("{} has no member {tag}", self.name(target)))?;
                self.expect(value, member.ty).and(self.expect(region, Ty::REGION))
            }
            Rvalue::View { tag: _, object } => self.members(target).and(self.place(object)).map(drop),
            Rvalue::Holds { value, tag: _ } | Rvalue::IsView(value) => {
                self.members(self.operand(value)?).and(gives(Ty::BYTE))
            }
            Rvalue::IsNull(value) => self.nullable(value).and(gives(Ty::BYTE)),
            Rvalue::Arithmetic { op, left, right, region, site } => {
                defined_on(*op, self.scalar(target)?)?;
                self.expect(left, target)?;
                self.expect(right, target)?;
                self.region_and_site(region, site)
            }
            Rvalue::Residue { operands, region, site } => {
                operands.iter().try_for_each(|operand| self.expect(operand, Ty::UNIV_INTEGER))?;
                gives(Ty::UNIV_INTEGER).and(self.region_and_site(region, site))
            }
            Rvalue::Outgrows { op: _, left, right } => self
                .expect(left, Ty::UNIV_INTEGER)
                .and(self.expect(right, Ty::UNIV_INTEGER))
                .and(gives(Ty::BYTE)),
            Rvalue::Unary { op, value, region, site } => {
                let scalar = self.scalar(target)?;
                let defined = match op {
                    Unary::Negate | Unary::Abs => true,
                    Unary::Not => scalar != Scalar::Float,
                    Unary::CountOnes | Unary::LeadingZeros | Unary::TrailingZeros => {
                        !matches!(scalar, Scalar::Float | Scalar::UnivInteger)
                    }
                    Unary::Sqrt | Unary::Floor | Unary::Ceiling | Unary::Round => scalar == Scalar::Float,
                };
                require(defined, || format!("{op:?} is not defined on {scalar:?}"))?;
                self.expect(value, target)?;
                self.region_and_site(region, site)
            }
            Rvalue::Test { relation: _, left, right }
                if self.operand(right)? == Ty::WORD && self.operand(left)? == Ty::UNIV_INTEGER =>
            {
                gives(Ty::BYTE)
            }
            Rvalue::Test { relation: _, left, right } | Rvalue::Compare { left, right } => {
                self.expect(right, self.comparable(left)?).and(gives(Ty::BYTE))
            }
            Rvalue::Convert { value, nullable: _, region, site } => {
                self.scalar(self.operand(value)?)?;
                self.scalar(target)?;
                self.region_and_site(region, site)
            }
            Rvalue::Bits(value) => {
                self.scalar(self.operand(value)?)?;
                let wide = matches!(self.scalar(target)?, Scalar::Word | Scalar::Unsigned | Scalar::Float);
                require(wide, || format!("the target is {}, which is not 64 plain bits", self.name(target)))
            }
            Rvalue::Clamp(value) => self.expect(value, Ty::UNIV_INTEGER).and(gives(Ty::WORD)),
            Rvalue::IsSmall(value) => self.expect(value, Ty::UNIV_INTEGER).and(gives(Ty::BYTE)),
            Rvalue::Length(place) => {
                let ty = self.place(place)?;
                if ty != Ty::TEXT {
                    self.element(ty)?;
                }
                gives(Ty::WORD)
            }
            Rvalue::Slot { index, first } => {
                self.integer(index).and(self.words([first])).and(gives(Ty::WORD))
            }
            Rvalue::Element { buffer, slot } => {
                gives_address_of(self.element(self.place(buffer)?)?).and(self.words([slot]))
            }
            Rvalue::Character { text, slot } => {
                self.expect_place(text, Ty::TEXT)?;
                self.words([slot]).and(gives(Ty::scalar(Scalar::Character)))
            }
            Rvalue::Atomic { op, place, operands } => {
                let ty = self.place(place)?;
                require(self.scalar(ty)? != Scalar::UnivInteger, || "a Univ_Integer is never atomic".into())?;
                let wanted = match op {
                    AtomicOp::Load => 0,
                    AtomicOp::Exchange | AtomicOp::Add => 1,
                    AtomicOp::CompareExchange => 2,
                };
                require(operands.len() == wanted, || format!("{op:?} takes {wanted} operands"))?;
                operands.iter().try_for_each(|operand| self.expect(operand, ty)).and(gives(ty))
            }
            Rvalue::ShouldFork | Rvalue::Cancelled => gives(Ty::BYTE),
            Rvalue::ClaimExit(scope) => self.expect(scope, Ty::HANDLE).and(gives(Ty::BYTE)),
        }
    }

    fn members(&self, ty: Ty) -> Checked<&[Member]> {
        match &self.program.types[ty] {
            Type::Polymorphic(members) => Ok(members),
            _ => Err(format!("{} is not polymorphic", self.name(ty))),
        }
    }
}

fn defined_on(op: Arithmetic, scalar: Scalar) -> Checked {
    use Arithmetic::*;
    let defined = match op {
        Add | Subtract | Multiply | Divide | Mod | Rem | Power => true,
        ShiftLeft | ShiftRight | And | Or | Xor => scalar != Scalar::Float,
        MultiplyHigh => matches!(scalar, Scalar::Word | Scalar::Unsigned),
    };
    require(defined, || format!("{op:?} is not defined on {scalar:?}"))
}

//! Lowers expressions for their values.

use parasail_sema::typed::{Expr, ExprKind, Intrinsic, Repr, Stmt, TypeId, Value};

use super::call::Returned;
use super::cleanup::Held;
use super::frame::{Builder, Located};
use crate::ir::{Arithmetic, Constant, Hint, Operand, Relation, Rvalue, Scalar, Ty, Type, Unary};
use crate::plan::regions::{Home, origins};
use crate::plan::{aliases, declares, traits};
use crate::remark::Topic;

impl Builder<'_, '_> {
    /// A new value in `region`, which the caller must give an owner at once. Its temporaries stay in the
    /// current scope.
    pub fn value(&mut self, expr: &Expr, region: &Operand) -> Operand {
        let region = &self.region_for(expr.ty, region);
        self.at(expr.span, |this| this.compute_value(expr, region))
    }

    fn compute_value(&mut self, expr: &Expr, region: &Operand) -> Operand {
        if let Some(literal) = self.literal(expr) {
            return literal;
        }
        match &expr.kind {
            ExprKind::Value(value) => self.known_value(value, expr.ty, region),
            ExprKind::Block { body, value } => self.block_value(body, value, region),
            _ if self.facts.is_place(expr) => {
                self.remark_copy(expr, "");
                let object = self.place(expr);
                self.copy(object, region)
            }
            ExprKind::Field { .. } | ExprKind::Payload(_) => {
                let part = self.place(expr);
                // The null of a part that owns nothing may stand for that of the temporary, which would then leak.
                match self.traits(expr.ty).owns_storage {
                    true => self.move_out(part, region),
                    false => self.copy(part, region),
                }
            }
            ExprKind::Move(place) => {
                let object = self.replaceable_place(place);
                self.move_out(object, region)
            }
            ExprKind::NotNull(inner) => {
                let value = self.value(inner, region);
                self.check_not_null(value.clone());
                value
            }
            ExprKind::Retype(inner) => {
                let value = self.value(inner, region);
                self.retype(value, expr)
            }
            ExprKind::IsNull(inner) => {
                let value = self.borrow(inner);
                self.compute(Ty::BYTE, Rvalue::IsNull(value))
            }
            ExprKind::Holds { value, member } => {
                let (value, tag) = (self.borrow(value), self.output.types.tag(*member));
                self.compute(Ty::BYTE, Rvalue::Holds { value, tag })
            }
            ExprKind::Wrap(inner) => {
                let held = self.hold(inner, region);
                let value = self.take(held, region);
                let (tag, ty) = (self.output.types.tag(inner.ty), self.ty(expr.ty));
                let (wrapped, region) = (self.local(ty), region.clone());
                self.unless_null(wrapped, value.clone(), inner.ty, Rvalue::Wrap { tag, value, region });
                wrapped.into()
            }
            ExprKind::Record(values) => self.record(expr, values, region),
            ExprKind::Operation { func, captured } => self.operation(*func, captured, expr.ty),
            ExprKind::Compare { ordering, relation } => self.relation(ordering, *relation),
            ExprKind::If { condition, then, otherwise } => {
                self.conditional(condition, then, otherwise, region)
            }
            ExprKind::Call { .. } | ExprKind::CallValue { .. } => match self.call(expr, region) {
                Returned::Value(value) => value,
                Returned::Place(object) => self.copy(object, region),
                Returned::Nothing => self.null(expr.ty),
            },
            ExprKind::Local(_) | ExprKind::Constant(_) => unreachable!("these are places"),
        }
    }

    /// The bits of a value that something else owns, at least to the end of the current scope.
    pub fn borrow(&mut self, expr: &Expr) -> Operand {
        let traits = self.traits(expr.ty);
        if let Some(literal) = self.literal(expr) {
            literal
        } else if let ExprKind::Value(value) = &expr.kind {
            self.borrow_known(value, expr.ty)
        } else if traits.owns_storage || traits.finaliser.is_some() || self.facts.is_place(expr) {
            self.place(expr).place.into()
        } else {
            self.value(expr, &Operand::COMMON_REGION)
        }
    }

    /// A truth value, whose temporaries are gone by the time that it is tested.
    pub fn condition(&mut self, expr: &Expr) -> Operand {
        self.scoped(|this| this.value(expr, &Operand::COMMON_REGION))
    }

    /// The value of a condition, if that is known now. The branch that it rules out may not even be well typed.
    pub fn known_truth(&self, condition: &Expr) -> Option<bool> {
        if let Some(opposite) = self.negated(condition) {
            return self.known_truth(opposite).map(|truth| !truth);
        }
        match &condition.kind {
            ExprKind::Value(value) => Some(*value == Value::boolean(true)),
            ExprKind::Call { func, .. } if self.inline_intrinsic(*func) == Some(Intrinsic::IsProving) => {
                Some(self.output.for_proof)
            }
            ExprKind::Call { func, args } if self.inline_intrinsic(*func) == Some(Intrinsic::IsDiscrete) => {
                args.first().map(|arg| self.is_discrete(arg.value.ty))
            }
            _ => None,
        }
    }

    /// The operand of `not`.
    pub fn negated<'e>(&self, condition: &'e Expr) -> Option<&'e Expr> {
        let is = |branch: &Expr, truth| matches!(&branch.kind, ExprKind::Value(it) if *it == Value::boolean(truth));
        match &condition.kind {
            ExprKind::Call { func, args }
                if self.inline_intrinsic(*func) == Some(Intrinsic::Unary(Unary::Not)) =>
            {
                Some(&args[0].value)
            }
            ExprKind::If { condition, then, otherwise } if is(then, false) && is(otherwise, true) => {
                Some(condition)
            }
            _ => None,
        }
    }

    /// Tells the user of the copy of a container or tree. Strings are seldom large enough to matter.
    pub fn remark_copy(&self, place: &Expr, by: &str) {
        let is_text = matches!(traits::repr(&self.facts.program, place.ty), Repr::Text);
        if self.traits(place.ty).owns_blocks && !is_text {
            let ty = &self.facts.program.types[&place.ty].name;
            let message = format!("the whole of this `{ty}`{by}, because the original is still needed");
            self.facts.remarks.add(place.span, Topic::Copied, message);
        }
    }

    pub fn copy(&mut self, object: Located, region: &Operand) -> Operand {
        let ty = self.place_type(&object.place);
        if !self.output.types.table.owns_storage(ty) {
            return self.snapshot(object.place.into());
        }
        self.compute(ty, Rvalue::Copy { source: object.place, region: region.clone() })
    }

    pub fn move_out(&mut self, object: Located, region: &Operand) -> Operand {
        let value = self.compute(self.place_type(&object.place), Rvalue::Move(object.place));
        self.relocate(&value, &object.region, region);
        value
    }

    fn retype(&mut self, value: Operand, expr: &Expr) -> Operand {
        if self.operand_type(&value) == self.ty(expr.ty) {
            return value;
        }
        let object = Located { place: self.in_place(value), region: Operand::COMMON_REGION };
        let retyped = self.reinterpret(object, expr.ty);
        self.snapshot(retyped.place.into())
    }

    fn conditional(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr, region: &Operand) -> Operand {
        if let Some(truth) = self.known_truth(condition) {
            return self.value(if truth { then } else { otherwise }, region);
        }
        let ty = self.ty(then.ty);
        let (result, condition) = (self.local(ty), self.condition(condition));
        let branch = |this: &mut Self, branch: &Expr| {
            let value = this.scoped(|this| this.value(branch, region));
            this.store(result, value);
        };
        self.either(condition, Hint::None, |this| branch(this, then), |this| branch(this, otherwise));
        result.into()
    }

    /// Objects of the block that end up in its value are built in that value's region from the start.
    fn block_value(&mut self, body: &[Stmt], value: &Expr, region: &Operand) -> Operand {
        let mut destined = Vec::new();
        origins(value, self.facts, &mut |place| {
            aliases::roots(place, self.facts, &mut |root| {
                let leader = match self.plan.homes.of(root) {
                    Home::With(leader) => leader,
                    _ => root,
                };
                if matches!(self.plan.homes.of(leader), Home::Own | Home::Common) && declares(body, leader) {
                    destined.push(leader);
                }
            });
        });
        self.objects.destined.extend(destined.into_iter().map(|leader| (leader, region.clone())));
        let lower = |this: &mut Self| {
            this.statements(body);
            this.value(value, region)
        };
        // What a borrowing value designates must outlive it.
        if self.traits(value.ty).borrows { lower(self) } else { self.in_block(body, lower) }
    }

    fn record(&mut self, expr: &Expr, values: &[Expr], region: &Operand) -> Operand {
        let record = traits::record(&self.facts.program, expr.ty);
        let mut held: Vec<Option<Held>> = values.iter().map(|_| None).collect();
        let mut regions = Vec::new();
        // Other components may still read what is moved.
        let (moved, computed): (Vec<usize>, Vec<usize>) =
            (0..values.len()).partition(|&index| is_move(&values[index]));
        for index in computed.into_iter().chain(moved) {
            held[index] = Some(if record.fields[index].is_ref {
                let object = self.place(&values[index]);
                if self.output.types.has_region(&record.fields[index]) {
                    regions.push(self.snapshot(object.region));
                }
                let address = self.address(object.place);
                self.hold_value(address, Operand::COMMON_REGION)
            } else {
                self.hold(&values[index], region)
            });
        }
        let mut fields: Vec<Operand> = held.into_iter().flatten().map(|it| self.take(it, region)).collect();
        fields.append(&mut regions);
        self.assemble(expr.ty, fields, region)
    }

    /// Makes a record that owns the operands: its components, then the regions of its references.
    pub fn assemble(&mut self, ty: TypeId, mut fields: Vec<Operand>, region: &Operand) -> Operand {
        if traits::record(&self.facts.program, ty).locking {
            fields.push(Constant::Null(Ty::LOCK).into());
        }
        let lowered = self.ty(ty);
        let Type::Boxed(inline) = self.output.types.table[lowered] else {
            return self.compute(lowered, Rvalue::Record(fields));
        };
        let value = self.compute(inline, Rvalue::Record(fields));
        self.compute(lowered, Rvalue::Box { value, region: region.clone() })
    }

    fn relation(&mut self, ordering: &Expr, relation: Relation) -> Operand {
        if let ExprKind::Call { func, args } = &ordering.kind
            && let Some(Intrinsic::Compare) = self.inline_intrinsic(*func)
        {
            let (left, right) = self.comparands(&args[0].value, &args[1].value);
            return self.test(left, relation, right);
        }
        let ordering = self.borrow(ordering);
        let position = |position: i64| Constant::Scalar(Scalar::Byte, position);
        use parasail_abi::value::ordering::{EQUAL, GREATER, LESS};
        let strict = match relation {
            Relation::Equal | Relation::NotEqual => return self.test(ordering, relation, position(EQUAL)),
            Relation::Less => return self.test(ordering, Relation::Equal, position(LESS)),
            Relation::Greater => return self.test(ordering, Relation::Equal, position(GREATER)),
            Relation::LessOrEqual => LESS,
            Relation::GreaterOrEqual => GREATER,
        };
        let left = self.test(ordering.clone(), Relation::Equal, position(strict));
        let right = self.test(ordering, Relation::Equal, position(EQUAL));
        self.unchecked(left, Arithmetic::Or, right)
    }
}

fn is_move(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Move(_) => true,
        ExprKind::NotNull(inner) | ExprKind::Retype(inner) | ExprKind::Wrap(inner) => is_move(inner),
        _ => false,
    }
}

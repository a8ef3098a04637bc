//! Lowers calls: of ParaSail operations, of operation values, and of the runtime and C.

use parasail_sema::typed::{self, Arg, Body, Expr, ExprKind, Intrinsic, Mode, Repr, TypeId};

use super::cleanup::Held;
use super::convention::{Convention, Passing, Returning};
use super::frame::{Builder, Located};
use super::{Job, Variant};
use crate::ir::{Callee, Op, Operand, Place, Ty};
use crate::plan::{Sink, aliases, traits};

pub enum Returned {
    Nothing,
    /// A new value, which needs an owner.
    Value(Operand),
    Place(Located),
}

/// An argument that has been evaluated.
enum Evaluated {
    Bits(Operand),
    Place(Located),
    HandedOver(Held, Sink),
}

impl Builder<'_, '_> {
    /// Makes a call, whose result is built in `region`.
    pub fn call(&mut self, expr: &Expr, region: &Operand) -> Returned {
        let (func, args) = match &expr.kind {
            ExprKind::Call { func, args } => (*func, args),
            ExprKind::CallValue { operation, args } => return self.call_value(operation, args, region),
            _ => unreachable!("only calls come here"),
        };
        let callee = self.facts.function(func);
        match &callee.body {
            _ if !self.is_imported_inline(func) => self.call_function(func, args, region),
            Body::Intrinsic(intrinsic) => self.intrinsic(*intrinsic, callee, args, region),
            Body::Runtime(name) => self.call_runtime(name, callee.output, args, region),
            Body::Foreign(name) => self.call_foreign(name, callee.output, args, region),
            Body::Statements(_) => unreachable!("it is imported"),
        }
    }

    /// An import with a precondition or a lock is reached through a function that sees to those.
    fn is_imported_inline(&self, func: typed::FuncId) -> bool {
        let callee = self.facts.function(func);
        let bare = callee.preconditions.is_empty() && callee.lock.is_none();
        !matches!(callee.body, Body::Statements(_)) && (bare || self.mode.importing == Some(func))
    }

    pub fn inline_intrinsic(&self, func: typed::FuncId) -> Option<Intrinsic> {
        match self.facts.function(func).body {
            Body::Intrinsic(intrinsic) if self.is_imported_inline(func) => Some(intrinsic),
            _ => None,
        }
    }

    fn variant(&self, func: typed::FuncId, args: &[Arg]) -> Variant {
        let (callee, sinks) = (self.facts.function(func), self.facts.sinks(func));
        let is_spare = |arg: &Expr| !self.facts.is_place(arg) && !matches!(arg.kind, ExprKind::Value(_));
        let owned = (0..args.len()).filter(|&at| sinks[at].is_some() && is_spare(&args[at].value)).collect();
        // The threads of the holder must take the lock in turn.
        let holds_lock = callee.lock.as_ref().filter(|_| !self.is_in_thread()).is_some_and(|lock| {
            let mut passed = callee.params.iter().zip(args).filter(|(param, _)| param.local == lock.object);
            let locked = self.objects.locked.map(|local| (local, Vec::new()));
            locked.is_some() && passed.any(|(_, arg)| aliases::path(&arg.value) == locked)
        });
        // A container that the library has half updated is not safe to use.
        let mends =
            callee.in_library && args.iter().any(|it| it.mode.updates() && !self.traits(it.value.ty).shared);
        let cancellable =
            self.mode.cancellable && !mends && self.facts.effects.of_function(func).interruptible();
        Variant { func, owned, cancellable, holds_lock, checked: false }
    }

    fn call_function(&mut self, func: typed::FuncId, args: &[Arg], region: &Operand) -> Returned {
        let variant = self.variant(func, args);
        let (convention, sinks) = (self.output.convention(&variant), self.facts.sinks(func));
        let mut evaluated = Vec::new();
        for (position, arg) in args.iter().enumerate() {
            evaluated.push(match sinks[position].filter(|_| variant.owned.contains(&position)) {
                Some(sink) => {
                    let hint = match sink {
                        Sink::Result => region.clone(),
                        Sink::Param(owner) => self.region_hint(&args[owner].value),
                    };
                    Evaluated::HandedOver(self.hold(&arg.value, &hint), sink)
                }
                None => {
                    if sinks[position].is_some() && self.facts.is_place(&arg.value) {
                        self.remark_copy(&arg.value, " may be, by the operation that it is passed to");
                    }
                    self.lend(&arg.value, convention.inputs[position])
                }
            });
        }
        let cancellable = variant.cancellable;
        let callee = Callee::Function(self.output.request(Job::Variant(variant)));
        let returned = self.invoke(callee, &convention, evaluated, &[], region);
        if cancellable { self.poll_after(returned, region) } else { returned }
    }

    fn call_value(&mut self, operation: &Expr, args: &[Arg], region: &Operand) -> Returned {
        let convention = self.output.value_convention(self.facts.signature(operation));
        let operation = self.place(operation).place;
        self.check_not_null(operation.clone());
        let evaluated =
            args.iter().zip(&convention.inputs).map(|(arg, &it)| self.lend(&arg.value, it)).collect();
        let (code, environment) = (operation.field(0).into(), operation.field(1).into());
        let cancellable = self.mode.cancellable && self.facts.effects.of_value(args.len()).interruptible();
        if cancellable {
            self.output.make_values_cancellable();
        }
        let hidden = [Operand::boolean(cancellable), environment];
        let returned = self.invoke(Callee::Indirect(code), &convention, evaluated, &hidden, region);
        if cancellable { self.poll_after(returned, region) } else { returned }
    }

    pub fn call_finaliser(&mut self, func: typed::FuncId, object: Located) {
        let variant = Variant::plain(func);
        let convention = self.output.convention(&variant);
        let callee = Callee::Function(self.output.request(Job::Variant(variant)));
        self.invoke(callee, &convention, vec![Evaluated::Place(object)], &[], &Operand::COMMON_REGION);
    }

    fn lend(&mut self, arg: &Expr, passing: Passing) -> Evaluated {
        match passing {
            Passing::Value => Evaluated::Bits(self.borrow(arg)),
            Passing::Address | Passing::AddressAndRegion => Evaluated::Place(self.place(arg)),
        }
    }

    fn invoke(
        &mut self,
        callee: Callee,
        convention: &Convention,
        evaluated: Vec<Evaluated>,
        hidden: &[Operand],
        region: &Operand,
    ) -> Returned {
        let regions: Vec<Operand> = (evaluated.iter())
            .map(|arg| match arg {
                Evaluated::Place(object) => object.region.clone(),
                Evaluated::Bits(_) | Evaluated::HandedOver(..) => Operand::COMMON_REGION,
            })
            .collect();
        let mut args = Vec::new();
        if convention.returning == (Returning::Value { in_region: true }) {
            args.push(region.clone());
        }
        for (position, arg) in evaluated.into_iter().enumerate() {
            let bits = match arg {
                Evaluated::Bits(bits) => bits,
                Evaluated::Place(object) => object.place.into(),
                Evaluated::HandedOver(held, Sink::Result) => self.take(held, region),
                Evaluated::HandedOver(held, Sink::Param(owner)) => self.take(held, &regions[owner]),
            };
            let passing = convention.inputs[position];
            args.push(if passing == Passing::Value { bits } else { self.address_of(bits) });
            args.extend((passing == Passing::AddressAndRegion).then(|| regions[position].clone()));
        }
        args.extend(convention.takes_site.then(|| self.site()).into_iter().chain(hidden.iter().cloned()));
        let result = convention.result.map(|ty| Place::from(self.local(ty)));
        self.emit(Op::Call { result: result.clone(), callee, args });

        let Some(result) = result else { return Returned::Nothing };
        match convention.returning {
            Returning::Nothing => Returned::Nothing,
            Returning::Value { in_region } => {
                let value = result.into();
                if !in_region {
                    self.relocate(&value, &Operand::COMMON_REGION, region);
                }
                Returned::Value(value)
            }
            Returning::Address { within } => {
                let region = within.map_or(Operand::COMMON_REGION, |position| regions[position].clone());
                Returned::Place(Located { place: result.deref(), region })
            }
            Returning::AddressAndRegion => {
                Returned::Place(Located { place: result.field(0).deref(), region: result.field(1).into() })
            }
        }
    }

    fn address_of(&mut self, bits: Operand) -> Operand {
        let place = self.in_place(bits);
        self.address(place)
    }

    /// A callee that was terminated returns early, and this picothread must not go on either.
    fn poll_after(&mut self, returned: Returned, region: &Operand) -> Returned {
        let Returned::Value(value) = returned else {
            self.poll();
            return returned;
        };
        let held = self.hold_value(value, region.clone());
        self.poll();
        Returned::Value(self.take(held, region))
    }

    fn is_scalar(&self, ty: TypeId) -> bool {
        matches!(traits::repr(&self.facts.program, self.innermost(ty)), Repr::Scalar(_))
    }

    fn call_runtime(
        &mut self,
        name: &str,
        output: Option<typed::Output>,
        args: &[Arg],
        region: &Operand,
    ) -> Returned {
        let effects = parasail_abi::function(name).expect("sema has checked the name").effects;
        let mut operands = Vec::new();
        let result = output.map(|output| {
            let ty = self.ty(self.innermost(output.ty));
            (Place::from(self.local(ty)), self.is_scalar(output.ty), self.traits(output.ty).owns_storage)
        });
        if let Some((place, is_scalar, owns_storage)) = &result {
            operands.extend((!is_scalar).then(|| self.address(place.clone())));
            operands.extend(owns_storage.then(|| region.clone()));
        }
        for Arg { mode, value } in args {
            if mode.updates() {
                let object = self.innermost_place(value);
                operands.push(self.address(object.place));
                operands.extend(self.traits(value.ty).owns_storage.then_some(object.region));
            } else {
                let bits = self.innermost_bits(value);
                operands.push(if self.is_scalar(value.ty) { bits } else { self.address_of(bits) });
            }
        }
        operands.extend(effects.faults.then(|| self.site()));

        let uninterrupted = (effects.blocks && !self.mode.cancellable).then(|| self.local(Ty::HANDLE));
        uninterrupted.into_iter().for_each(|scope| self.emit(Op::EnterExitScope { scope, linked: false }));
        let returned_in =
            result.as_ref().filter(|(_, is_scalar, _)| *is_scalar).map(|(place, ..)| place.clone());
        self.emit(Op::Call { result: returned_in, callee: Callee::Runtime(name.into()), args: operands });
        uninterrupted.into_iter().for_each(|scope| self.emit(Op::LeaveExitScope(scope)));

        let returned = match result.zip(output) {
            Some(((place, ..), output)) => Returned::Value(self.rewrap(place.into(), output.ty, region)),
            None => Returned::Nothing,
        };
        if effects.blocks { self.poll_after(returned, region) } else { returned }
    }

    fn call_foreign(
        &mut self,
        name: &str,
        output: Option<typed::Output>,
        args: &[Arg],
        region: &Operand,
    ) -> Returned {
        let mut operands = Vec::new();
        for Arg { mode, value } in args {
            operands.push(match mode {
                Mode::Value => self.foreign_scalar(value),
                Mode::Var | Mode::Ref | Mode::RefVar => {
                    let object = self.innermost_place(value);
                    self.address(object.place)
                }
            });
        }
        let lowered = output.map(|output| self.ty(self.innermost(output.ty)));
        let result = lowered.map(|ty| self.local(if ty == Ty::UNIV_INTEGER { Ty::WORD } else { ty }));
        self.emit(Op::Call {
            result: result.map(Place::from),
            callee: Callee::Foreign(name.into()),
            args: operands,
        });
        match result.zip(output) {
            Some((result, output)) => Returned::Value(self.give(result.into(), output.ty, region)),
            None => Returned::Nothing,
        }
    }

    /// C knows a `Univ_Integer` as a 64-bit integer.
    fn foreign_scalar(&mut self, value: &Expr) -> Operand {
        let ty = self.ty(self.innermost(value.ty));
        self.scalar_as(value, if ty == Ty::UNIV_INTEGER { Ty::WORD } else { ty })
    }
}

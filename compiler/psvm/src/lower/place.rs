//! Lowers expressions that designate objects.

use parasail_sema::typed::{self, Expr, ExprKind, Repr, TypeId};

use super::call::Returned;
use super::frame::{Builder, Located, Sharing};
use crate::ir::{CheckKind, Constant, Hint, LocalId, Op, Operand, Place, Projection, Rvalue, Ty, Type};
use crate::plan::aliases::roots;
use crate::plan::traits;

impl Builder<'_, '_> {
    /// The object that an expression designates, or else a temporary that holds its value.
    pub fn place(&mut self, expr: &Expr) -> Located {
        self.at(expr.span, |this| match &expr.kind {
            ExprKind::Local(local) => this.binding(*local).clone(),
            ExprKind::Constant(constant) => this.constant_place(*constant),
            ExprKind::Field { record, index } => {
                let object = this.place(record);
                this.component(object, record.ty, *index)
            }
            ExprKind::NotNull(inner) => {
                let object = this.place(inner);
                this.check_not_null(object.place.clone());
                object
            }
            ExprKind::Payload(inner) => {
                let Located { place, region } = this.place(inner);
                Located { place: place.project(Projection::Payload(this.ty(expr.ty))), region }
            }
            ExprKind::Retype(inner) => {
                let object = this.place(inner);
                this.reinterpret(object, expr.ty)
            }
            ExprKind::Wrap(inner) if this.facts.is_place(inner) => this.view(inner, expr.ty),
            ExprKind::Block { body, value } if this.facts.is_place(expr) => {
                this.statements(body);
                this.place(value)
            }
            ExprKind::Call { .. } | ExprKind::CallValue { .. } if this.facts.is_place(expr) => {
                match this.call(expr, &Operand::COMMON_REGION) {
                    Returned::Place(object) => object,
                    // A window owns nothing.
                    Returned::Value(window) => {
                        Located { place: this.in_place(window), region: Operand::COMMON_REGION }
                    }
                    Returned::Nothing => unreachable!("the call is a place"),
                }
            }
            _ => this.temporary(expr),
        })
    }

    pub fn binding(&self, local: typed::LocalId) -> &Located {
        let function = &self.plan.function;
        (self.objects.bindings.get(&local)).unwrap_or_else(|| {
            panic!("`{}` ({local:?}) is not in scope in {}", function.locals[local].name, function.name)
        })
    }

    /// The fields of a record, wherever they are kept.
    pub fn fields(&mut self, record: Place, ty: TypeId) -> Place {
        if !self.traits(ty).boxed {
            return record;
        }
        // A move leaves null even in a place that is not optional.
        self.check_not_null(record.clone());
        self.in_local(record).deref()
    }

    /// A local with the present value of a pointer, so that later updates do not redirect its users.
    fn in_local(&mut self, pointer: Place) -> Place {
        if pointer.as_local().is_some() { pointer } else { self.spill(pointer).into() }
    }

    pub fn component(&mut self, object: Located, ty: TypeId, index: usize) -> Located {
        let record = traits::record(&self.facts.program, ty);
        let fields = self.fields(object.place, ty);
        if !record.fields[index].is_ref {
            return Located { place: fields.field(index), region: object.region };
        }
        self.check_not_null(fields.field(index));
        let region = self.output.types.region_field(record, index).map(|at| fields.field(at).into());
        Located { place: fields.field(index).deref(), region: region.unwrap_or(Operand::COMMON_REGION) }
    }

    pub fn lock_of(&mut self, object: Place, ty: TypeId) -> Place {
        let lock = self.output.types.lock_field(traits::record(&self.facts.program, ty));
        self.fields(object, ty).field(lock)
    }

    pub fn check_not_null(&mut self, value: impl Into<Operand>) {
        let op = Op::CheckNotNull { value: value.into(), site: self.site() };
        let frame = self.frame();
        if frame.blocks[frame.current].instructions.last().is_none_or(|last| last.op != op) {
            self.emit(op);
        }
    }

    /// The same object, as another type of the same layout.
    pub fn reinterpret(&mut self, object: Located, ty: TypeId) -> Located {
        if self.place_type(&object.place) == self.ty(ty) {
            return object;
        }
        let (address, pointer) = (self.address(object.place), self.output.types.address_of(ty));
        let cast = self.compute(pointer, Rvalue::Cast(address));
        Located { place: self.in_place(cast).deref(), region: object.region }
    }

    /// A polymorphic view of an object of a specific type, which costs no allocation.
    fn view(&mut self, inner: &Expr, polymorphic: TypeId) -> Located {
        let Located { place, region } = self.place(inner);
        let (tag, ty) = (self.output.types.tag(inner.ty), self.ty(polymorphic));
        let view = self.local(ty);
        self.unless_null(view, place.clone().into(), inner.ty, Rvalue::View { tag, object: place });
        Located { place: view.into(), region }
    }

    /// Stores a polymorphic value made from `specific`, or null if that is null.
    pub fn unless_null(&mut self, target: LocalId, specific: Operand, ty: TypeId, polymorphic: Rvalue) {
        if matches!(traits::repr(&self.facts.program, ty), Repr::Scalar(typed::Scalar::Unsigned)) {
            return self.assign(target, polymorphic);
        }
        let null = Constant::Null(self.slots[target].local.ty);
        let is_null = self.compute(Ty::BYTE, Rvalue::IsNull(specific));
        self.either(
            is_null,
            Hint::Unlikely,
            |it| it.store(target, null),
            |it| it.assign(target, polymorphic),
        );
    }

    /// A place whose whole value is about to be replaced or moved away.
    pub fn replaceable_place(&mut self, expr: &Expr) -> Located {
        let object = self.place(expr);
        let polymorphic =
            matches!(self.output.types.table[self.place_type(&object.place)], Type::Polymorphic(_));
        let lent = object.place.projections.last() == Some(&Projection::Deref);
        if polymorphic && lent && self.output.types.marks.has_views {
            let is_view = self.compute(Ty::BYTE, Rvalue::IsView(object.place.clone().into()));
            self.when(is_view, Hint::Unlikely, |this| {
                let message = "an object of a specific type was passed as a polymorphic one, \
                    so it cannot be replaced or moved";
                this.fail(CheckKind::Assertion, this.site(), message);
            });
        }
        object
    }

    /// The region that a place is likely to be in, found without evaluating it.
    pub fn known_region(&self, place: &Expr) -> Option<Operand> {
        let mut first = None;
        roots(place, self.facts, &mut |root| first = first.or(Some(root)));
        let root = first?;
        let (object, ty) = (self.objects.bindings.get(&root)?, self.plan.function.locals[root].ty);
        let traits = self.traits(ty);
        match traits::repr(&self.facts.program, ty) {
            Repr::Record(record) if traits.borrows && !traits.owns_storage => {
                let mut regions =
                    (0..record.fields.len()).map(|it| self.output.types.region_field(record, it));
                regions.find_map(|at| Some(object.place.field(at?).into()))
            }
            _ => Some(object.region.clone()),
        }
    }

    /// The region in which to build a value that will be put in a place.
    pub fn region_hint(&mut self, place: &Expr) -> Operand {
        let known = self.known_region(place).unwrap_or(Operand::COMMON_REGION);
        self.region_for(place.ty, &known)
    }

    /// Records that a PSVM local holds a typed one, or its address.
    pub fn name(&mut self, slot: LocalId, local: typed::LocalId, holds_address: bool) {
        let (source, aliases) = (&self.plan.function.locals[local], &self.plan.aliases);
        let sharing = if holds_address {
            Sharing::Plain
        } else if self.traits(source.ty).shared || aliases.is_escaping(local) {
            Sharing::Aliased
        } else if !aliases.is_updated(local) {
            Sharing::Frozen
        } else if aliases.is_designated(local) {
            Sharing::Aliased
        } else {
            Sharing::Plain
        };
        let slot = &mut self.slots[slot];
        slot.sharing = sharing;
        slot.local.name = (!source.name.is_empty()).then(|| (source.name.clone(), source.span));
    }

    /// Declares a reference.
    pub fn bind(&mut self, local: typed::LocalId, object: Located) {
        let address = self.address(object.place);
        let address = self.spill(address);
        self.name(address, local, true);
        let ty = self.plan.function.locals[local].ty;
        let region = match self.traits(ty).owns_storage {
            true => self.spill(object.region).into(),
            false => Operand::COMMON_REGION,
        };
        self.objects.bindings.insert(local, Located { place: Place::from(address).deref(), region });
    }

    pub fn rebind(&mut self, local: typed::LocalId, object: Located) {
        let address = self.address(object.place);
        let Located { place, region } = self.binding(local).clone();
        self.store(Place { projections: Vec::new(), ..place }, address);
        if let Operand::Read(region) = region {
            self.store(region, object.region);
        }
    }
}

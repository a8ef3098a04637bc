//! Reads and writes places in an abstract state.
//!
//! Each root holds one value, and a write replaces that value. It may also [spoil others](super::aliasing).

use super::bounds::Bounds;
use super::effects::{Changes, Owner};
use super::interpreter::Interpreter;
use super::shapes::{CONTENTS, Holder, Shapes, Sort};
use super::term::{Edit, Location, Operator, Root, Step, Term, Value};
use crate::ir::{Base, Constant, Operand, Place, Projection, Scalar, Ty, Type};

impl<'a> Interpreter<'a> {
    pub fn shapes(&self) -> &'a Shapes {
        &self.analyser.shapes
    }

    pub fn place_type(&self, place: &Place) -> Ty {
        self.function.place_type(place, &self.program.types, &self.program.globals)
    }

    pub fn operand_type(&self, operand: &Operand) -> Ty {
        self.function.operand_type(operand, &self.program.types, &self.program.globals)
    }

    pub fn sort_of(&self, root: Root) -> Sort {
        match root {
            Root::Local(local) => Sort::Object(self.function.locals[local].ty),
            Root::Global(global) => Sort::Object(self.program.globals[global].ty),
            Root::Pointee(_, ty) => Sort::Object(ty),
            Root::Result => self.function.result.map_or(Sort::Token, Sort::Object),
            Root::Heap => Sort::Token,
        }
    }

    pub fn operand(&mut self, operand: &Operand) -> Value {
        match operand {
            Operand::Read(place) => self.read(place),
            Operand::Constant(constant) => self.constant(constant),
        }
    }

    fn constant(&mut self, constant: &Constant) -> Value {
        let sort = Sort::Object(constant.ty());
        match *constant {
            Constant::Scalar(Scalar::Float, bits) => {
                let value = self.terms.apply(Operator::Float(bits), Vec::new(), sort);
                if f64::from_bits(bits as u64).is_nan() { value } else { self.existing(value) }
            }
            Constant::Scalar(Scalar::Unsigned, bits) => self.terms.number((bits as u64).into()),
            Constant::Scalar(scalar, bits) if i128::from(bits) < Bounds::of(scalar).low => {
                self.null(constant.ty())
            }
            Constant::Scalar(_, bits) => self.terms.number(bits.into()),
            Constant::Text(ref text) => self.sequence(text.clone(), sort),
            Constant::EmptyBuffer(_) => self.sequence("".into(), sort),
            Constant::Null(ty) => self.null(ty),
            Constant::Code(_) => {
                let code = self.terms.fresh(sort);
                self.existing(code)
            }
            Constant::CommonRegion
            | Constant::Site(_)
            | Constant::InlinedSite(..)
            | Constant::ProvedSite(_) => self.terms.intern(Term::Null, sort),
        }
    }

    fn sequence(&mut self, text: std::rc::Rc<str>, sort: Sort) -> Value {
        let length = self.terms.number(text.chars().count() as i128);
        let contents = self.terms.apply(Operator::Text(text), Vec::new(), Sort::Token);
        let is_null = self.terms.truth(false);
        self.terms.intern(Term::Parts(vec![length, contents, is_null]), sort)
    }

    /// Notes that a new pointer or float is not null.
    pub fn existing(&mut self, value: Value) -> Value {
        self.state.facts.bounds.insert(value, Bounds::exactly(0));
        value
    }

    pub fn null(&mut self, ty: Ty) -> Value {
        let sort = Sort::Object(ty);
        let part = |this: &mut Self, sort| match sort {
            Sort::Length => this.terms.number(0),
            Sort::Truth => this.terms.truth(true),
            Sort::Object(_) | Sort::Number | Sort::Token => this.terms.fresh(sort),
        };
        match self.shapes().parts(sort) {
            [] if self.shapes().integer(ty) == Some(Scalar::Unsigned) => self.terms.number(1 << 63),
            [] => self.terms.intern(Term::Null, sort),
            sorts => {
                let parts = sorts.iter().map(|&sort| part(self, sort)).collect();
                self.terms.intern(Term::Parts(parts), sort)
            }
        }
    }

    pub fn locate(&mut self, place: &Place) -> Location {
        let (root, mut tracked) = match place.base {
            Base::Local(local) => (Root::Local(local), self.pointers.targets[local]),
            Base::Global(global) => (Root::Global(global), None),
        };
        let mut location = Location { root, path: Vec::new() };
        let Sort::Object(mut ty) = self.sort_of(root) else { unreachable!("a place starts at an object") };
        for &projection in &place.projections {
            ty = self.program.types.project(ty, projection);
            match projection {
                Projection::Field(index) => location.path.push(Step::Field(index)),
                Projection::Deref | Projection::Payload(_) => {
                    let pointer = self.load(&location);
                    location = self.follow(pointer, ty, tracked.take().map(|target| target.0));
                }
            }
        }
        location
    }

    /// Where a pointer leads. `owner` is what the search for exposed objects took it to point into.
    pub fn follow(&mut self, pointer: Value, ty: Ty, owner: Option<Owner>) -> Location {
        if let Term::Address(location) = self.terms.term(pointer) {
            return location.clone();
        }
        if owner.is_some_and(|owner| owner != Owner::Unknown) && !self.inputs.contains_key(&pointer) {
            // It was not set on every path here, so a private object could change unseen.
            self.fuel = 0;
        }
        Location { root: Root::Pointee(pointer, ty), path: Vec::new() }
    }

    pub fn read(&mut self, place: &Place) -> Value {
        let location = self.locate(place);
        self.load(&location)
    }

    pub fn write(&mut self, place: &Place, value: Value) {
        let location = self.locate(place);
        self.store(&location, value);
    }

    pub fn whole(&mut self, root: Root) -> Value {
        if let Some(&value) = self.state.objects.get(&root) {
            return value;
        }
        let initial = match root {
            Root::Global(global) => self.initial_value(global),
            Root::Pointee(pointer, ty) if self.manner.thorough && self.is_box(pointer) => {
                let operands = vec![pointer, self.whole(Root::Heap)];
                Some(self.terms.apply(Operator::Pointee, operands, Sort::Object(ty)))
            }
            Root::Local(_) | Root::Pointee(..) | Root::Heap | Root::Result => None,
        };
        let value = initial.unwrap_or_else(|| self.terms.fresh(self.sort_of(root)));
        self.state.objects.insert(root, value);
        value
    }

    pub fn is_box(&self, pointer: Value) -> bool {
        matches!(self.terms.sort(pointer), Sort::Object(ty) if matches!(self.program.types[ty], Type::Boxed(_)))
    }

    pub fn load(&mut self, location: &Location) -> Value {
        let whole = self.whole(location.root);
        location.path.iter().fold(whole, |value, &step| self.select(value, step))
    }

    fn select(&mut self, value: Value, step: Step) -> Value {
        match step {
            Step::Field(index) => self.terms.part(value, index as usize),
            Step::Element(slot) => {
                let (contents, ty) =
                    (self.terms.part(value, CONTENTS), self.within(self.terms.sort(value), step).1);
                self.terms.element(contents, slot, Sort::Object(ty))
            }
        }
    }

    /// The holder and type of a part of an aggregate.
    fn within(&self, outer: Sort, step: Step) -> (Holder, Ty) {
        let Sort::Object(outer) = outer else { unreachable!("only objects have parts") };
        match (step, &self.program.types[outer]) {
            (Step::Field(index), Type::Record(record)) => {
                (Holder::Field(outer, index), record.fields[index as usize].ty)
            }
            (Step::Element(_), Type::Buffer(element)) => (Holder::Buffer, *element),
            (step, other) => unreachable!("{other:?} has no {step:?}"),
        }
    }

    pub fn holder_and_type(&self, location: &Location) -> (Holder, Ty) {
        let Sort::Object(ty) = self.sort_of(location.root) else {
            unreachable!("a location is in an object")
        };
        location.path.iter().fold((Holder::Unknown, ty), |(_, ty), &step| self.within(Sort::Object(ty), step))
    }

    pub fn store(&mut self, location: &Location, value: Value) {
        if self.is_shared(location.root) {
            let (holder, ty) = self.holder_and_type(location);
            self.spoil_shared(&Changes::of(holder, self.shapes().class(ty)), Some(location.root));
        }
        self.put(location, value);
    }

    /// Changes one root, and no other.
    pub fn put(&mut self, location: &Location, value: Value) {
        let whole = match location.path[..] {
            [] => value,
            ref path => {
                let old = self.whole(location.root);
                self.updated(old, path, value)
            }
        };
        self.state.objects.insert(location.root, whole);
    }

    fn updated(&mut self, whole: Value, path: &[Step], value: Value) -> Value {
        let Some((&step, rest)) = path.split_first() else { return value };
        let old = self.select(whole, step);
        let new = self.updated(old, rest, value);
        match step {
            Step::Field(index) => {
                let whole = self.terms.with_part(whole, index as usize, new);
                self.revived(whole)
            }
            Step::Element(slot) => {
                let operands = vec![self.remembered_contents(whole), slot, new];
                let contents = self.terms.changed(Edit::Stored, operands);
                self.terms.with_part(whole, CONTENTS, contents)
            }
        }
    }

    /// What stands for the contents of a buffer or text once they have been changed.
    pub fn remembered_contents(&mut self, sequence: Value) -> Value {
        if self.manner.thorough { self.terms.part(sequence, CONTENTS) } else { self.terms.fresh(Sort::Token) }
    }

    /// An aggregate after a change to a part: if it was null, it may be so no longer.
    pub fn revived(&mut self, whole: Value) -> Value {
        let is_null = self.terms.is_null(whole);
        if self.state.facts.decide(&self.terms, is_null) == Some(false) {
            return whole;
        }
        let unknown = self.terms.fresh(Sort::Truth);
        self.terms.with_part(whole, self.terms.count_parts(whole) - 1, unknown)
    }

    /// A copy of a value, whose boxes are not those of the original.
    pub fn duplicate(&mut self, value: Value, ty: Ty) -> Value {
        match &self.program.types[ty] {
            _ if !self.shapes().points(ty) => value,
            Type::Record(record) => {
                let mut parts = self.terms.parts(value);
                for (part, field) in parts.iter_mut().zip(&record.fields) {
                    *part = self.duplicate(*part, field.ty);
                }
                self.terms.intern(Term::Parts(parts), Sort::Object(ty))
            }
            Type::Buffer(_) => {
                let contents = self.terms.fresh(Sort::Token);
                self.terms.with_part(value, CONTENTS, contents)
            }
            Type::Boxed(_) | Type::Polymorphic(_) => {
                let (copy, bounds) =
                    (self.terms.fresh(Sort::Object(ty)), self.state.facts.bounds(&self.terms, value));
                self.state.facts.bounds.insert(copy, bounds);
                if let Type::Boxed(inner) = self.program.types[ty] {
                    self.allocated.insert(copy);
                    // It is out of the state meanwhile, so that no cycle can be followed.
                    if let Some(contents) = self.state.objects.remove(&Root::Pointee(value, inner)) {
                        let copied = self.duplicate(contents, inner);
                        self.state.objects.extend(
                            [(value, contents), (copy, copied)].map(|it| (Root::Pointee(it.0, inner), it.1)),
                        );
                    }
                }
                copy
            }
            _ => value,
        }
    }

    /// Whether a value is known to own no storage.
    pub fn is_weightless(&mut self, value: Value, ty: Ty) -> bool {
        if ty == Ty::UNIV_INTEGER {
            return self.state.facts.tight(&self.terms, value).within(Bounds::SMALL.or_null());
        }
        let is_null = self.terms.is_null(value);
        match &self.program.types[ty] {
            _ if !self.program.types.owns_storage(ty) => ty != Ty::LOCK && !self.shapes().is_concurrent(ty),
            Type::Record(record) if self.terms.as_number(is_null) != Some(1) => {
                let parts = self.terms.parts(value);
                parts.into_iter().zip(&record.fields).all(|(part, field)| self.is_weightless(part, field.ty))
            }
            Type::Record(_) => true,
            _ => self.state.facts.decide(&self.terms, is_null) == Some(true),
        }
    }
}

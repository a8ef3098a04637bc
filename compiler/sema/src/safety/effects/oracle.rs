//! Remembers the answers to [`Queries`], and derives from them what the rules ask about types and calls.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::path::Reach;
use super::summary::Summary;
use crate::safety::queries::{Operation, Queries};
use crate::typed::{Field, FuncId, Repr, Scalar, TypeId};

/// A type can instantiate its own module with ever larger actuals, so a search of its parts must end.
const MOST_PARTS_SEARCHED: usize = 256;

/// What a call means for the places that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// Designates the element of its first input that the others identify.
    Element,
    /// Designates the element in a slot of its first input.
    Slot,
    /// Views, designates or copies a run of elements of its first input.
    Slice,
    /// Depends on the length or keys of its first input, but not on the elements.
    Shape,
    /// Designates or views some part of its `ref` inputs.
    Part,
    /// Computes a value of its own, if any.
    Plain,
}

pub struct Callee {
    pub declaration: Rc<Operation>,
    pub meaning: Meaning,
    /// How much of its first input a user's `"indexing"` or `"slicing"` is supposed to designate.
    pub claim: Option<Reach>,
    /// The result is a place or a view, rather than a copy.
    pub designates: bool,
    pub has_output: bool,
}

impl Callee {
    /// Whether it is `Key in Map`, which looks at no value of the map.
    pub fn is_key_test(&self) -> bool {
        let Operation { name, module, in_library, .. } = &*self.declaration;
        *in_library && name == "in" && matches!(module.as_str(), "Map" | "Ordered_Map" | "Sequenced_Map")
    }
}

pub struct Oracle<'a> {
    pub queries: &'a dyn Queries,
    callees: RefCell<FxHashMap<FuncId, Rc<Callee>>>,
    reprs: RefCell<FxHashMap<TypeId, Option<Rc<Repr>>>>,
    borrowing: RefCell<FxHashMap<TypeId, bool>>,

    /// `None` for a function that has no body here, or whose summary is being made.
    pub summaries: RefCell<FxHashMap<FuncId, Option<Rc<Summary>>>>,
    pub summary_depth: Cell<usize>,
    /// The inputs that are known to keep the concurrent object that they are given.
    pub never_replaced: RefCell<FxHashSet<(FuncId, usize)>>,
}

impl<'a> Oracle<'a> {
    /// A recursive generic operation can instantiate itself without end, so a search of callees is bounded.
    pub const MOST_CALLEES: usize = 500;

    pub fn new(queries: &'a dyn Queries) -> Self {
        Oracle {
            queries,
            callees: RefCell::default(),
            reprs: RefCell::default(),
            borrowing: RefCell::default(),

            summaries: RefCell::default(),
            summary_depth: 0.into(),
            never_replaced: RefCell::default(),
        }
    }

    pub fn is_concurrent(&self, ty: TypeId) -> bool {
        self.queries.is_concurrent(ty)
    }

    pub fn callee(&self, func: FuncId) -> Rc<Callee> {
        if let Some(callee) = self.callees.borrow().get(&func) {
            return callee.clone();
        }
        let declaration = self.queries.operation(func);
        let signature = self.queries.signature(func);
        let designates = signature.output.is_some_and(|output| output.is_ref || self.is_view(output.ty));
        // What the user's own operators select is found from their bodies.
        let selects = declaration.is_trusted && (designates || declaration.in_library);
        let meaning = match declaration.name.as_str() {
            _ if signature.inputs.is_empty() => Meaning::Plain,
            "indexing" | "var_indexing" if selects => Meaning::Element,
            "slot_element" if selects => Meaning::Slot,
            "slicing" if selects => Meaning::Slice,
            _ if asks_for_shape(&declaration) => Meaning::Shape,
            _ if designates => Meaning::Part,
            _ => Meaning::Plain,
        };
        let claim = match (meaning, declaration.name.as_str()) {
            (Meaning::Part, "indexing" | "var_indexing") => Some(Reach::Element),
            (Meaning::Part, "slicing") => Some(Reach::Slice),
            _ => None,
        };
        let callee = Rc::new(Callee {
            declaration,
            meaning,
            claim,
            designates,
            has_output: signature.output.is_some(),
        });
        self.callees.borrow_mut().insert(func, callee.clone());
        callee
    }

    /// How a type is held, seen through `new`, unless it is a formal.
    fn repr(&self, ty: TypeId) -> Option<Rc<Repr>> {
        if let Some(known) = self.reprs.borrow().get(&ty) {
            return known.clone();
        }
        let repr = self.queries.repr(self.base(ty)).map(Rc::new);
        self.reprs.borrow_mut().insert(ty, repr.clone());
        repr
    }

    fn has_repr(&self, ty: TypeId, test: impl FnOnce(&Repr) -> bool) -> bool {
        self.repr(ty).is_some_and(|repr| test(&repr))
    }

    pub fn is_formal(&self, ty: TypeId) -> bool {
        self.repr(ty).is_none()
    }

    pub fn is_operation(&self, ty: TypeId) -> bool {
        self.has_repr(ty, |repr| matches!(repr, Repr::Operation(_)))
    }

    pub fn returns_value(&self, operation: TypeId) -> bool {
        self.has_repr(
            operation,
            |repr| matches!(repr, Repr::Operation(signature) if signature.output.is_some()),
        )
    }

    /// Whether values of the type have no parts that a reference could designate.
    pub fn is_indivisible(&self, ty: TypeId) -> bool {
        self.has_repr(ty, |repr| matches!(repr, Repr::Scalar(_) | Repr::Text | Repr::Operation(_)))
    }

    /// Whether the type is held as an integer whose arithmetic does not wrap.
    pub fn is_exact_integer(&self, ty: TypeId) -> bool {
        use Scalar::{Byte, Character, UnivInteger, Word};
        self.has_repr(ty, |repr| matches!(repr, Repr::Scalar(Byte | Character | Word | UnivInteger)))
    }

    pub fn field(&self, ty: TypeId, index: usize) -> Option<Field> {
        match &*self.repr(ty)? {
            Repr::Record(record) => record.fields.get(index).cloned(),
            _ => None,
        }
    }

    pub fn fields(&self, ty: TypeId) -> impl Iterator<Item = Field> {
        (0..).map_while(move |index| self.field(ty, index))
    }

    /// Whether the type is a record with a `ref` component.
    pub fn is_view(&self, ty: TypeId) -> bool {
        self.has_repr(
            ty,
            |repr| matches!(repr, Repr::Record(record) if record.fields.iter().any(|f| f.is_ref)),
        )
    }

    /// The type of what a local designates: its own if it is a reference, or that of a view's only `ref` component.
    pub fn referent(&self, ty: TypeId, is_ref: bool) -> Option<TypeId> {
        let mut refs = self.fields(ty).filter(|field| field.is_ref);
        if is_ref { Some(ty) } else { refs.next().filter(|_| refs.next().is_none()).map(|field| field.ty) }
    }

    pub fn base(&self, ty: TypeId) -> TypeId {
        self.queries.base(ty)
    }

    /// Whether the type is the library's Slice, whose indices are those of the container that it views.
    pub fn is_slice(&self, ty: TypeId) -> bool {
        self.is_view(ty) && self.queries.library_module(ty).is_some_and(|name| name == "Slice")
    }

    /// Whether the type is the library's Countable_Range, whose components are its two bounds.
    pub fn is_range(&self, ty: TypeId) -> bool {
        self.queries.library_module(ty).is_some_and(|name| name == "Countable_Range")
    }

    /// Whether `part` is the type of a component or element at any depth of `whole`.
    pub fn declares_part(&self, whole: TypeId, part: TypeId) -> bool {
        self.has_part(whole, |ty| self.base(ty) == self.base(part))
    }

    /// Whether a value of the type can refer to objects that it does not own.
    pub fn may_borrow(&self, ty: TypeId) -> bool {
        if let Some(&known) = self.borrowing.borrow().get(&ty) {
            return known;
        }
        let borrows = |part| {
            self.is_view(part)
                || self.has_repr(part, |repr| matches!(repr, Repr::Polymorphic { .. } | Repr::Operation(_)))
        };
        let answer = borrows(ty) || self.has_part(ty, borrows);
        self.borrowing.borrow_mut().insert(ty, answer);
        answer
    }

    /// Whether an object of type `part` can lie strictly within one of type `whole`.
    pub fn may_contain(&self, whole: TypeId, part: TypeId) -> bool {
        let open = |ty| self.has_repr(ty, |repr| matches!(repr, Repr::Polymorphic { .. }));
        let same = |ty| self.base(ty) == self.base(part) || self.is_formal(ty) && self.is_formal(part);
        open(whole) || self.has_part(whole, |ty| open(ty) || same(ty))
    }

    fn has_part(&self, whole: TypeId, test: impl Fn(TypeId) -> bool) -> bool {
        let mut seen = FxHashSet::default();
        let mut waiting = vec![whole];
        while let Some(ty) = waiting.pop() {
            let parts = match self.repr(ty).as_deref() {
                Some(Repr::Record(record)) => record.fields.iter().map(|field| field.ty).collect(),
                Some(Repr::Buffer(element)) => vec![*element],
                _ => vec![],
            };
            for part in parts.into_iter().filter(|&part| seen.insert(part)) {
                if test(part) {
                    return true;
                }
                waiting.push(part);
            }
            if seen.len() > MOST_PARTS_SEARCHED {
                return true;
            }
        }
        false
    }
}

/// Whether an operation is one of the library's that look at the size or keys of a container, and at no element.
fn asks_for_shape(operation: &Operation) -> bool {
    operation.in_library
        && match operation.name.as_str() {
            "Length" | "Length1" | "Length2" | "magnitude" | "Count" | "Depth" | "Is_Empty" => true,
            "Bounds" | "Bounds1" | "Bounds2" | "Keys" | "index_set" => true,
            "slot_count" | "slot_used" | "slot_key" | "first_slot" | "last_slot" | "next_slot"
            | "previous_slot" => true,
            // Those of other containers are elements.
            "First" | "Last" => operation.module == "Packed_Array",
            _ => false,
        }
}

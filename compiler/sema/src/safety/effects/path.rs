//! Paths: how the rules describe a part of an object, as a root and the steps taken from it.

use std::rc::Rc;

use crate::typed::{Expr, FuncId, LocalId, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Local(LocalId),
    Constant,
    /// A computed value, which ends with its statement.
    Temporary,
}

#[derive(Clone, Debug)]
pub struct Path {
    pub root: Root,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Step {
    /// A component. It is `fragile` if the record may become null or change its type.
    Field {
        record: TypeId,
        index: usize,
        fragile: bool,
        is_constant: bool,
    },
    Select(Rc<Selection>),
    /// The length, keys and nullness of an object, without its components and elements.
    Shape,
    /// Any number of further steps, chosen by the call if there is one.
    Within(Option<Key>),
    /// What a view refers to, which it does not own.
    Referent,
}

/// Some elements of a container.
#[derive(Clone, Debug)]
pub struct Selection {
    pub container: TypeId,
    pub selector: Selector,
    pub reach: Reach,
    /// The elements lie within every one of these. A slice of a slice has two for one dimension.
    pub extents: Vec<Extent>,
}

/// Who gives the keys of a selection their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selector {
    Library,
    /// The library, within a user's operation that computes the keys from its inputs.
    Computed,
    /// A user's operator that is proved to give distinct elements for distinct keys.
    Operator(FuncId),
    /// A user's operator that is only supposed to. Equal keys meet, but others may too.
    Unproved,
}

impl Selection {
    /// Whether keys mean the same to both.
    pub fn is_comparable(&self, other: &Selection) -> bool {
        self.container == other.container
            && match (self.selector, other.selector) {
                (Selector::Library | Selector::Computed, Selector::Library | Selector::Computed) => true,
                (own, other) => own == other,
            }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Element,
    Slice,
    All,
}

#[derive(Clone, Debug)]
pub struct Extent {
    pub dimension: usize,
    pub keys: Keys,
}

#[derive(Clone, Debug)]
pub enum Keys {
    One(Key),
    /// The key of the element that this call of a slot operator designates.
    Slot(Key),
    Between(Bound, Bound),
}

#[derive(Clone, Debug)]
pub struct Bound {
    pub key: Key,
    pub excluded: bool,
}

/// An expression that chose a part.
#[derive(Clone, Debug)]
pub struct Key {
    pub expr: Rc<Expr>,
    /// The reference at whose declaration it was evaluated, if that was not at the access.
    pub fixed_by: Option<LocalId>,
}

impl Keys {
    fn map(&self, map: &mut impl FnMut(&Key) -> Option<Key>) -> Option<Keys> {
        let mut bound = |bound: &Bound| Some(Bound { key: map(&bound.key)?, ..*bound });
        Some(match self {
            Keys::Between(low, high) => Keys::Between(bound(low)?, bound(high)?),
            Keys::One(key) => Keys::One(map(key)?),
            Keys::Slot(call) => Keys::Slot(map(call)?),
        })
    }
}

impl Key {
    pub fn new(expr: &Expr) -> Key {
        Key { expr: Rc::new(expr.clone()), fixed_by: None }
    }
}

impl Path {
    pub fn new(root: Root) -> Path {
        Path { root, steps: vec![] }
    }

    pub fn local(&self) -> Option<LocalId> {
        match self.root {
            Root::Local(local) => Some(local),
            Root::Constant | Root::Temporary => None,
        }
    }

    pub fn then(mut self, step: Step) -> Path {
        self.steps.push(step);
        self
    }

    /// Some unknown part of this one, or all of it.
    pub fn somewhere(self) -> Path {
        if matches!(self.steps.last(), Some(Step::Within(None))) {
            self
        } else {
            self.then(Step::Within(None))
        }
    }

    /// Whatever the views within this part refer to.
    pub fn referents(self) -> Path {
        self.somewhere().then(Step::Referent).somewhere()
    }

    /// Whether it leaves its root's own storage.
    pub fn is_borrowed(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Referent))
    }

    /// Whether a call chose the part in a way that its arguments do not tell.
    pub fn is_opaque(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Within(_) | Step::Shape))
    }

    /// Whether `longer` begins with the same root and steps as this one, keys aside.
    pub fn resembles_start_of(&self, longer: &Path) -> bool {
        self.root == longer.root
            && self.steps.len() <= longer.steps.len()
            && self.steps.iter().zip(&longer.steps).all(|pair| match pair {
                (Step::Field { index: left, .. }, Step::Field { index: right, .. }) => left == right,
                (left, right) => std::mem::discriminant(left) == std::mem::discriminant(right),
            })
    }

    /// The run of elements that it ends in.
    pub fn slice(&self) -> Option<&Selection> {
        match self.steps.last() {
            Some(Step::Select(selection)) if selection.reach != Reach::Element => Some(selection),
            _ => None,
        }
    }

    /// The path as a reference keeps it, with its keys evaluated once and for all.
    pub fn fixed_by(self, reference: LocalId) -> Path {
        self.map_keys(|key| Some(Key { fixed_by: key.fixed_by.or(Some(reference)), ..key.clone() }))
    }

    /// The path as seen from where its keys mean nothing.
    pub fn without_keys(self) -> Path {
        self.map_keys(|_| None)
    }

    /// Replaces each key. Where `map` gives none, the path says less.
    pub fn map_keys(mut self, mut map: impl FnMut(&Key) -> Option<Key>) -> Path {
        for step in &mut self.steps {
            match step {
                Step::Select(selection) => {
                    let extents = selection
                        .extents
                        .iter()
                        .filter_map(|extent| Some(Extent { keys: extent.keys.map(&mut map)?, ..*extent }));
                    *selection = Rc::new(Selection { extents: extents.collect(), ..**selection });
                }
                Step::Within(call) => *call = call.as_ref().and_then(&mut map),
                Step::Field { .. } | Step::Shape | Step::Referent => {}
            }
        }
        self
    }

    pub fn keys(&self) -> Vec<Key> {
        let mut keys = vec![];
        self.clone().map_keys(|key| {
            keys.push(key.clone());
            Some(key.clone())
        });
        keys
    }

    pub fn selections(&self) -> impl Iterator<Item = &Selection> {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Select(selection) = step { Some(&**selection) } else { None })
    }

    /// This path, and then the steps of another from its end.
    pub fn followed_by(&self, rest: &Path) -> Path {
        Path { root: self.root, steps: [&self.steps[..], &rest.steps].concat() }
    }
}

//! Paths: how the rules describe a part of an object, as a root and the steps taken from it.

use std::rc::Rc;

use crate::typed::{Expr, LocalId, TypeId};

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
    /// Keys are comparable only between containers of one type.
    pub container: TypeId,
    pub reach: Reach,
    /// The elements lie within every one of these. A slice of a slice has two for one dimension.
    pub extents: Vec<Extent>,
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
    pub fn fixed_by(mut self, reference: LocalId) -> Path {
        let fix = |key: &mut Key| key.fixed_by = key.fixed_by.or(Some(reference));
        for step in &mut self.steps {
            match step {
                Step::Select(selection) => {
                    for extent in &mut Rc::make_mut(selection).extents {
                        match &mut extent.keys {
                            Keys::One(key) | Keys::Slot(key) => fix(key),
                            Keys::Between(low, high) => {
                                [&mut low.key, &mut high.key].into_iter().for_each(fix)
                            }
                        }
                    }
                }
                Step::Within(Some(call)) => fix(call),
                Step::Field { .. } | Step::Shape | Step::Within(None) | Step::Referent => {}
            }
        }
        self
    }

    /// The path as seen from where its keys mean nothing.
    pub fn without_keys(mut self) -> Path {
        for step in &mut self.steps {
            match step {
                Step::Select(selection) => {
                    *selection = Rc::new(Selection { extents: vec![], ..**selection });
                }
                Step::Within(call) => *call = None,
                Step::Field { .. } | Step::Shape | Step::Referent => {}
            }
        }
        self
    }
}

//! An intrusive first-in, first-out list, whose nodes live on the stacks of waiting picothreads.

use std::ops::Deref;
use std::ptr;

use crate::sync::Cell;

pub struct Node<T> {
    previous: Cell<*const Node<T>>,
    next: Cell<*const Node<T>>,
    value: T,
}

impl<T> Node<T> {
    pub fn new(value: T) -> Self {
        Node { previous: Cell::new(ptr::null()), next: Cell::new(ptr::null()), value }
    }
}

impl<T> Deref for Node<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// A circular list, known by its first node so that it fits in one word.
pub struct Ring<T>(*const Node<T>);

// SAFETY: nodes are reached only through their ring, and whoever pushes one allows other threads to use it.
unsafe impl<T> Send for Ring<T> {}

impl<T> Ring<T> {
    pub const EMPTY: Self = Ring(ptr::null());

    /// # Safety
    /// `word` is null or came from [`Ring::into_word`], and there is no other copy of that ring in use.
    pub unsafe fn from_word(word: *mut u8) -> Self {
        Ring(word.cast())
    }

    pub fn into_word(self) -> *mut u8 {
        self.0.cast_mut().cast()
    }

    /// The references that a ring gives out are good until their node is removed.
    pub fn first<'a>(&self) -> Option<&'a Node<T>> {
        // SAFETY: `push` requires nodes to outlive their membership.
        unsafe { self.0.as_ref() }
    }

    pub fn last<'a>(&self) -> Option<&'a Node<T>> {
        // SAFETY: as in `first`.
        self.first().map(|first| unsafe { &*first.previous.get() })
    }

    pub fn after<'a>(&self, node: &Node<T>) -> Option<&'a Node<T>> {
        let next = node.next.get();
        // SAFETY: as in `first`.
        (next != self.0).then(|| unsafe { &*next })
    }

    pub fn iter<'a>(&self) -> impl Iterator<Item = &'a Node<T>>
    where
        T: 'a,
    {
        std::iter::successors(self.first(), |node| self.after(node))
    }

    /// # Safety
    /// The node is in no ring, and stays where it is until it has been removed.
    pub unsafe fn push(&mut self, node: &Node<T>) {
        let first = self.first().unwrap_or(node);
        let last = self.last().unwrap_or(node);
        node.previous.set(last);
        node.next.set(first);
        last.next.set(node);
        first.previous.set(node);
        self.0 = first;
    }

    /// # Safety
    /// The node is in this ring.
    pub unsafe fn remove(&mut self, node: &Node<T>) {
        let (previous, next) = (node.previous.get(), node.next.get());
        // SAFETY: its neighbours are in the ring too.
        unsafe {
            (*previous).next.set(next);
            (*next).previous.set(previous);
        }
        if ptr::eq(self.0, node) {
            self.0 = if ptr::eq(next, node) { ptr::null() } else { next };
        }
    }
}

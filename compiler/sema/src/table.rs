//! Containers that grow behind a shared reference, so that one query may call another freely.

use std::cell::{Cell, OnceCell, RefCell};
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Index;

use elsa::FrozenVec;
use index_vec::Idx;
use rustc_hash::FxHashMap;

/// An arena indexed by a typed id.
pub struct Table<I, T> {
    items: FrozenVec<Box<T>>,
    id: PhantomData<I>,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Table { items: FrozenVec::new(), id: PhantomData }
    }
}

impl<I: Idx, T> Table<I, T> {
    pub fn push(&self, item: T) -> I {
        self.items.push(Box::new(item));
        I::from_usize(self.items.len() - 1)
    }

    /// Every id, including those that are added while the iterator is in use.
    pub fn ids(&self) -> impl Iterator<Item = I> {
        (0..).take_while(|&index| index < self.items.len()).map(I::from_usize)
    }
}

impl<I: Idx, T> Index<I> for Table<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

/// An arena in which equal keys have one id. Each key carries facts that are worked out once.
pub struct Interner<I, K, F> {
    entries: Table<I, (K, F)>,
    ids: RefCell<FxHashMap<K, I>>,
}

impl<I, K, F> Default for Interner<I, K, F> {
    fn default() -> Self {
        Interner { entries: Table::default(), ids: RefCell::default() }
    }
}

impl<I: Idx, K: Clone + Eq + Hash, F> Interner<I, K, F> {
    pub fn intern(&self, key: K, facts: impl FnOnce(&K) -> F) -> I {
        if let Some(&id) = self.ids.borrow().get(&key) {
            return id;
        }
        let facts = facts(&key);
        let id = self.entries.push((key.clone(), facts));
        self.ids.borrow_mut().insert(key, id);
        id
    }

    pub fn any(&self, test: impl Fn(&K) -> bool) -> bool {
        self.ids.borrow().keys().any(test)
    }

    pub fn facts(&self, id: I) -> &F {
        &self.entries[id].1
    }
}

impl<I: Idx, K, F> Index<I> for Interner<I, K, F> {
    type Output = K;

    fn index(&self, id: I) -> &K {
        &self.entries[id].0
    }
}

/// The remembered answers of a query.
pub struct Memo<K, V>(RefCell<FxHashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(RefCell::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        self.0.borrow().get(key).cloned()
    }

    pub fn set(&self, key: K, value: V) {
        self.0.borrow_mut().insert(key, value);
    }

    pub fn get_or(&self, key: K, compute: impl FnOnce() -> V) -> V {
        self.get(&key).unwrap_or_else(|| {
            let value = compute();
            self.set(key, value.clone());
            value
        })
    }

    pub fn retain(&self, mut keep: impl FnMut(&V) -> bool) {
        self.0.borrow_mut().retain(|_, value| keep(value));
    }
}

/// A value that is computed on first use, and that notices when it is needed for its own computation.
pub struct Lazy<T> {
    value: OnceCell<T>,
    busy: Cell<bool>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Lazy { value: OnceCell::new(), busy: Cell::new(false) }
    }
}

impl<T> Lazy<T> {
    /// `None` if the value is being computed already.
    pub fn get_or(&self, compute: impl FnOnce() -> T) -> Option<&T> {
        if self.value.get().is_none() && !self.busy.replace(true) {
            let value = compute();
            self.busy.set(false);
            return Some(self.value.get_or_init(|| value));
        }
        self.value.get()
    }

    pub fn is_busy(&self) -> bool {
        self.busy.get()
    }
}

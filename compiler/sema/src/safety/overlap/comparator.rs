//! The values of indices within one parallel construct, as terms over what the construct leaves alone.

use std::cell::RefCell;
use std::rc::Rc;

use index_vec::IndexVec;
use num_traits::ToPrimitive;
use rustc_hash::{FxHashMap, FxHashSet};

use super::term::{AtomId, Term};
use super::testing::can_test_early;
use crate::make;
use crate::safety::effects::footprint::{Access, Footprint};
use crate::safety::effects::path::Key;
use crate::safety::effects::scope::Scope;
use crate::tree::{as_local, fingerprint, mentions};
use crate::typed::{Arg, Arithmetic, Expr, ExprKind, FuncId, Intrinsic, LocalId, Unary, Value};

/// Compares the accesses within one construct, whose threads or iterations may run in parallel.
pub struct Comparator<'a> {
    pub scope: &'a Scope<'a>,
    pub declared: FxHashSet<LocalId>,
    /// The user's unproved operators are taken to keep distinct keys apart, as the manual requires of them.
    pub trusts_operators: bool,
    updates: Vec<Access>,
    /// The locals that differ between any two iterations. There are none when threads are compared.
    drivers: FxHashMap<LocalId, AtomId>,
    /// The locals of which only bounds are known.
    bounded: FxHashMap<LocalId, AtomId>,
    /// The value that each parameter of a bag is given.
    pub arguments: FxHashMap<LocalId, Expr>,
    atoms: RefCell<IndexVec<AtomId, Atom>>,
    named_atoms: RefCell<FxHashMap<String, AtomId>>,
    locals: RefCell<FxHashMap<LocalId, Term>>,
    keys: RefCell<FxHashMap<*const Expr, (Rc<Expr>, Term)>>,
}

/// A value that tells the iterations of a loop apart.
#[derive(Clone)]
pub enum Driver {
    /// A variable that advances by `step` each time.
    Counter { variable: LocalId, step: Term },
    /// A member of a set, or the key in a slot.
    Member,
}

#[derive(Clone)]
pub enum Atom {
    /// The same throughout the construct.
    Fixed(Rc<Expr>),
    /// The same throughout, but computed earlier from what may have changed since.
    Earlier,
    /// A text or enumeration literal, which differs from every other.
    Literal,
    Driver(Driver),
    /// Takes each value between its bounds.
    Counter(LocalId),
    /// Is at least each of `lows` and at most each of `highs`.
    Varying {
        lows: Vec<Term>,
        highs: Vec<Term>,
    },
}

impl<'a> Comparator<'a> {
    pub fn new<'f>(scope: &'a Scope<'a>, footprints: impl IntoIterator<Item = &'f Footprint>) -> Self {
        let (mut declared, mut updates) = (FxHashSet::default(), vec![]);
        for footprint in footprints {
            declared.extend(&footprint.declared);
            updates.extend(footprint.updates().cloned());
        }
        Comparator {
            scope,
            declared,
            trusts_operators: false,
            updates,
            drivers: FxHashMap::default(),
            bounded: FxHashMap::default(),
            arguments: FxHashMap::default(),
            atoms: RefCell::default(),
            named_atoms: RefCell::default(),
            locals: RefCell::default(),
            keys: RefCell::default(),
        }
    }

    /// The construct as the body of a loop that counts with `counter`.
    pub fn counted_by(mut self, counter: Option<LocalId>) -> Self {
        counter
            .into_iter()
            .for_each(|variable| self.drive(variable, Driver::Counter { variable, step: Term::constant(1) }));
        self
    }

    /// For the inputs of one call, which cannot be made to run in order instead.
    pub fn trusting(self) -> Self {
        Comparator { trusts_operators: true, ..self }
    }

    /// Declares that a local differs between any two iterations.
    pub fn drive(&mut self, local: LocalId, driver: Driver) {
        self.drivers.insert(local, self.atoms.get_mut().push(Atom::Driver(driver)));
        self.locals.get_mut().clear();
        self.keys.get_mut().clear();
    }

    /// Declares that a local may have any value within some bounds.
    pub fn bound(&mut self, local: LocalId, lows: Vec<Term>, highs: Vec<Term>) -> AtomId {
        let atom = self.atoms.get_mut().push(Atom::Varying { lows, highs });
        self.bounded.insert(local, atom);
        self.locals.get_mut().clear();
        self.keys.get_mut().clear();
        atom
    }

    pub fn drivers(&self) -> impl Iterator<Item = AtomId> {
        self.drivers.values().copied()
    }

    /// By how much `next` exceeds a variable, if that is the same in every iteration and not plainly zero.
    pub fn step(&mut self, variable: LocalId, next: &Expr) -> Option<Term> {
        self.drive(variable, Driver::Member);
        let step = self.term(next).minus(&self.term(&Expr { kind: ExprKind::Local(variable), ..*next }));
        self.drivers.remove(&variable);
        self.locals.get_mut().clear();
        step.filter(|step| self.is_fixed(step) && step.as_constant() != Some(0))
    }

    pub fn atom(&self, atom: AtomId) -> Atom {
        self.atoms.borrow()[atom].clone()
    }

    pub fn is_fixed(&self, term: &Term) -> bool {
        term.atoms()
            .all(|atom| matches!(self.atoms.borrow()[atom], Atom::Fixed(_) | Atom::Earlier | Atom::Literal))
    }

    fn fresh(&self, atom: Atom) -> Term {
        Term::atom(self.atoms.borrow_mut().push(atom))
    }

    pub fn named(&self, name: String, atom: impl FnOnce() -> Atom) -> Term {
        let mut named = self.named_atoms.borrow_mut();
        Term::atom(*named.entry(name).or_insert_with(|| self.atoms.borrow_mut().push(atom())))
    }

    pub fn unknown(&self) -> Term {
        self.fresh(Atom::Varying { lows: vec![], highs: vec![] })
    }

    /// Whether evaluating a key again, anywhere in the construct, would see what it saw.
    pub fn is_current(&self, key: &Key) -> bool {
        key.fixed_by.is_none_or(|reference| self.declared.contains(&reference))
            || self.scope.is_timeless(&key.expr)
    }

    pub fn key(&self, key: &Key, is_slot: bool) -> Term {
        if !self.is_current(key) {
            let name = format!("{:?} {:?}", key.fixed_by, key.expr.span);
            return self.named(name, || Atom::Earlier);
        }
        if let Some((_, term)) = self.keys.borrow().get(&Rc::as_ptr(&key.expr)) {
            return term.clone();
        }
        let term = match &key.expr.kind {
            ExprKind::Call { args, .. } if is_slot => self.slot_key(args).unwrap_or_else(|| self.unknown()),
            _ => self.term(&key.expr),
        };
        self.keys.borrow_mut().insert(Rc::as_ptr(&key.expr), (key.expr.clone(), term.clone()));
        term
    }

    pub fn term(&self, expr: &Expr) -> Term {
        let known = match &expr.kind {
            ExprKind::Value(Value::Integer(value)) => value.to_i128().map(Term::constant),
            ExprKind::Value(literal @ (Value::Text(_) | Value::Enumeration(_))) => {
                Some(self.named(format!("{literal:?}"), || Atom::Literal))
            }
            ExprKind::Local(local) => Some(self.local(*local, expr)),
            ExprKind::NotNull(operand) => Some(self.present(operand)),
            ExprKind::Retype(operand) => Some(self.term(operand)),
            ExprKind::Block { value, .. } if self.is_transparent(value) => Some(self.term(value)),
            ExprKind::Call { func, args } => self.call(expr, *func, args),
            _ => None,
        };
        known.unwrap_or_else(|| self.opaque(expr))
    }

    /// Whether the value of a block, such as one that checks a range, is a temporary that stays as it is.
    fn is_transparent(&self, value: &Expr) -> bool {
        as_local(value)
            .is_some_and(|local| self.scope.definitions.contains_key(&local) && self.scope.is_timeless(value))
    }

    fn opaque(&self, expr: &Expr) -> Term {
        match fingerprint(expr).filter(|_| self.is_invariant(expr)) {
            Some(name) => self.named(name, || Atom::Fixed(Rc::new(expr.clone()))),
            None => self.unknown(),
        }
    }

    /// The term for a value that may be null, and so must not be used in a test without its check.
    fn present(&self, value: &Expr) -> Term {
        let term = self.term(value);
        if let Some(atom) = term.as_atom()
            && let Atom::Fixed(expr) = &mut self.atoms.borrow_mut()[atom]
            && !matches!(expr.kind, ExprKind::NotNull(_))
        {
            *expr = Rc::new(make::around(ExprKind::NotNull, Expr::clone(expr), expr.ty));
        }
        term
    }

    fn local(&self, local: LocalId, expr: &Expr) -> Term {
        if let Some(&atom) = self.drivers.get(&local).or(self.bounded.get(&local)) {
            return Term::atom(atom);
        } else if let Some(term) = self.locals.borrow().get(&local) {
            return term.clone();
        }
        let inside = self.declared.contains(&local);
        let term = match self.scope.definitions.get(&local).filter(|_| self.scope.is_timeless(expr)) {
            _ if let Some(argument) = self.arguments.get(&local) => self.term(argument),
            _ if inside && self.scope.counters.contains_key(&local) => self.fresh(Atom::Counter(local)),
            Some(definition) if inside => self.term(definition),
            Some(definition) if self.scope.is_timeless(definition) => {
                // A test can name the constant where it could not repeat the calculation.
                let term = self.term(definition);
                let can_repeat = |atom| match self.atom(atom) {
                    Atom::Fixed(value) => can_test_early(self.scope, &value, true),
                    _ => true,
                };
                if self.scope.name(local).is_none() || term.atoms().all(can_repeat) {
                    term
                } else {
                    self.opaque(expr)
                }
            }
            _ => self.opaque(expr),
        };
        // A variable may differ from one use to the next.
        if self.is_fixed(&term) || self.arguments.contains_key(&local) || self.scope.is_timeless(expr) {
            self.locals.borrow_mut().insert(local, term.clone());
        }
        term
    }

    fn call(&self, call: &Expr, func: FuncId, args: &[Arg]) -> Option<Term> {
        let oracle = self.scope.oracle;
        let declaration = oracle.callee(func).declaration.clone();
        if declaration.in_library && declaration.name == "slot_key" {
            return self.slot_key(args);
        } else if let Some(value) = oracle.returned_value(func, args) {
            return Some(self.term(&value));
        }
        let counts = |ty| oracle.is_exact_integer(ty) || oracle.is_formal(ty);
        if !declaration.in_library || !counts(call.ty) || !args.iter().all(|arg| counts(arg.value.ty)) {
            return None;
        }
        // The operators of a formal are those of Countable, whose laws its actuals must keep.
        let of_formal = args.iter().map(|arg| arg.value.ty).chain([call.ty]).any(|ty| oracle.is_formal(ty));
        let intrinsic = match declaration.name.as_str() {
            "from_univ" | "to_univ" => Intrinsic::Convert,
            name @ ("+" | "-") if of_formal && args.len() == 2 => Intrinsic::named(name)?,
            _ => declaration.intrinsic?,
        };
        let terms: Vec<Term> = args.iter().map(|arg| self.term(&arg.value)).collect();
        let varying = |lows, highs| {
            (!terms.iter().all(|term| self.is_fixed(term))).then(|| self.fresh(Atom::Varying { lows, highs }))
        };
        match (intrinsic, &terms[..]) {
            (Intrinsic::Convert, [operand]) => Some(operand.clone()),
            (Intrinsic::Unary(Unary::Negate), [operand]) => operand.negated(),
            (Intrinsic::Arithmetic(Arithmetic::Add), [left, right]) => left.plus(right),
            (Intrinsic::Arithmetic(Arithmetic::Subtract), [left, right]) => left.minus(right),
            (Intrinsic::Arithmetic(Arithmetic::Multiply), [left, right]) => left.times(right),
            (Intrinsic::Min, _) => varying(vec![], terms.clone()),
            (Intrinsic::Max, _) => varying(terms.clone(), vec![]),
            _ => None,
        }
    }

    fn slot_key(&self, args: &[Arg]) -> Option<Term> {
        let [container, slot] = args else { return None };
        let driver = self.term(&slot.value).as_atom()?;
        let Atom::Driver(_) = self.atom(driver) else { return None };
        let mut container = &container.value;
        while let Some(place) = as_local(container).filter(|local| self.scope.aliases.contains_key(local)) {
            container = self.scope.definitions.get(&place)?;
        }
        let name = fingerprint(container).unwrap_or_else(|| format!("{:?}", container.span));
        Some(self.named(format!("key of {name} at {driver:?}"), || Atom::Driver(Driver::Member)))
    }

    /// Whether an expression has one value throughout the construct, and could be evaluated before it.
    pub fn is_invariant(&self, expr: &Expr) -> bool {
        let footprint = Footprint::of_value(self.scope, expr);
        !mentions(expr, &|local| self.declared.contains(&local) && !footprint.declared.contains(&local))
            && self.scope.leaves_alone(&footprint, &self.updates)
    }
}

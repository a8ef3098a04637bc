//! Compares accesses: whether they touch the same part, and whether one can move what another designates.

use super::access::{Access, Action};
use super::keys::{Comparison, Sharing};
use super::path::{Path, Root, Step};
use super::region::{Region, alike};
use super::scope::Scope;
use crate::typed::{LocalId, TypeId};

#[derive(Clone)]
pub(super) enum Overlap {
    None,
    Certain,
    /// None if any of the comparisons holds.
    Unless(Vec<Comparison>),
    Unknown(Doubt),
}

/// Why an overlap can be neither ruled out nor tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Doubt {
    Index,
    Reference,
    Call,
    Growth,
}

/// Whether an update replaces or rebuilds an object that holds a designated part.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Threat {
    None,
    Possible,
    /// And the part may then no longer exist.
    Certain,
}

/// Two paths with one root. They are `exact` if no origin had to stand in for a holder.
struct Pair {
    left: Path,
    right: Path,
    exact: bool,
}

impl Scope<'_, '_> {
    /// What a path through a holder may touch of the holder's origins.
    fn lent(&self, path: &Path) -> Vec<Path> {
        let is_ref =
            path.local().and_then(|local| self.holders.get(&local)).is_some_and(|holder| holder.is_ref);
        let own = |step: &Step| matches!(step, Step::Field { .. } | Step::Shape);
        let ends_in_shape = matches!(path.steps.last(), Some(Step::Shape));
        let in_view = path
            .local()
            .and_then(|local| self.local(local))
            .is_some_and(|local| self.oracle.is_slice(local.ty));
        if !is_ref && (ends_in_shape || in_view && !path.steps.is_empty()) && path.steps.iter().all(own) {
            return vec![];
        }
        let continued = |origin: &Path| match origin.slice() {
            None if is_ref && !origin.is_opaque() => {
                Path { root: origin.root, steps: [&origin.steps[..], &path.steps].concat() }
            }
            _ if path.steps.is_empty() => origin.clone(),
            _ => origin.clone().somewhere(),
        };
        self.origins(path.root).iter().map(continued).collect()
    }

    /// The ways in which two paths can be seen from one root.
    fn pairs(&self, left: &Path, right: &Path) -> Vec<Pair> {
        let mut pairs = vec![];
        if left.root != right.root
            && self.origins(left.root).is_empty()
            && self.origins(right.root).is_empty()
        {
            return pairs;
        }
        let mut waiting = vec![Pair { left: left.clone(), right: right.clone(), exact: true }];
        let mut seen = rustc_hash::FxHashMap::<(Root, Root), usize>::default();
        while let Some(Pair { mut left, mut right, exact }) = waiting.pop() {
            // Chains of holders could multiply the routes, so all but the first few are merged.
            let routes = seen.entry((left.root, right.root)).or_default();
            *routes += 1;
            match (*routes).cmp(&MOST_ROUTES) {
                std::cmp::Ordering::Less => {}
                std::cmp::Ordering::Equal => {
                    (left, right) = (Path::new(left.root).somewhere(), Path::new(right.root).somewhere())
                }
                std::cmp::Ordering::Greater => continue,
            }
            let left_is_later = self.age(left.root) > self.age(right.root);
            if left.root == right.root {
                pairs.push(Pair { left, right, exact });
            } else if self.origins(right.root).is_empty()
                || left_is_later && !self.origins(left.root).is_empty()
            {
                waiting.extend(self.lent(&left).into_iter().map(|left| Pair {
                    left,
                    right: right.clone(),
                    exact: false,
                }));
            } else {
                waiting.extend(self.lent(&right).into_iter().map(|right| Pair {
                    left: left.clone(),
                    right,
                    exact: false,
                }));
            }
        }
        pairs
    }

    /// Whether two paths could overlap for some values of their keys.
    pub fn may_meet(&self, left: &Path, right: &Path) -> bool {
        self.pairs(left, right).iter().any(|pair| {
            let steps = pair.left.steps.iter().zip(&pair.right.steps);
            steps.map(|(left, right)| course(left, right)).find(|&course| course != Course::Together)
                != Some(Course::Apart)
        })
    }

    /// The access as it touches objects other than those that are `inside` some construct.
    pub fn beyond(&self, access: Access, inside: &dyn Fn(LocalId) -> bool) -> Vec<Access> {
        let mut outer = vec![];
        let mut routes = 0;
        let mut waiting = vec![access];
        while let Some(access) = waiting.pop() {
            if !access.path.local().is_some_and(inside) {
                outer.extend(access.path.local().is_some().then_some(access));
                continue;
            }
            routes += 1;
            let paths =
                if routes < MOST_ROUTES { self.lent(&access.path) } else { self.owning_paths(&access.path) };
            let replaces_view =
                matches!(access.action, Action::Assign | Action::Move) && self.owns(&access.path);
            let paths = paths
                .into_iter()
                .filter(|path| !replaces_view && (routes < MOST_ROUTES || !path.local().is_some_and(inside)));
            waiting.extend(paths.map(|path| Access { path, exact: false, receiver: None, ..access.clone() }));
        }
        outer
    }

    /// Whether a path is a local, or a component of one, that has storage of its own.
    fn owns(&self, path: &Path) -> bool {
        path.steps.iter().all(|step| matches!(step, Step::Field { .. }))
            && !path.local().and_then(|local| self.holders.get(&local)).is_some_and(|holder| holder.is_ref)
    }

    /// Every root that a path can reach through holders.
    fn owning_paths(&self, path: &Path) -> Vec<Path> {
        let mut roots = indexmap::IndexSet::from([path.root]);
        let mut next = 0;
        while let Some(&root) = roots.get_index(next) {
            roots.extend(self.origins(root).iter().map(|origin| origin.root));
            next += 1;
        }
        roots.into_iter().skip(1).map(|root| Path::new(root).somewhere()).collect()
    }
}

/// Real programs reach one object from another by one or two routes.
const MOST_ROUTES: usize = 16;

/// Where two steps from one object lead, keys aside.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Course {
    Together,
    Apart,
    Unknown,
}

fn course(left: &Step, right: &Step) -> Course {
    match (left, right) {
        (Step::Within(_), _) | (_, Step::Within(_)) => Course::Unknown,
        (Step::Field { index: left, .. }, Step::Field { index: right, .. }) if left != right => Course::Apart,
        (Step::Field { .. }, Step::Field { .. })
        | (Step::Shape, Step::Shape)
        | (Step::Referent, Step::Referent) => Course::Together,
        (Step::Select(left), Step::Select(right)) if left.container == right.container => Course::Together,
        (Step::Shape, _) | (_, Step::Shape) => Course::Apart,
        (Step::Field { .. }, Step::Referent) | (Step::Referent, Step::Field { .. }) => Course::Apart,
        (Step::Select(_), _) | (_, Step::Select(_)) => Course::Unknown,
    }
}

impl Overlap {
    /// The finding for accesses that may overlap in either of two ways.
    fn or(self, other: Overlap) -> Overlap {
        match (self, other) {
            (Overlap::None, only) | (only, Overlap::None) => only,
            (Overlap::Unknown(doubt), _) | (_, Overlap::Unknown(doubt)) => Overlap::Unknown(doubt),
            _ => Overlap::Unknown(Doubt::Reference),
        }
    }
}

impl Region<'_, '_, '_> {
    pub fn overlap(&self, left: &Access, right: &Access) -> Overlap {
        let pairs = self.scope.pairs(&left.path, &right.path);
        let overlap = pairs.iter().map(|pair| self.walk(pair, left, right)).fold(Overlap::None, Overlap::or);
        if matches!(overlap, Overlap::None)
            || self.reads_other_parts(left, right)
            || self.reads_other_parts(right, left)
        {
            return Overlap::None;
        }
        overlap
    }

    /// Whether an operation that is given a whole container reads none of the updated elements, as one
    /// that returns its size does not.
    fn reads_other_parts(&self, reader: &Access, update: &Access) -> bool {
        let beyond = update.path.steps.iter().skip(reader.path.steps.len());
        reader.action == Action::Read
            && reader.receiver.is_some()
            && beyond.into_iter().any(|step| matches!(step, Step::Select(_)))
            && (self.scope.oracle.in_detail(reader.clone()).iter())
                .all(|read| !self.scope.may_meet(&read.path, &update.path))
    }

    fn walk(&self, pair: &Pair, left: &Access, right: &Access) -> Overlap {
        let mut comparisons = vec![];
        let mut doubt = None;
        let mut coincidences = 0;
        for steps in pair.left.steps.iter().zip(&pair.right.steps) {
            match (steps, course(steps.0, steps.1)) {
                (_, Course::Apart) => return Overlap::None,
                ((Step::Select(a), Step::Select(b)), Course::Together)
                    if self.is_tested_apart(left, a, b) || self.is_tested_apart(right, b, a) =>
                {
                    return Overlap::None;
                }
                ((Step::Select(a), Step::Select(b)), Course::Together) => match self.sharing(a, b) {
                    Sharing::None => return Overlap::None,
                    Sharing::Same => {}
                    Sharing::Sometimes => coincidences += 1,
                    Sharing::Unless(more) => {
                        comparisons.extend(more);
                        doubt = Some(Doubt::Index);
                    }
                },
                (_, Course::Together) => {}
                ((Step::Within(Some(a)), Step::Within(Some(b))), _)
                    if alike(&a.expr, &b.expr)
                        && !super::mentions(&a.expr, &|local| self.declared.contains(&local)) => {}
                (_, Course::Unknown) => {
                    doubt = doubt.or(Some(if pair.exact { Doubt::Call } else { Doubt::Reference }));
                    break;
                }
            }
        }
        let skipped = coincidences > 1 || coincidences == 1 && (left.conditional || right.conditional);
        match doubt {
            _ if !comparisons.is_empty() => Overlap::Unless(comparisons),
            _ if left.action == Action::Grow || right.action == Action::Grow => {
                Overlap::Unknown(Doubt::Growth)
            }
            Some(doubt) => Overlap::Unknown(doubt),
            None if skipped => Overlap::Unknown(Doubt::Index),
            None if !pair.exact => Overlap::Unknown(Doubt::Reference),
            None if left.exact && right.exact => Overlap::Certain,
            None => Overlap::Unknown(Doubt::Call),
        }
    }

    /// What an update does to a reference to the part of type `ty` at `path`. The type may be unknown.
    pub fn threat(&self, update: &Access, path: &Path, ty: Option<TypeId>) -> Threat {
        let oracle = self.scope.oracle;
        if oracle.is_indivisible(update.ty) || update.spawned_bag().is_some() {
            return Threat::None;
        }
        let pairs = self.scope.pairs(&update.path, path);
        pairs.iter().map(|pair| self.pair_threat(pair, update, ty)).max().unwrap_or(Threat::None)
    }

    fn pair_threat(&self, pair: &Pair, update: &Access, ty: Option<TypeId>) -> Threat {
        let oracle = self.scope.oracle;
        let mut certain = pair.exact && update.exact;
        for steps in pair.left.steps.iter().zip(&pair.right.steps) {
            match (steps, course(steps.0, steps.1)) {
                (_, Course::Apart) => return Threat::None,
                ((Step::Select(a), Step::Select(b)), Course::Together) => match self.sharing(a, b) {
                    Sharing::None => return Threat::None,
                    Sharing::Same => {}
                    Sharing::Sometimes | Sharing::Unless(_) => certain = false,
                },
                (_, Course::Together) => {}
                (_, Course::Unknown) => {
                    let holds = ty.is_none_or(|ty| oracle.may_contain(update.ty, ty));
                    return if holds { Threat::Possible } else { Threat::None };
                }
            }
        }
        let rest = pair.right.steps.get(pair.left.steps.len()..).unwrap_or_default();
        let borrowed = rest.iter().any(|step| matches!(step, Step::Referent));
        let fragile = rest.iter().any(|step| !matches!(step, Step::Field { fragile: false, .. }));
        match update.action {
            _ if rest.is_empty() => Threat::None,
            // Replacing a view leaves alone what it referred to.
            Action::Assign | Action::Move if borrowed => Threat::None,
            Action::Move if certain => Threat::Certain,
            _ if certain && fragile => Threat::Certain,
            _ => Threat::Possible,
        }
    }
}

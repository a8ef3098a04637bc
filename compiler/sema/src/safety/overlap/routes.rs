//! Follows references and views to their origins, until two paths can be seen from one root.

use rustc_hash::FxHashMap;

use crate::safety::effects::footprint::{Access, Action};
use crate::safety::effects::path::{Path, Root, Selector, Step};
use crate::safety::effects::scope::Scope;
use crate::typed::LocalId;

/// Real programs reach one object from another by one or two routes.
const MOST_ROUTES: usize = 16;

/// Two paths with one root. They are `exact` if no origin had to stand in for a holder.
pub struct Pair {
    pub left: Path,
    pub right: Path,
    pub exact: bool,
}

impl Scope<'_> {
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
            None if is_ref && !origin.is_opaque() => origin.followed_by(path),
            _ if path.steps.is_empty() => origin.clone(),
            _ => origin.clone().somewhere(),
        };
        self.origins(path.root).iter().map(continued).collect()
    }

    /// The ways in which two paths can be seen from one root.
    pub fn pairs(&self, left: &Path, right: &Path) -> Vec<Pair> {
        let mut pairs = vec![];
        if left.root != right.root
            && self.origins(left.root).is_empty()
            && self.origins(right.root).is_empty()
        {
            return pairs;
        }
        let mut waiting = vec![Pair { left: left.clone(), right: right.clone(), exact: true }];
        let mut seen = FxHashMap::<(Root, Root), usize>::default();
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

/// Where two steps from one object lead, keys aside.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Course {
    Together,
    Apart,
    Unknown,
}

pub fn course(left: &Step, right: &Step) -> Course {
    match (left, right) {
        (Step::Within(_), _) | (_, Step::Within(_)) => Course::Unknown,
        (Step::Field { index: left, .. }, Step::Field { index: right, .. }) if left != right => Course::Apart,
        (Step::Field { .. }, Step::Field { .. })
        | (Step::Shape, Step::Shape)
        | (Step::Referent, Step::Referent) => Course::Together,
        (Step::Select(left), Step::Select(right))
            if left.is_comparable(right) && left.selector != Selector::Unproved =>
        {
            Course::Together
        }
        (Step::Shape, _) | (_, Step::Shape) => Course::Apart,
        (Step::Field { .. }, Step::Referent) | (Step::Referent, Step::Field { .. }) => Course::Apart,
        // An element that can be updated lies in no constant component, such as the bounds of an array.
        (Step::Select(_), Step::Field { is_constant: true, .. })
        | (Step::Field { is_constant: true, .. }, Step::Select(_)) => Course::Apart,
        (Step::Select(_), _) | (_, Step::Select(_)) => Course::Unknown,
    }
}

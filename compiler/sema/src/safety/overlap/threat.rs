//! Whether an update can move the part that a reference designates.

use super::comparator::Comparator;
use super::keys::Sharing;
use super::routes::{Course, Pair, course};
use crate::safety::effects::footprint::{Access, Action};
use crate::safety::effects::path::{Path, Step};
use crate::typed::TypeId;

/// Whether an update replaces or rebuilds an object that holds a designated part.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Threat {
    None,
    Possible,
    /// And the part may then no longer exist.
    Certain,
}

impl Comparator<'_> {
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
        let mut certain = pair.exact && update.exact && update.action != Action::Reenter;
        for steps in pair.left.steps.iter().zip(&pair.right.steps) {
            match (steps, course(steps.0, steps.1)) {
                (_, Course::Apart) => return Threat::None,
                ((Step::Select(a), Step::Select(b)), Course::Together) => match self.sharing(a, b) {
                    Sharing::None => return Threat::None,
                    Sharing::Meet(meeting) => certain &= meeting.is_always(),
                    Sharing::Unless(_) => certain = false,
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

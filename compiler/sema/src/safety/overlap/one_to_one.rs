//! Proves that a user's `"indexing"` gives distinct elements for distinct keys.

use super::comparator::{Comparator, Driver};
use super::keys::Sharing;
use super::term::Term;
use crate::safety::effects::facts::Comparison;
use crate::safety::effects::path::Path;
use crate::safety::effects::scope::Scope;
use crate::typed::{LocalId, Relation, StmtKind};

/// Whether `place`, whose keys are formulas of the operator's inputs, differs whenever an input after the
/// first does.
///
/// A row tells elements apart whatever the column, and then the column does within one row. So this looks
/// for an input that separates whatever the others are, takes it as equal, and goes on with the rest.
pub fn is_one_to_one(scope: &Scope, place: &Path) -> bool {
    let mut open: Vec<LocalId> = scope.function.params.iter().skip(1).map(|param| param.local).collect();
    while let Some(position) = open.iter().position(|&input| separates(scope, place, input, &open)) {
        open.remove(position);
    }
    open.is_empty()
}

/// Whether `place` differs whenever `input` does, for any values of the `open` inputs that the preconditions allow.
fn separates(scope: &Scope, place: &Path, input: LocalId, open: &[LocalId]) -> bool {
    let mut comparator = Comparator::new(scope, []);
    comparator.declared.extend(open);
    comparator.drive(input, Driver::Member);
    let facts = scope.function.preconditions.iter().flat_map(|stmt| match &stmt.kind {
        StmtKind::Check(check) => scope.facts(&check.condition, true),
        _ => vec![],
    });
    let facts: Vec<Comparison> = facts.collect();
    for &other in open.iter().filter(|&&other| other != input) {
        let atom = comparator.bound(other, vec![], vec![]);
        let (mut lows, mut highs) = (vec![], vec![]);
        for (relation, value) in facts.iter().filter_map(|fact| comparator.solved_for(atom, fact)) {
            match relation {
                Relation::Greater => lows.extend(value.plus(&Term::constant(1))),
                Relation::GreaterOrEqual => lows.push(value),
                Relation::LessOrEqual => highs.push(value),
                Relation::Less => highs.extend(value.minus(&Term::constant(1))),
                Relation::Equal | Relation::NotEqual => {}
            }
        }
        comparator.bound(other, lows, highs);
    }
    place.selections().any(|selection| matches!(comparator.sharing(selection, selection), Sharing::None))
}

//! Finds the name that the user probably meant.

use parasail_syntax::{Diagnostic, ast};

use super::{ModuleId, ScopeId, ScopeKind};
use crate::database::Sema;
use crate::typed::TypeId;

/// Names that other languages use, and ParaSail's for the same thing.
const FOREIGN: [(&str, &str); 10] = [
    ("true", "#true"),
    ("false", "#false"),
    ("string", "Univ_String"),
    ("int", "Integer"),
    ("bool", "Boolean"),
    ("char", "Univ_Character"),
    ("character", "Univ_Character"),
    ("real", "Univ_Real"),
    ("put_line", "Println"),
    ("nil", "null"),
];

/// Adds a fix to `error` if one of the `known` names is close to `name`.
pub fn with_suggestion(error: Diagnostic, name: &ast::Ident, known: Vec<String>) -> Diagnostic {
    let wanted = name.text.to_lowercase();
    let foreign = FOREIGN.iter().find(|(foreign, _)| *foreign == wanted).map(|(_, ours)| ours.to_string());
    // One slip in three letters, as rustc allows. Case is no slip at all.
    let allowed = wanted.chars().count() / 3;
    let others = known.into_iter().filter(|other| *other != name.text);
    let scored = others.map(|other| (distance(&wanted, &other.to_lowercase()), other));
    let nearest = scored.filter(|(distance, _)| *distance <= allowed).min().map(|(_, other)| other);
    match foreign.or(nearest) {
        Some(other) => error.with_fix(format!("did you mean `{other}`?"), name.span, other),
        None => error,
    }
}

/// The edit distance, in which swapping two neighbours is one edit.
fn distance(left: &str, right: &str) -> usize {
    let (left, right): (Vec<_>, Vec<_>) = (left.chars().collect(), right.chars().collect());
    let mut rows = vec![(0..=right.len()).collect::<Vec<_>>()];
    for i in 1..=left.len() {
        let mut row = vec![i];
        for j in 1..=right.len() {
            let replace = rows[i - 1][j - 1] + usize::from(left[i - 1] != right[j - 1]);
            let mut best = replace.min(rows[i - 1][j] + 1).min(row[j - 1] + 1);
            if i > 1 && j > 1 && left[i - 1] == right[j - 2] && left[i - 2] == right[j - 1] {
                best = best.min(rows[i - 2][j - 2] + 1);
            }
            row.push(best);
        }
        rows.push(row);
    }
    rows[left.len()][right.len()]
}

impl Sema<'_> {
    pub fn visible_names(&self, scope: ScopeId) -> Vec<String> {
        let mut names = vec![];
        for enclosing in self.scopes(scope) {
            names.extend(enclosing.names.borrow().keys().map(|name| name.to_string()));
            if let ScopeKind::Module { module, .. } = enclosing.kind {
                names.extend(self.member_names(module));
            }
        }
        names.extend(self.open_prefixes(scope).iter().flat_map(|prefix| self.units_within(prefix)));
        names
    }

    pub fn member_names(&self, module: ModuleId) -> Vec<String> {
        let formals = self.own_formals(module).map(|formal| self.types.formals[formal].name);
        self.members(module).keys().copied().chain(formals).map(String::from).collect()
    }

    pub fn names_in_type(&self, ty: TypeId) -> Vec<String> {
        let mut names = self.module_of(ty).map_or_else(Vec::new, |module| self.member_names(module));
        names.extend(self.supertypes(ty).into_iter().flat_map(|supertype| self.names_in_type(supertype)));
        names
    }
}

#[cfg(test)]
mod tests {
    use super::distance;

    #[test]
    fn a_swap_is_one_edit() {
        assert_eq!(distance("lenght", "length"), 1);
        assert_eq!(distance("kitten", "sitting"), 3);
        assert_eq!(distance("", "abc"), 3);
    }
}

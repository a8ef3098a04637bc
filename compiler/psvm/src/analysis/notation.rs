//! Writes abstract values and conditions as ParaSail, by the names of the objects that hold them.

use rustc_hash::FxHashMap;

use super::interpreter::Interpreter;
use super::linear::Linear;
use super::shapes::{CONTENTS, LENGTH, Sort};
use super::summary::Input;
use super::term::{Operator, Root, Term, Value};
use crate::ir::Type;

/// How far into records the search for names goes.
const NAME_DEPTH: usize = 3;

pub type Names = FxHashMap<Value, String>;

impl Interpreter<'_> {
    pub fn current_names(&mut self) -> Names {
        let mut named: Vec<_> = (self.state.objects.iter())
            .filter_map(|(root, &value)| match *root {
                Root::Local(local) => {
                    Some((local, self.function.locals[local].name.as_ref()?.0.clone(), value))
                }
                _ => None,
            })
            .collect();
        named.sort_unstable();
        let mut names = Names::default();
        for (_, name, value) in named {
            let value = match self.terms.term(value).clone() {
                Term::Address(location) if self.state.objects.contains_key(&location.root) => {
                    self.load(&location)
                }
                _ => value,
            };
            self.name(value, name, NAME_DEPTH, &mut names);
        }
        names
    }

    pub fn input_names(&mut self) -> Names {
        let mut names = Names::default();
        for (value, input) in self.inputs.clone() {
            let (Input::Param(at) | Input::Object(at)) = input else { continue };
            let local = &self.function.locals[self.function.params[at].local];
            let by_address = matches!(self.program.types[local.ty], Type::Address(_));
            if let Some((name, _)) =
                local.name.as_ref().filter(|_| by_address == (input == Input::Object(at)))
            {
                // Preconditions are about the inputs as they were, so no pointer is followed.
                self.name_parts(value, name.clone(), NAME_DEPTH, &mut names);
            }
        }
        names
    }

    /// Names a value, its parts, and what it points to.
    fn name(&mut self, value: Value, name: String, depth: usize, names: &mut Names) {
        let pointee = |(root, &held): (&Root, &Value)| {
            matches!(*root, Root::Pointee(it, _) if it == value).then_some(held)
        };
        if let Some(held) = self.state.objects.iter().find_map(pointee) {
            self.name_parts(held, name.clone(), depth, names);
        }
        self.name_parts(value, name, depth, names);
    }

    fn name_parts(&mut self, value: Value, name: String, depth: usize, names: &mut Names) {
        if let (Sort::Object(ty), 1..) = (self.terms.sort(value), depth) {
            let parts = self.terms.parts(value);
            match &self.program.types[ty] {
                Type::Record(record) => (parts.iter().zip(&record.fields)).for_each(|(&part, field)| {
                    self.name_parts(part, format!("{name}.{}", field.name), depth - 1, names)
                }),
                Type::Text | Type::Buffer(_) => {
                    self.name_parts(parts[LENGTH], format!("|{name}|"), 0, names);
                    self.name_parts(parts[CONTENTS], name.clone(), 0, names);
                }
                _ => {}
            }
            parts
                .last()
                .into_iter()
                .for_each(|&is_null| self.name_parts(is_null, format!("{name} is null"), 0, names));
        }
        if self.terms.as_number(value).is_none() {
            names.entry(value).or_insert(name);
        }
    }

    pub fn show(&self, value: Value, names: &Names) -> Option<String> {
        let operand = |value: Value| {
            let text = self.show(value, names)?;
            Some(if text.contains(' ') && !text.ends_with([']', '|']) { format!("({text})") } else { text })
        };
        match self.terms.term(value) {
            _ if names.contains_key(&value) => Some(names[&value].clone()),
            Term::Null => Some("null".into()),
            Term::Sum(sum) => self.show_sum(sum, names),
            Term::Part(whole, index) => {
                let (Sort::Object(ty), name) = (self.terms.sort(*whole), self.show(*whole, names)?) else {
                    return None;
                };
                Some(match (&self.program.types[ty], self.terms.sort(value)) {
                    (_, Sort::Truth) => format!("{name} is null"),
                    (_, Sort::Length) => format!("|{name}|"),
                    (Type::Record(record), _) => format!("{name}.{}", record.fields[*index].name),
                    _ => name,
                })
            }
            Term::Apply(Operator::Element, operands) => {
                let index = self.show_sum(&self.terms.linear(operands[1]).offset(1), names)?;
                // Other containers hold their elements in a component, and start at any index.
                let name = self.show(operands[0], names).filter(|name| !name.ends_with(".Items"))?;
                Some(format!("{name}[{index}]"))
            }
            Term::Apply(Operator::Exact(op), operands) => {
                Some(format!("{} {} {}", operand(operands[0])?, op.symbol(), operand(operands[1])?))
            }
            Term::Apply(Operator::Clamp | Operator::Pointee, operands) => self.show(operands[0], names),
            Term::Apply(Operator::Absolute, operands) => Some(format!("abs {}", operand(operands[0])?)),
            _ => None,
        }
    }

    fn show_sum(&self, sum: &Linear, names: &Names) -> Option<String> {
        let mut pieces = Vec::new();
        for &(atom, factor) in &sum.terms {
            let atom = self.show_atom(atom, names)?;
            pieces.push((
                factor < 0,
                if factor.abs() == 1 { atom } else { format!("{} * {atom}", factor.abs()) },
            ));
        }
        pieces.extend(
            (sum.constant != 0 || pieces.is_empty()).then(|| (sum.constant < 0, number(sum.constant.abs()))),
        );
        pieces.sort_by_key(|piece| piece.0);
        let mut text = String::new();
        for (negative, piece) in pieces {
            let signs = if text.is_empty() { ["", "-"] } else { [" + ", " - "] };
            text = text + signs[usize::from(negative)] + &piece;
        }
        Some(text)
    }

    /// An atom by its own name, or by that of an object which lies a constant away from it.
    pub fn show_atom(&self, atom: Value, names: &Names) -> Option<String> {
        self.show(atom, names).or_else(|| {
            let (name, offset) = self.neighbour(atom, names)?;
            Some(format!("({name} {} {})", if offset < 0 { "+" } else { "-" }, offset.abs()))
        })
    }

    fn neighbour<'n>(&self, atom: Value, names: &'n Names) -> Option<(&'n str, i128)> {
        let near = names.iter().filter_map(|(&value, name)| match self.terms.term(value) {
            Term::Sum(sum) if sum.terms[..] == [(atom, 1)] => Some((name.as_str(), sum.constant)),
            _ => None,
        });
        near.min()
    }

    /// `sum >= 0` or the like, with what is subtracted on the other side.
    pub fn show_comparison(
        &self,
        sum: &Linear,
        [upward, downward]: [&str; 2],
        names: &Names,
    ) -> Option<String> {
        let (mut names, mut sum) = (names.clone(), sum.clone());
        for (atom, factor) in sum.terms.clone() {
            if let (None, Some((name, offset))) = (self.show(atom, &names), self.neighbour(atom, &names)) {
                sum.constant -= offset * i128::from(factor);
                names.insert(atom, name.to_owned());
            }
        }
        let side = |sign: i64| Linear {
            terms: sum.terms.iter().filter(|it| it.1.signum() == sign).map(|it| (it.0, it.1.abs())).collect(),
            constant: 0,
        };
        let (greater, lesser) = (side(1), side(-1));
        let (left, relation, right) = match lesser.terms[..] {
            [] => (greater, upward, Linear::constant(-sum.constant)),
            _ if sum.constant == -1 && downward == "<=" && !greater.terms.is_empty() => {
                (lesser, "<", greater)
            }
            _ if sum.constant < 0 && !greater.terms.is_empty() => {
                (lesser.offset(-sum.constant), downward, greater)
            }
            _ => (lesser, downward, greater.offset(sum.constant)),
        };
        Some(format!("{} {relation} {}", self.show_sum(&left, &names)?, self.show_sum(&right, &names)?))
    }

    pub fn show_inequality(&self, sum: &Linear, names: &Names) -> Option<String> {
        self.show_comparison(sum, [">=", "<="], names)
    }

    pub fn show_condition(&self, condition: Value, names: &Names) -> Option<String> {
        if let Some(sum) = self.terms.as_inequality(condition) {
            return self.show_inequality(&sum, names);
        }
        let (atom, positive) = self.terms.as_condition(condition)?;
        let text = match self.terms.term(atom) {
            Term::Apply(Operator::IsZero, operands) => {
                let relation = if positive { "==" } else { "!=" };
                return self.show_comparison(&self.terms.linear(operands[0]), [relation; 2], names);
            }
            Term::Apply(Operator::HasKey, operands) => {
                // The keys are a component of a component of the container.
                let keys = self.show(operands[0], names)?;
                let (key, container) = (self.show(operands[1], names)?, keys.rsplitn(3, '.').nth(2)?);
                return Some(format!("{key} {} {container}", if positive { "in" } else { "not in" }));
            }
            Term::Apply(Operator::IsNull, operands) => format!("{} is null", self.show(operands[0], names)?),
            _ => self.show(atom, names).filter(|text| text.ends_with(" is null"))?,
        };
        Some(if positive { text } else { text.replace(" is null", " not null") })
    }
}

fn number(magnitude: i128) -> String {
    if magnitude == i64::MAX.into() { "Integer::Last()".into() } else { magnitude.to_string() }
}

//! Which keys a map or set holds, and what holds of all of them.
//!
//! Every such container of the library rests on one of two tables. The analysis cannot see that a search of a
//! table finds what was put there, so it knows their operations by name. The contents of one component stand
//! for the keys: a component that an update of a value leaves alone.
//!
//! This trusts that a user's `Hash` and `"=?"` agree, so a build does not rely on it.

use super::Goal;
use super::bounds::Bounds;
use super::call::Argument;
use super::facts::Impossible;
use super::interpreter::Interpreter;
use super::shapes::{CONTENTS, LENGTH, Sort};
use super::term::{Edit, Operator, Root, Step, Term, Terms, Value};
use crate::ir::{FuncId, Function, Relation, Ty, Type};

/// Each table, and the component that stands for its keys.
const TABLES: [(&str, &str); 2] = [("Key_Table<", "Keys"), ("Sorted_Tree<", "Branches")];

/// The count in a claim about all the keys of a tree, whose component holds something else.
pub const EVERY_KEY: i128 = Bounds::LENGTH.high + 1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// These three are given a key.
    Find,
    Include,
    Exclude,
    /// These give one of the keys.
    Take,
    Refer,
}

fn component(function: &Function) -> Option<&'static str> {
    Some(TABLES.iter().find(|table| function.in_library && function.name.starts_with(table.0))?.1)
}

fn role(function: &Function, goal: Goal) -> Option<(Role, &'static str)> {
    let component = component(function).filter(|_| goal != Goal::Speed)?;
    let role = match function.name.rsplit_once(">::")?.1 {
        "Find" => Role::Find,
        "Include" => Role::Include,
        "Exclude" => Role::Exclude,
        "Remove" | "Remove_Last" => Role::Take,
        "Key_At" => Role::Refer,
        _ => return None,
    };
    Some((role, component))
}

/// Whether a call must stay a call, for the analysis to know it. A table's own operations need not.
pub fn is_known_by_name(callee: &Function, caller: &Function, goal: Goal) -> bool {
    role(callee, goal).is_some() && component(caller).is_none()
}

impl Terms {
    pub fn has_key(&mut self, keys: Value, key: Value) -> Value {
        match (self.term(keys), self.term(key)) {
            (_, Term::Apply(Operator::Element, operands)) if operands[0] == keys => self.truth(true),
            (Term::Apply(Operator::Text(_), _), _) => self.truth(false),
            (Term::Apply(Operator::Changed(Edit::KeyAdded(_)), operands), _) => {
                let (older, added) = (operands[0], operands[3]);
                let is_added = self.apply(Operator::SameKey, vec![added, key], Sort::Truth);
                let was_there = self.has_key(older, key);
                self.either(is_added, was_there)
            }
            _ => self.condition(Operator::HasKey, vec![keys, key]),
        }
    }

    pub fn added_keys(&self, keys: Value) -> Vec<Value> {
        self.edits(keys).take_while(|it| matches!(it.0, Edit::KeyAdded(_))).map(|it| it.1[3]).collect()
    }
}

/// A table as it was when a call started.
struct Table {
    key_type: Ty,
    /// The position of the component that stands for the keys.
    field: usize,
    keys: Value,
    count: Value,
}

impl Interpreter<'_> {
    /// Notes what a call, which has just been made, did with the keys of a table. Gives its result, if that
    /// follows from them.
    pub fn follow_keys(
        &mut self,
        callee: FuncId,
        arguments: &[Argument],
    ) -> Result<Option<Value>, Impossible> {
        let function = &self.program.functions[callee];
        let Some((role, component)) = role(function, self.analyser.goal) else { return Ok(None) };
        let inputs: Vec<&Argument> = arguments.iter().filter(|it| it.ty != Ty::REGION).collect();
        let key_type = match role {
            Role::Find | Role::Include | Role::Exclude => inputs.get(1).map(|key| key.ty),
            Role::Take | Role::Refer => function.result,
        };
        let Some(table) = key_type.and_then(|ty| self.table(inputs[0], component, ty)) else {
            return Ok(None);
        };
        let (older, unknown) = (table.keys, self.terms.fresh(Sort::Token));
        let keys = match role {
            Role::Find | Role::Refer => older,
            Role::Include => {
                let operands = vec![older, table.count, unknown, inputs[1].held()];
                self.terms.changed(Edit::KeyAdded(table.key_type), operands)
            }
            Role::Exclude | Role::Take => {
                self.terms.changed(Edit::KeysDropped(table.key_type), vec![older, table.count, unknown])
            }
        };
        if let Some((location, _)) = inputs[0].object.as_ref().filter(|_| keys != older) {
            let mut location = location.clone();
            location.path.push(Step::Field(table.field as u32));
            let buffer = self.load(&location);
            let buffer = self.terms.with_part(buffer, CONTENTS, keys);
            self.put(&location, buffer);
        }
        Ok(match role {
            Role::Find | Role::Include => Some(self.terms.apply(
                Operator::KeyPosition,
                vec![keys, inputs[1].held()],
                Sort::Object(Ty::WORD),
            )),
            Role::Exclude => None,
            Role::Take => Some(self.some_key(&table)?),
            Role::Refer => {
                let key = self.some_key(&table)?;
                let address = function.result.map(|ty| self.unknown_within(ty, Bounds::exactly(0)));
                self.state.objects.extend(address.map(|it| (Root::Pointee(it, table.key_type), key)));
                address
            }
        })
    }

    /// None if a key is not told by its value alone.
    fn table(&mut self, table: &Argument, component: &str, passed_key: Ty) -> Option<Table> {
        let key_type = self.shapes().referent(passed_key);
        let Type::Record(record) = &self.program.types[self.shapes().referent(table.ty)] else { return None };
        if self.shapes().points(key_type) || self.shapes().nests(key_type) {
            return None;
        }
        let field = record.fields.iter().position(|field| field.name == component)?;
        let buffer = self.terms.part(table.held(), field);
        let holds_keys = self.terms.element_type(buffer) == Some(key_type);
        let count = if holds_keys { self.terms.part(buffer, LENGTH) } else { self.terms.number(EVERY_KEY) };
        Some(Table { key_type, field, keys: self.terms.part(buffer, CONTENTS), count })
    }

    fn some_key(&mut self, table: &Table) -> Result<Value, Impossible> {
        let slot = self.terms.fresh(Sort::Length);
        let exists = self.terms.test(slot, Relation::Less, table.count);
        self.state.facts.assume(&mut self.terms, exists, true)?;
        self.learn_of_element(table.keys, table.key_type, slot)?;
        Ok(self.terms.element(table.keys, slot, Sort::Object(table.key_type)))
    }
}

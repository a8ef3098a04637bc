//! Calls: what the callee may change, and what its summary promises.

use super::effects::Effects;
use super::facts::{Assumed, Impossible};
use super::interpreter::Interpreter;
use super::shapes::{LENGTH, Sort};
use super::summary::Given;
use super::term::{Location, Operator, Root, Value};
use crate::ir::{Callee, CheckKind, Operand, Place, Relation, Ty, Type};

/// An argument as it is when the call starts.
pub struct Argument {
    pub ty: Ty,
    pub value: Value,
    /// If it is an address, the object there and its value.
    pub object: Option<(Location, Value)>,
}

impl Argument {
    /// What is passed, whether by value or by address.
    pub fn held(&self) -> Value {
        self.object.as_ref().map_or(self.value, |object| object.1)
    }
}

impl Interpreter<'_> {
    pub fn call(&mut self, result: Option<&Place>, callee: &Callee, args: &[Operand]) -> Assumed {
        let arguments: Vec<Argument> = args.iter().map(|arg| self.argument(arg)).collect();
        let outside;
        let (effects, summary) = match callee {
            Callee::Function(id) => (&self.analyser.effects[*id], self.analyser.summaries.get(id)),
            _ => {
                let types: Vec<Ty> = arguments.iter().map(|it| it.ty).collect();
                outside = Effects::of_outside(callee, &types, self.shapes());
                (&outside, None)
            }
        };
        if let Callee::Runtime(name) = callee {
            self.runtime_contract(name, &arguments)?;
        }
        let ty = result.map(|place| self.place_type(place));
        let repeatable = effects.is_pure() && ty.is_some_and(|ty| !self.shapes().points(ty));
        self.note.call = if repeatable { self.identity(callee, &arguments) } else { None };
        let given = Given { heap: self.whole(Root::Heap), call: self.note.call, arguments: &arguments };

        let spared = self.box_around(effects, &arguments).map(|root| (root, self.whole(root)));
        self.allow_for(effects);
        if let Some((root, held)) = spared {
            self.state.objects.insert(root, held);
            for (location, _) in arguments.iter().flat_map(|it| &it.object).filter(|it| it.0.root == root) {
                self.spoil_at(location, &effects.elsewhere);
            }
        }
        for (argument, param) in arguments.iter().zip(&effects.params) {
            if let Some((location, _)) = argument.object.as_ref().filter(|_| !param.changes.is_empty()) {
                self.spoil_at(location, &param.changes);
            }
        }
        if let Callee::Runtime(name) = callee {
            self.runtime_promise(name, &arguments);
        }
        let promised = summary.map_or(Ok(None), |summary| self.instantiate(summary, &given))?;
        let from_keys =
            if let Callee::Function(id) = callee { self.follow_keys(*id, &arguments)? } else { None };
        if let Some((place, ty)) = result.zip(ty) {
            let value = from_keys.or(promised).unwrap_or_else(|| match given.call {
                Some(call) => {
                    self.terms.apply(Operator::Outcome(0, Value::new(0)), vec![call], Sort::Object(ty))
                }
                None => self.terms.fresh(Sort::Object(ty)),
            });
            self.note_result(value, ty);
            self.write(place, value);
        }
        Ok(())
    }

    pub fn argument(&mut self, arg: &Operand) -> Argument {
        let (ty, value) = (self.operand_type(arg), self.operand(arg));
        let Type::Address(pointee) = self.program.types[ty] else {
            return Argument { ty, value, object: None };
        };
        let local = if let Operand::Read(place) = arg { place.as_local() } else { None };
        let owner = local.and_then(|local| self.pointers.targets[local]).map(|target| target.0);
        let location = self.follow(value, pointee, owner);
        let held = self.load(&location);
        Argument { ty, value, object: Some((location, held)) }
    }

    /// Allows for all the effects but those on the objects that are passed.
    pub fn allow_for(&mut self, effects: &Effects) {
        if !effects.elsewhere.is_empty() {
            self.spoil_shared(&effects.elsewhere, None);
        }
        if effects.synchronises {
            self.synchronise();
        }
    }

    /// A token for all that the result of a pure call depends on.
    fn identity(&mut self, callee: &Callee, arguments: &[Argument]) -> Option<Value> {
        let operator = match callee {
            Callee::Function(id) => Operator::Call(*id),
            Callee::Runtime(name) => Operator::Runtime(parasail_abi::function(name)?.name),
            Callee::Indirect(_) | Callee::Foreign(_) => return None,
        };
        let (mut operands, mut reads_heap) = (Vec::new(), false);
        for argument in arguments.iter().filter(|it| ![Ty::SITE, Ty::REGION].contains(&it.ty)) {
            operands.push(argument.held());
            reads_heap |= self.shapes().points(self.shapes().referent(argument.ty));
        }
        operands.extend(reads_heap.then(|| self.whole(Root::Heap)));
        Some(self.terms.apply(operator, operands, Sort::Token))
    }

    /// Concatenation tests each text for null, so it pays to know that the runtime makes none.
    fn runtime_promise(&mut self, name: &str, arguments: &[Argument]) {
        let Some(Argument { object: Some((location, old)), .. }) = arguments.first() else { return };
        let is_null = match name {
            _ if name.ends_with("_image") => self.terms.truth(false),
            _ if name.starts_with("psl_text_append") => self.terms.is_null(*old),
            _ => return,
        };
        if self.state.facts.decide(&self.terms, is_null) == Some(false) {
            let new = self.load(location);
            let new = self.terms.with_part(new, self.terms.count_parts(new) - 1, is_null);
            self.put(location, new);
        }
    }

    /// The checks that the runtime makes of a user's values.
    fn runtime_contract(&mut self, name: &str, arguments: &[Argument]) -> Assumed {
        if parasail_abi::function(name).is_some_and(|function| function.effects.never_returns) {
            return Err(Impossible);
        }
        if let ("psl_text_slice", [_, _, Argument { object: Some((_, text)), .. }, first, last, _]) =
            (name, arguments)
        {
            let (one, length) = (self.terms.number(1), self.terms.part(*text, LENGTH));
            let is_empty = self.terms.test(first.value, Relation::Greater, last.value);
            let starts_inside = self.terms.test(first.value, Relation::GreaterOrEqual, one);
            let ends_inside = self.terms.test(last.value, Relation::LessOrEqual, length);
            let needed = [starts_inside, ends_inside].map(|inside| self.terms.either(is_empty, inside));
            self.require(CheckKind::Index, &needed)?;
        }
        Ok(())
    }
}

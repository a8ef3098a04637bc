//! What holds whenever a function returns, in terms of what it was given.
//!
//! A postcondition is a check on the way out, so it is part of the summary with no more ado; so is whatever
//! else the body shows, such as the range of the result. Preconditions are assumed in the same way, as the
//! summary of a function that only checks them.

use rustc_hash::FxHashMap;

use super::bounds::Bounds;
use super::call::Argument;
use super::facts::{Assumed, Facts, Impossible};
use super::interpreter::{Interpreter, State};
use super::linear::Linear;
use super::shapes::{Shapes, Sort};
use super::term::{Operator, Root, Term, Terms, Value};
use crate::ir::{FuncId, GlobalId, HandOff, Program, Ty, Type};

/// A function that makes more boxes than this says nothing of what they hold, lest summaries grow with each caller.
const MOST_OUTPUTS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Param(usize),
    /// What the parameter at this position points to.
    Object(usize),
    Heap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Output {
    Result,
    Object(usize),
    Global(GlobalId),
    /// What a new box holds.
    Boxed(Value, Ty),
}

pub struct Summary {
    /// Above 0, and distinct from that of any other summary.
    number: usize,
    terms: Terms,
    inputs: Vec<(Value, Input)>,
    outputs: Vec<(Output, Value)>,
    /// None if the function never returns.
    facts: Option<Facts>,
}

/// The inputs of one call.
pub struct Given<'a> {
    pub arguments: &'a [Argument],
    pub heap: Value,
    /// Its identity, if the callee is pure.
    pub call: Option<Value>,
}

/// The only function that names each constant other than to read it.
pub fn initialisers(program: &Program, shapes: &Shapes) -> FxHashMap<GlobalId, FuncId> {
    let only_writer = |(global, writers): (GlobalId, Vec<FuncId>)| match writers[..] {
        [writer] if !shapes.is_concurrent(program.globals[global].ty) => Some((global, writer)),
        _ => None,
    };
    super::order::writers_of_globals(program).into_iter_enumerated().filter_map(only_writer).collect()
}

/// Rebuilds the values of one table in another.
struct Translation<'a> {
    from: &'a Terms,
    done: FxHashMap<Value, Value>,
    /// What the unknowns are functions of, with the number of their summary.
    call: Option<(Value, usize)>,
}

impl Translation<'_> {
    fn value(&mut self, to: &mut Terms, value: Value) -> Value {
        if let Some(&known) = self.done.get(&value) {
            return known;
        }
        let (term, sort) = (self.from.term(value).clone(), self.from.sort(value));
        let translated = to.rebuild(term, sort, |to, operand| self.value(to, operand));
        let translated = translated.unwrap_or_else(|| match self.call {
            Some((call, number)) => to.apply(Operator::Outcome(number, value), vec![call], sort),
            None => to.fresh(sort),
        });
        self.done.insert(value, translated);
        translated
    }

    fn sum(&mut self, to: &mut Terms, sum: &Linear) -> Option<Linear> {
        sum.substitute(|atom| {
            let value = self.value(to, atom);
            to.linear(value)
        })
    }

    fn assume(&mut self, to: &mut Terms, facts: &Facts, known: &mut Facts) -> Assumed {
        let mut bounded: Vec<_> = facts.bounds.iter().collect();
        bounded.sort_unstable_by_key(|entry| entry.0);
        for (&old, &bounds) in bounded {
            let new = self.value(to, old);
            match bounds
                .single()
                .filter(|_| self.from.sort(old) == Sort::Truth || to.as_condition(new).is_some())
            {
                Some(truth @ (0 | 1)) => known.assume(to, new, truth == 1)?,
                _ => known.confine(to, new, bounds)?,
            }
        }
        for &relation in &facts.relations {
            let sum = self.sum(to, &self.from.linear(relation));
            sum.map_or(Ok(()), |sum| known.assume_natural(to, sum))?;
        }
        for &claim in &facts.claims {
            let claim = self.value(to, claim);
            known.assume(to, claim, true)?;
        }
        Ok(())
    }
}

impl Interpreter<'_> {
    /// Sets up the state in which the function starts.
    pub fn enter(&mut self) -> Assumed {
        let heap = self.whole(Root::Heap);
        self.inputs.insert(heap, Input::Heap);
        let mut arguments = Vec::new();
        for (at, param) in self.function.params.iter().enumerate() {
            let value = self.whole(Root::Local(param.local));
            self.inputs.insert(value, Input::Param(at));
            let argument = self.argument(&param.local.into());
            if let Some((_, object)) = argument.object {
                self.existing(value);
                self.inputs.insert(object, Input::Object(at));
            }
            arguments.push(argument);
        }
        let preconditions = self.program.preconditions.get(&self.id);
        if let Some(summary) = preconditions.and_then(|checks| self.analyser.summaries.get(checks)) {
            self.instantiate(summary, &Given { arguments: &arguments, heap, call: None })?;
            self.hold_boxes();
        }
        Ok(())
    }

    /// Puts in the state the boxes that the preconditions speak of, where a change elsewhere spares them.
    fn hold_boxes(&mut self) {
        let heap = self.whole(Root::Heap);
        for value in (0..self.terms.horizon().index()).map(Value::new) {
            if let (Term::Apply(Operator::Pointee, operands), Sort::Object(ty)) =
                (self.terms.term(value), self.terms.sort(value))
                && operands[1] == heap
            {
                self.state.objects.insert(Root::Pointee(operands[0], ty), value);
            }
        }
    }

    pub fn summarise(&mut self, exits: Vec<State>) -> Summary {
        let mut summary = Summary {
            number: self.analyser.summaries_made,
            terms: Terms::new(self.analyser.shapes.clone()),
            inputs: Vec::new(),
            outputs: Vec::new(),
            facts: None,
        };
        if exits.is_empty() {
            return summary;
        }
        let visible = |mut state: State| {
            state.objects.retain(|&root, _| self.output_at(root).is_some());
            state
        };
        let mut exit = self.join(exits.into_iter().map(visible).collect());
        let points = |root| matches!(self.sort_of(root), Sort::Object(ty) if self.shapes().points(ty));
        let hands_back = exit.objects.keys().any(|&root| !self.is_new(root) && points(root));
        if !hands_back || exit.objects.len() > MOST_OUTPUTS {
            exit.objects.retain(|&root, _| !self.is_new(root));
        }
        let live = self.live_in(&exit);
        exit.facts.keep(&mut self.terms, live);

        let mut export = Translation { from: &self.terms, done: FxHashMap::default(), call: None };
        let to = &mut summary.terms;
        summary.inputs =
            self.inputs.iter().map(|(&value, &input)| (export.value(to, value), input)).collect();
        for (&root, &value) in &exit.objects {
            let output = self.output_at(root).map(|output| match output {
                Output::Boxed(pointer, ty) => Output::Boxed(export.value(to, pointer), ty),
                output => output,
            });
            summary.outputs.extend(output.map(|output| (output, export.value(to, value))));
        }
        let mut facts = Facts::default();
        // An address becomes an unknown, which would otherwise seem able to be null.
        for (&old, &new) in &export.done {
            if matches!(self.terms.term(old), Term::Address(_)) {
                facts.bounds.insert(new, Bounds::exactly(0));
            }
        }
        summary.facts = export.assume(to, &exit.facts, &mut facts).is_ok().then_some(facts);
        summary
    }

    fn output_at(&self, root: Root) -> Option<Output> {
        match root {
            Root::Result => Some(Output::Result),
            Root::Global(global) if self.analyser.initialisers.get(&global) == Some(&self.id) => {
                Some(Output::Global(global))
            }
            Root::Pointee(pointer, ty) if self.is_new(root) => Some(Output::Boxed(pointer, ty)),
            Root::Pointee(pointer, _) => match self.inputs.get(&pointer) {
                Some(&Input::Param(at)) if self.function.params[at].hand_off == HandOff::Exclusive => {
                    let ty = self.function.locals[self.function.params[at].local].ty;
                    let changed = !self.analyser.effects[self.id].params[at].changes.is_empty();
                    (changed && matches!(self.program.types[ty], Type::Address(_)))
                        .then_some(Output::Object(at))
                }
                _ => None,
            },
            Root::Local(_) | Root::Global(_) | Root::Heap => None,
        }
    }

    /// Takes on what a callee promises, once its effects are allowed for. Gives its result.
    pub fn instantiate(&mut self, summary: &Summary, given: &Given) -> Result<Option<Value>, Impossible> {
        let object = |at: usize| given.arguments.get(at).and_then(|argument| argument.object.as_ref());
        let actual = |&(value, input): &(Value, Input)| match input {
            Input::Param(at) => Some((value, given.arguments.get(at)?.value)),
            Input::Object(at) => Some((value, object(at)?.1)),
            Input::Heap => Some((value, given.heap)),
        };
        let (done, call) = (summary.inputs.iter().filter_map(actual).collect(), given.call);
        let mut import =
            Translation { from: &summary.terms, done, call: call.map(|it| (it, summary.number)) };
        import.assume(&mut self.terms, summary.facts.as_ref().ok_or(Impossible)?, &mut self.state.facts)?;
        self.deduce()?;
        let mut result = None;
        for &(output, value) in &summary.outputs {
            let value = import.value(&mut self.terms, value);
            match output {
                Output::Result => result = Some(value),
                Output::Object(at) => object(at).into_iter().for_each(|object| self.put(&object.0, value)),
                Output::Boxed(pointer, ty) => {
                    let pointer = import.value(&mut self.terms, pointer);
                    self.state.objects.insert(Root::Pointee(pointer, ty), value);
                    self.allocated.insert(pointer);
                }
                Output::Global(_) => {}
            }
        }
        Ok(result)
    }

    /// The value of a module constant, if its initialiser has been analysed.
    pub fn initial_value(&mut self, global: GlobalId) -> Option<Value> {
        let analyser = self.analyser;
        let summary = analyser.summaries.get(analyser.initialisers.get(&global)?)?;
        let value = summary.outputs.iter().find(|output| output.0 == Output::Global(global))?.1;
        let initialiser = Operator::Call(self.analyser.initialisers[&global]);
        let call = Some((self.terms.apply(initialiser, Vec::new(), Sort::Token), summary.number));
        let mut import = Translation { from: &summary.terms, done: FxHashMap::default(), call };
        import.assume(&mut self.terms, summary.facts.as_ref()?, &mut self.state.facts).ok()?;
        for &(output, contents) in &summary.outputs {
            if let Output::Boxed(pointer, ty) = output {
                let [pointer, contents] = [pointer, contents].map(|it| import.value(&mut self.terms, it));
                self.state.objects.insert(Root::Pointee(pointer, ty), contents);
                self.allocated.insert(pointer);
            }
        }
        Some(import.value(&mut self.terms, value))
    }
}

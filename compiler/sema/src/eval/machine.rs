//! The state of one evaluation: its frames and budgets, and how calls are made.

use std::rc::Rc;

use parasail_syntax::Span;
use rustc_hash::FxHashMap;

use super::datum::{Datum, Place};
use super::stmt::Flow;
use super::{Environment, Limit, Stop, Trouble};
use crate::typed::{Block, Body, ConstId, FuncId, Function, LabelId, LocalId, Repr, Scalar, TypeId};

/// The stop is boxed to keep the interpreter's deeply nested frames small.
pub(super) type Outcome<T> = Result<T, Box<Stop>>;

/// Copying or scanning this many elements takes about as long as one step of interpretation.
const ELEMENTS_PER_STEP: usize = 8;

pub(super) struct Machine<'a> {
    pub environment: &'a mut dyn Environment,
    pub frame: Frame,
    /// Elements copied or scanned so far, which count against the step limit.
    pub work: usize,
    steps: u64,
    depth: u32,
    functions: FxHashMap<FuncId, Rc<Function>>,
    reprs: FxHashMap<TypeId, Rc<Repr>>,
    constants: FxHashMap<ConstId, Place>,
}

/// One call in progress.
#[derive(Default)]
pub(super) struct Frame {
    pub locals: FxHashMap<LocalId, Place>,
    /// The waiting iterations of each running bag, innermost last.
    pub bags: Vec<WaitingIterations>,
    /// Where stops are reported, if not where they happen.
    site: Option<Span>,
}

pub(super) struct WaitingIterations {
    pub label: LabelId,
    pub by_reference: Vec<bool>,
    pub waiting: std::collections::VecDeque<Vec<Place>>,
}

impl<'a> Machine<'a> {
    pub fn new(environment: &'a mut dyn Environment) -> Self {
        Machine {
            environment,
            frame: Frame::default(),
            work: 0,
            steps: 0,
            depth: 0,
            functions: FxHashMap::default(),
            reprs: FxHashMap::default(),
            constants: FxHashMap::default(),
        }
    }

    pub fn stop(&self, trouble: Trouble, span: Span) -> Box<Stop> {
        Box::new(trouble.at(self.frame.site.unwrap_or(span)))
    }

    pub fn located<T>(&self, result: Result<T, Trouble>, span: Span) -> Outcome<T> {
        result.map_err(|trouble| self.stop(trouble, span))
    }

    /// Counts one step.
    pub fn tick(&mut self, span: Span) -> Outcome<()> {
        self.steps += 1;
        if self.steps + (self.work / ELEMENTS_PER_STEP) as u64 > Limit::STEPS {
            return Err(self.stop(Trouble::Limit(Limit::Steps), span));
        }
        Ok(())
    }

    /// Takes one step, a level deeper.
    pub fn nested<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.tick(span)?;
        if self.depth == Limit::DEPTH {
            return Err(self.stop(Trouble::Limit(Limit::Depth), span));
        }
        self.depth += 1;
        let result = step(self);
        self.depth -= 1;
        result
    }

    /// The representation of a type, seen through `new`.
    pub fn repr(&mut self, ty: TypeId) -> Result<Rc<Repr>, Trouble> {
        if let Some(repr) = self.reprs.get(&ty) {
            return Ok(repr.clone());
        }
        let repr = match self.environment.repr(ty) {
            Some(Repr::Same(other)) => self.repr(other)?,
            Some(repr) => Rc::new(repr),
            None => return Err(Trouble::not_static("it uses a type that is not complete yet")),
        };
        self.reprs.insert(ty, repr.clone());
        Ok(repr)
    }

    pub fn scalar(&mut self, ty: TypeId) -> Result<Option<Scalar>, Trouble> {
        Ok(match *self.repr(ty)? {
            Repr::Scalar(scalar) => Some(scalar),
            _ => None,
        })
    }

    pub fn constant(&mut self, id: ConstId) -> Outcome<Place> {
        if let Some(place) = self.constants.get(&id) {
            return Ok(place.clone());
        }
        let place = Place::holding(Datum::import(&self.environment.constant(id)?));
        self.constants.insert(id, place.clone());
        Ok(place)
    }

    fn function(&mut self, id: FuncId, span: Span) -> Outcome<Rc<Function>> {
        if let Some(function) = self.functions.get(&id) {
            return Ok(function.clone());
        }
        let Some(function) = self.environment.function(id) else {
            let reason = "it calls an operation that has errors or that depends on this value";
            return Err(self.stop(Trouble::not_static(reason), span));
        };
        self.functions.insert(id, function.clone());
        Ok(function)
    }

    pub fn check_preconditions(&mut self, func: FuncId, args: &[Place], span: Span) -> Outcome<()> {
        let function = self.function(func, span)?;
        if !function.preconditions.is_empty() {
            self.run(&function, &function.preconditions, args, Some(self.frame.site.unwrap_or(span)))?;
        }
        Ok(())
    }

    /// The place that a `ref` result designates, or else a new object that holds the result.
    pub fn call(&mut self, func: FuncId, args: Vec<Place>, span: Span) -> Outcome<Place> {
        self.check_preconditions(func, &args, span)?;
        let function = self.function(func, span)?;
        if args.len() != function.params.len() {
            return Err(self.stop(Trouble::not_static("it uses an object of the running program"), span));
        }
        let result = match &function.body {
            Body::Statements(body) => {
                let site = function.in_library.then(|| self.frame.site.unwrap_or(span));
                let result = self.run(&function, body, &args, site)?;
                match function.output {
                    Some(output) if output.is_ref => Ok(result),
                    _ => result.read().map(Place::holding),
                }
            }
            Body::Intrinsic(intrinsic) => self.intrinsic(*intrinsic, func, &function, &args),
            Body::Runtime(name) => self.runtime_function(name, &args).map(Place::holding),
            Body::Foreign(name) => Err(Trouble::not_static(format!("it calls the C function `{name}`"))),
        };
        self.located(result, span)
    }

    fn run(
        &mut self,
        function: &Function,
        body: &Block,
        args: &[Place],
        site: Option<Span>,
    ) -> Outcome<Place> {
        let locals = function.params.iter().map(|param| param.local).zip(args.iter().cloned()).collect();
        let caller = std::mem::replace(&mut self.frame, Frame { locals, bags: vec![], site });
        let flow = self.block(body);
        self.frame = caller;
        Ok(match flow? {
            Flow::Return(Some(result)) => result,
            _ => Place::holding(Datum::Null),
        })
    }
}

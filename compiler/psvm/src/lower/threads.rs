//! Lowers `A || B`.
//!
//! Threads that need not overlap are compiled twice. The first copy runs them in order, and costs one
//! test more than sequential code. The second forks them, and runs only when the scheduler wants a fork.

use parasail_sema::typed::{Block, Expr, Schedule, Stmt};

use super::frame::Builder;
use super::jump::Join;
use super::outline::{Inside, Outlined};
use crate::Parallelism;
use crate::ir::{Arithmetic, Callee, HandOff, Hint, LocalId, Op, Operand, Relation, Rvalue, Ty, Urgency};
use crate::plan::effects::Effects;
use crate::plan::escapes::Escapes;
use crate::remark::Topic;

/// Within this many second copies, a construct is compiled only in its forking form. That keeps the size
/// of nested constructs from growing exponentially.
pub const MAX_COPIES: usize = 2;

/// When a parallel construct forks.
#[derive(Clone)]
pub struct Forking {
    pub urgency: Urgency,
    /// The outcome of the run-time test that its threads do not conflict.
    pub allowed: Option<Operand>,
}

impl Builder<'_, '_> {
    /// How soon a construct must fork, if it may at all.
    pub fn urgency(&self, schedule: &Schedule, effects: Effects) -> Option<Urgency> {
        match (schedule, self.output.parallelism) {
            (Schedule::InOrder, _) => {
                // Within a bag, this may be the copy that runs only when a test for overlap fails.
                if self.bags.is_empty() && self.output.parallelism == Parallelism::Implicit {
                    self.remark(Topic::InOrder, "these threads are not known to update different objects");
                }
                None
            }
            _ if effects.blocks => Some(Urgency::Eager),
            (_, Parallelism::Sequential) => None,
            (_, Parallelism::Explicit | Parallelism::Implicit) => Some(Urgency::Lazy),
        }
    }

    pub fn calls_back(&self, block: &[Stmt]) -> bool {
        self.func.is_some_and(|func| self.facts.effects.calls_back(block, func))
    }

    pub fn forking(&mut self, urgency: Urgency, schedule: &Schedule) -> Forking {
        Forking { urgency, allowed: run_time_test(schedule).map(|test| self.condition(test)) }
    }

    /// Whether to fork now.
    pub fn wants_fork(&mut self, forking: &Forking) -> Operand {
        let wanted = (forking.urgency == Urgency::Lazy).then(|| self.compute(Ty::BYTE, Rvalue::ShouldFork));
        match (wanted, forking.allowed.clone()) {
            (Some(wanted), Some(allowed)) => self.unchecked(wanted, Arithmetic::And, allowed),
            (wanted, allowed) => wanted.or(allowed).unwrap_or(Operand::boolean(true)),
        }
    }

    /// In a function that runs the range `low .. high`: if a fork is wanted and `divisible` holds, lets
    /// the two halves run as picothreads, and returns.
    pub fn split_on_demand(
        &mut self,
        inside: &Inside,
        forking: &Forking,
        range: (LocalId, LocalId),
        divisible: impl FnOnce(&mut Self) -> Operand,
    ) {
        let wanted = self.wants_fork(forking);
        let hint = if forking.urgency == Urgency::Lazy { Hint::Unlikely } else { Hint::None };
        self.when(wanted, hint, |this| {
            let divisible = divisible(this);
            this.when(divisible, Hint::None, |this| {
                let (code, environment) = (inside.code, inside.environment.clone());
                let (low, high) = (range.0.into(), range.1.into());
                this.emit(Op::Split { code, environment, low, high, urgency: forking.urgency });
                this.unwind();
            });
        });
    }

    pub fn range_params(&mut self) -> (LocalId, LocalId) {
        (self.param(Ty::WORD, HandOff::None), self.param(Ty::WORD, HandOff::None))
    }

    /// Runs an outlined function on a whole range.
    pub fn run_range(&mut self, outlined: &Outlined, low: Operand, high: Operand) {
        let environment = self.pack(outlined);
        let args = vec![environment.handle.clone(), low, high];
        self.emit(Op::Call { result: None, callee: Callee::Function(outlined.code), args });
        self.unpack(outlined, &environment);
    }

    /// The same for a range of at least two, once the scheduler has asked for a fork.
    pub fn split(&mut self, outlined: &Outlined, low: Operand, high: Operand) {
        let (environment, code) = (self.pack(outlined), outlined.code);
        self.emit(Op::Split {
            code,
            environment: environment.handle.clone(),
            low,
            high,
            urgency: Urgency::Lazy,
        });
        self.unpack(outlined, &environment);
    }

    pub fn threads(&mut self, threads: &[Block], schedule: &Schedule) {
        let all = Escapes::of(threads.iter().map(|thread| &thread[..]));
        self.joined(&all, |this, join| {
            // A thread that only adds an iteration to a bag goes first, so that another worker can start on it.
            let (spawning, rest): (Vec<&Block>, Vec<&Block>) = threads.iter().partition(|thread| {
                let escapes = Escapes::of([&thread[..]]);
                let is_quick = !this.effects(thread).repeats && !this.effects(thread).blocks;
                matches!(schedule, Schedule::Parallel)
                    && is_quick
                    && escapes.exits.is_empty()
                    && !escapes.spawns.is_empty()
            });
            // The newest item runs next, and that should be the first thread's.
            this.in_order(&spawning.into_iter().rev().collect::<Vec<_>>(), join);
            rest.iter().flat_map(|thread| thread.iter()).for_each(|stmt| this.share_before(stmt));
            match this.thread_urgency(&rest, schedule, &all) {
                None => this.in_order(&rest, join),
                Some(Urgency::Lazy) if this.mode.copies < MAX_COPIES => {
                    this.in_order_or_forked(&rest, schedule, &all, join)
                }
                Some(urgency) => {
                    let forking = this.forking(urgency, schedule);
                    this.interruptible(&all, |this| {
                        let outlined = this.outline_threads(&rest, &forking, join);
                        this.run_range(&outlined, Operand::word(0), Operand::word(rest.len() as i64 - 1));
                    });
                }
            }
        });
    }

    fn thread_urgency(&self, threads: &[&Block], schedule: &Schedule, escapes: &Escapes) -> Option<Urgency> {
        let (mut effects, mut long, mut recursive) = (Effects::default(), 0, 0);
        for thread in threads {
            let own = self.effects(thread);
            long += usize::from(own.repeats);
            recursive += usize::from(self.calls_back(thread));
            effects |= own;
        }
        match self.urgency(schedule, effects).filter(|_| threads.len() > 1)? {
            // A recursive search has this construct at every node, far too often to fork each time.
            Urgency::Lazy if recursive > 1 && recursive == long => {
                Some(fair_if(effects.endless, escapes, Urgency::Lazy))
            }
            // Whichever thread exits first spares the others their work.
            Urgency::Lazy if long > 0 && !escapes.exits.is_empty() => Some(Urgency::Eager),
            Urgency::Lazy if long < 2 => {
                self.remark(Topic::InOrder, "at most one of these threads loops or recurses");
                None
            }
            urgency => Some(urgency),
        }
        .inspect(|&urgency| self.remark_fork(&format!("{} threads", threads.len()), urgency, schedule))
    }

    pub fn remark_fork(&self, what: &str, urgency: Urgency, schedule: &Schedule) {
        let when = match urgency {
            Urgency::Lazy => "when a worker is idle",
            Urgency::Fair => "when a worker is idle, or one of them takes long",
            Urgency::Eager => "always, because they may wait for or end each other",
        };
        let proviso = run_time_test(schedule).map_or("", |_| ", if a test shows that they do not overlap");
        self.remark(Topic::Forked, format!("{what}, {when}{proviso}"));
    }

    fn in_order(&mut self, threads: &[&Block], join: &Join) {
        threads.iter().for_each(|thread| self.thread(join, |this| this.block(thread)));
    }

    fn in_order_or_forked(
        &mut self,
        threads: &[&Block],
        schedule: &Schedule,
        escapes: &Escapes,
        join: &Join,
    ) {
        let (forked, in_order, end) = (self.new_block(), self.new_block(), self.new_block());
        let forking = Forking { urgency: Urgency::Lazy, allowed: None };
        let wanted = self.wants_fork(&forking);
        self.jump_if(wanted, forked, Hint::Unlikely);
        self.enter(in_order);
        self.in_order(threads, join);
        self.jump(end);

        self.switch_to(forked);
        if let Some(test) = run_time_test(schedule) {
            let allowed = self.condition(test);
            self.unless(allowed, |this| this.jump(in_order));
        }
        self.interruptible(escapes, |this| {
            let outlined =
                this.in_mode(|mode| mode.copies += 1, |this| this.outline_threads(threads, &forking, join));
            this.split(&outlined, Operand::word(0), Operand::word(threads.len() as i64 - 1));
        });
        self.enter(end);
    }

    /// Makes the function that runs the threads whose positions lie in a range.
    fn outline_threads(&mut self, threads: &[&Block], forking: &Forking, join: &Join) -> Outlined {
        self.outline("threads", None, |this, inside| {
            let (low, high) = this.range_params();
            this.split_on_demand(inside, forking, (low, high), |this| this.test(low, Relation::Less, high));
            for (position, thread) in threads.iter().enumerate() {
                let position = Operand::word(position as i64);
                let reached = this.test(low, Relation::LessOrEqual, position.clone());
                let not_passed = this.test(position, Relation::LessOrEqual, high);
                let included = this.unchecked(reached, Arithmetic::And, not_passed);
                this.when(included, Hint::None, |this| {
                    this.poll();
                    this.thread(join, |this| this.block(thread as &[Stmt]));
                });
            }
        })
    }
}

/// If one thread may end a construct, no other that `may_stall` should keep it waiting for ever.
pub fn fair_if(may_stall: bool, escapes: &Escapes, urgency: Urgency) -> Urgency {
    match urgency {
        Urgency::Lazy if may_stall && !escapes.exits.is_empty() => Urgency::Fair,
        Urgency::Lazy | Urgency::Fair | Urgency::Eager => urgency,
    }
}

fn run_time_test(schedule: &Schedule) -> Option<&Expr> {
    match schedule {
        Schedule::ParallelIf(test) => Some(test),
        Schedule::Parallel | Schedule::InOrder => None,
    }
}

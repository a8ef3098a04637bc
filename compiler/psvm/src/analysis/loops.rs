//! Runs a loop until its [invariant](super::invariant) is settled.
//!
//! The first run of a loop assumes nothing of what the loop changes, and shows how each such value moves.
//! That suggests an invariant which holds on entry. Further runs assume it, and widen its bounds and drop its
//! other facts until the back edges prove what is left.

use std::ops::Range;

use super::interpreter::{Edge, Interpreter, State};
use super::invariant::{Head, Invariant};
use super::is_fault;
use super::join::{Path, Way};
use super::term::{Root, Value};
use crate::ir::Access;

/// Each run of a loop runs those within it several times. So a loop with this many levels inside it tries
/// only what its first run has shown to hold, and the last of this many first runs within each other is the only one.
pub const COSTLY_DEPTH: usize = 3;

impl Interpreter<'_> {
    /// Gives the edges that leave the loop at these positions.
    pub fn run_loop(&mut self, positions: Range<usize>, mut entry: State) -> Vec<Edge> {
        let live = self.live_in(&entry);
        entry.facts.keep(&mut self.terms, live);
        let (header, recording) = (self.graph.order[positions.start], self.recording);
        let mut paths = self.varying.remove(&header).unwrap_or_else(|| self.assigned_in(positions.clone()));
        paths.retain(|path| entry.objects.contains_key(&path.0));
        let exits = loop {
            if let Some(exits) = self.iterate(positions.clone(), &entry, &mut paths, recording) {
                break exits;
            }
        };
        self.varying.insert(header, paths);
        self.recording = recording;
        exits
    }

    /// The scalar locals that are assigned, which spares most loops a run to find out.
    fn assigned_in(&self, positions: Range<usize>) -> Vec<Path> {
        let mut locals = Vec::new();
        for instruction in
            self.graph.order[positions].iter().flat_map(|&it| &self.function.blocks[it].instructions)
        {
            instruction.op.parts(&mut |part| {
                if let Some((place, Access::Write | Access::Update)) = part.place() {
                    locals.extend(place.as_local());
                }
            });
        }
        locals.sort_unstable();
        locals.dedup();
        let roots = locals.into_iter().map(Root::Local);
        roots
            .filter(|&root| self.shapes().parts(self.sort_of(root)).is_empty())
            .map(|it| (it, Vec::new()))
            .collect()
    }

    /// None if the loop turned out to change more than `paths`, which then has grown.
    fn iterate(
        &mut self,
        positions: Range<usize>,
        entry: &State,
        paths: &mut Vec<Path>,
        recording: bool,
    ) -> Option<Vec<Edge>> {
        let (header, horizon) = (self.graph.order[positions.start], self.terms.horizon());
        let mut general = State { last_fork: None, ..entry.clone() };
        let unknowns = self.generalise(&mut general, paths);
        let (live, sequences) = (self.live_in(&general), self.sequences(&general, paths));
        let head = Head { entry: self.way(entry.clone(), paths, &unknowns), horizon, live, sequences };
        let mut invariant: Option<Invariant> = None;
        loop {
            let mut start = general.clone();
            invariant.iter().for_each(|invariant| self.assume_invariant(&mut start, invariant, &unknowns));
            self.recording = recording && invariant.is_some();
            let is_first = usize::from(invariant.is_none());
            self.first_runs += is_first;
            let edges = self.run_blocks(positions.clone(), start, true);
            self.first_runs -= is_first;
            let (backs, mut exits): (Vec<_>, Vec<_>) =
                edges.into_iter().partition(|it| it.target == Some(header));
            backs.iter().for_each(|back| self.differences(&general, &back.state, paths));
            if paths.len() > unknowns.len() {
                return None;
            }
            let backs: Vec<Way> =
                backs.into_iter().map(|back| self.way(back.state, paths, &unknowns)).collect();
            match &mut invariant {
                _ if self.fuel == 0 || self.first_runs + 1 >= COSTLY_DEPTH => return Some(exits),
                None => {
                    let proposed = invariant.insert(self.propose(&head, &backs));
                    if self.graph.levels_within(positions.clone()) >= COSTLY_DEPTH {
                        self.make_sure(proposed, &unknowns, &backs);
                    }
                }
                Some(invariant) => {
                    if !self.revise(invariant, &head, &backs) {
                        self.conclude_at_exits(&mut exits, &invariant.claims, paths, &unknowns, horizon);
                        return Some(exits);
                    }
                }
            }
        }
    }

    fn conclude_at_exits(
        &mut self,
        exits: &mut [Edge],
        claims: &[Value],
        paths: &[Path],
        unknowns: &[Value],
        horizon: Value,
    ) {
        for exit in exits.iter_mut().filter(|_| !claims.is_empty()) {
            if !exit.target.is_some_and(|target| is_fault(&self.function.blocks[target])) {
                let mut way = self.way(exit.state.clone(), paths, unknowns);
                claims.iter().for_each(|&claim| self.conclude(&mut way, claim, horizon));
                exit.state.facts = way.facts;
            }
        }
    }
}

//! The work that one worker holds, and the order in which it and thieves take it.
//!
//! Every entry gets the next ticket. A thief takes only entries that were there at its previous visit, so
//! work that its owner will reach within microseconds stays where its data is.

use std::collections::VecDeque;

/// One pick in this many passes over resumed picothreads and takes the oldest task, so that two
/// picothreads that keep waking each other cannot starve the rest.
const FAIRNESS_PERIOD: u32 = 1024;

/// The position of an entry in the order of arrival.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

pub struct Queue<W> {
    /// The forks of the running picothread, which it takes back newest first.
    forks: VecDeque<(Ticket, W)>,
    /// The forks of picothreads that have stopped since.
    tasks: VecDeque<(Ticket, W)>,
    resumed: VecDeque<(Ticket, W)>,
    yielded: VecDeque<(Ticket, W)>,
    next_ticket: Ticket,
    picks: u32,
    /// How many yielded picothreads get a turn before another task starts. With one new task to each
    /// round, a loop of polling iterations does not start all of them at once.
    turns_before_task: usize,
}

impl<W> Default for Queue<W> {
    fn default() -> Self {
        Queue {
            forks: VecDeque::new(),
            tasks: VecDeque::new(),
            resumed: VecDeque::new(),
            yielded: VecDeque::new(),
            next_ticket: Ticket(0),
            picks: 0,
            turns_before_task: 0,
        }
    }
}

impl<W> Queue<W> {
    /// Entries older than this ticket are all those that have arrived so far.
    pub fn next_ticket(&self) -> Ticket {
        self.next_ticket
    }

    fn ticket(&mut self) -> Ticket {
        let ticket = self.next_ticket;
        self.next_ticket.0 += 1;
        ticket
    }

    pub fn push_fork(&mut self, work: W) {
        let ticket = self.ticket();
        self.forks.push_back((ticket, work));
    }

    pub fn push_resumed(&mut self, work: W) {
        let ticket = self.ticket();
        self.resumed.push_back((ticket, work));
    }

    pub fn push_yielded(&mut self, work: W) {
        let ticket = self.ticket();
        self.yielded.push_back((ticket, work));
    }

    pub fn forks_held(&self) -> usize {
        self.forks.len()
    }

    pub fn is_empty(&self) -> bool {
        self.forks.is_empty() && self.tasks.is_empty() && self.resumed.is_empty() && self.yielded.is_empty()
    }

    /// Removes the newest fork if it is the one wanted.
    pub fn take_back(&mut self, is_wanted: impl FnOnce(&W) -> bool) -> Option<W> {
        self.forks.pop_back_if(|(_, work)| is_wanted(work)).map(|(_, work)| work)
    }

    /// What the owner does next, now that its picothread has stopped.
    pub fn pick(&mut self) -> Option<W> {
        if !self.forks.is_empty() {
            self.tasks.append(&mut self.forks);
        }
        self.picks = self.picks.wrapping_add(1);
        let entry = if self.picks.is_multiple_of(FAIRNESS_PERIOD) {
            self.pick_yielded_or(VecDeque::pop_front).or_else(|| self.resumed.pop_front())
        } else {
            self.resumed.pop_front().or_else(|| self.pick_yielded_or(VecDeque::pop_back))
        };
        entry.map(|(_, work)| work)
    }

    fn pick_yielded_or(
        &mut self,
        pick_task: impl FnOnce(&mut VecDeque<(Ticket, W)>) -> Option<(Ticket, W)>,
    ) -> Option<(Ticket, W)> {
        if !self.yielded.is_empty() && (self.turns_before_task > 0 || self.tasks.is_empty()) {
            self.turns_before_task = self.turns_before_task.saturating_sub(1);
            return self.yielded.pop_front();
        }
        self.turns_before_task = self.yielded.len();
        pick_task(&mut self.tasks)
    }

    /// Whether some entry is older than `limit`.
    pub fn has_older_than(&self, limit: Ticket) -> bool {
        [&self.resumed, &self.yielded, &self.tasks, &self.forks]
            .iter()
            .any(|entries| entries.front().is_some_and(|(ticket, _)| *ticket < limit))
    }

    /// Takes a picothread that has been ready to go on since before `limit`.
    pub fn steal_picothread(&mut self, limit: Ticket) -> Option<W> {
        oldest([&mut self.resumed, &mut self.yielded], limit)
    }

    /// Takes the oldest fork, which tends to be the largest, if it is older than `limit`.
    pub fn steal(&mut self, limit: Ticket) -> Option<W> {
        oldest([&mut self.tasks, &mut self.forks], limit)
    }
}

fn oldest<W>(lists: [&mut VecDeque<(Ticket, W)>; 2], limit: Ticket) -> Option<W> {
    let entry = lists.into_iter().find_map(|entries| entries.pop_front_if(|(ticket, _)| *ticket < limit));
    entry.map(|(_, work)| work)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thieves_take_the_oldest_and_only_what_they_have_seen_before() {
        let mut queue = Queue::default();
        queue.push_fork('a');
        queue.push_fork('b');
        let seen = queue.next_ticket();
        queue.push_fork('c');
        assert_eq!([(); 3].map(|()| queue.steal(seen)), [Some('a'), Some('b'), None]);
        assert_eq!(queue.take_back(|&fork| fork == 'b'), None);
        assert_eq!(queue.take_back(|&fork| fork == 'c'), Some('c'));
    }

    #[test]
    fn nothing_starves_behind_picothreads_that_keep_waking_each_other() {
        let mut queue = Queue::default();
        queue.push_fork("task");
        queue.push_yielded("yielded");
        let mut picked = std::collections::BTreeSet::new();
        for _ in 0..2 * FAIRNESS_PERIOD {
            queue.push_resumed("resumed");
            picked.extend(queue.pick());
        }
        assert_eq!(picked.len(), 3);
    }
}

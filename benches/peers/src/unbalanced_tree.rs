//! Counts the nodes of a random tree that exists only as a recursion.

use crate::common::LCG_MODULUS;
use rayon::prelude::*;

/// Subtrees no deeper than this are counted sequentially.
const CUTOFF: i64 = 12;

const ROOT: i64 = 1_000_042;

fn child(state: i64, child: i64) -> i64 {
    (state + child) * 48271 % LCG_MODULUS
}

fn nodes(state: i64, depth: i64) -> i64 {
    if depth == 0 {
        return 1;
    }
    1 + (1..state / 7 % 5 + 1).map(|it| nodes(child(state, it), depth - 1)).sum::<i64>()
}

fn nodes_par(state: i64, depth: i64) -> i64 {
    if depth <= CUTOFF {
        return nodes(state, depth);
    }
    1 + (1..state / 7 % 5 + 1).into_par_iter().map(|it| nodes_par(child(state, it), depth - 1)).sum::<i64>()
}

pub fn seq(depth: i64) {
    println!("nodes {}", nodes(ROOT, depth));
}

pub fn par(depth: i64) {
    println!("nodes {}", nodes_par(ROOT, depth));
}

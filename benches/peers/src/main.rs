//! Rust counterparts of the ParaSail benchmark programs.
//!
//! Usage: `peers NAME seq|par|naive SIZE`. Every mode prints exactly what the
//! ParaSail program of the same name prints. `RAYON_NUM_THREADS` sets the
//! number of workers.

mod common;

mod binary_trees;
mod collatz;
mod dispatch;
mod edit_distance;
mod fib;
mod fib_univ;
mod graph_bfs;
mod hash_map;
mod locked_histogram;
mod matmul;
mod merge_sort;
mod nbody;
mod nqueens;
mod pipeline;
mod qsort_functional;
mod qsort_inplace;
mod sieve;
mod tree_search;
mod tree_sum;
mod unbalanced_tree;
mod word_freq;

use std::process::ExitCode;

type Run = fn(i64);

/// The entry point of one mode of one benchmark.
fn lookup(name: &str, mode: &str) -> Option<Run> {
    let (seq, par): (Run, Run) = match name {
        "binary_trees" => (binary_trees::seq, binary_trees::par),
        "collatz" => (collatz::seq, collatz::par),
        "dispatch" => (dispatch::seq, dispatch::par),
        "edit_distance" => (edit_distance::seq, edit_distance::seq),
        "fib" => (fib::seq, fib::par),
        "fib_univ" => (fib_univ::seq, fib_univ::par),
        "graph_bfs" => (graph_bfs::seq, graph_bfs::par),
        "hash_map" => (hash_map::seq, hash_map::seq),
        "locked_histogram" => (locked_histogram::seq, locked_histogram::par),
        "matmul" => (matmul::seq, matmul::par),
        "merge_sort" => (merge_sort::seq, merge_sort::par),
        "nbody" => (nbody::seq, nbody::par),
        "nqueens" => (nqueens::seq, nqueens::par),
        "pipeline" => (pipeline::seq, pipeline::par),
        "qsort_functional" => (qsort_functional::seq, qsort_functional::par),
        "qsort_inplace" => (qsort_inplace::seq, qsort_inplace::par),
        "sieve" => (sieve::seq, sieve::seq),
        "tree_search" => (tree_search::seq, tree_search::par),
        "tree_sum" => (tree_sum::seq, tree_sum::par),
        "unbalanced_tree" => (unbalanced_tree::seq, unbalanced_tree::par),
        "word_freq" => (word_freq::seq, word_freq::seq),
        _ => return None,
    };
    match (mode, name) {
        ("seq", _) => Some(seq),
        ("par", _) => Some(par),
        ("naive", "fib") => Some(fib::naive),
        ("naive", "tree_sum") => Some(tree_sum::naive),
        _ => None,
    }
}

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    if let [name, mode, size] = args.as_slice() {
        if let (Some(run), Ok(size @ 1..)) = (lookup(name, mode), size.parse::<i64>()) {
            run(size);
            return ExitCode::SUCCESS;
        }
    }
    eprintln!("usage: peers NAME seq|par SIZE   (SIZE >= 1; fib and tree_sum also take naive)");
    ExitCode::from(2)
}

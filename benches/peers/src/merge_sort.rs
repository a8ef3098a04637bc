//! Merge sort into fresh vectors.

use crate::common::{print_sorted, sort_input};

/// Shorter inputs are sorted sequentially.
const CUTOFF: usize = 4096;

fn merge(a: &[i64], b: &[i64]) -> Vec<i64> {
    let mut result = Vec::with_capacity(a.len() + b.len());
    let (mut i, mut j) = (0, 0);
    while i < a.len() && j < b.len() {
        if a[i] <= b[j] {
            result.push(a[i]);
            i += 1;
        } else {
            result.push(b[j]);
            j += 1;
        }
    }
    result.extend_from_slice(&a[i..]);
    result.extend_from_slice(&b[j..]);
    result
}

fn sorted(items: &[i64]) -> Vec<i64> {
    if items.len() < 2 {
        return items.to_vec();
    }
    let (front, back) = items.split_at(items.len() / 2);
    merge(&sorted(front), &sorted(back))
}

fn sorted_par(items: &[i64]) -> Vec<i64> {
    if items.len() < CUTOFF {
        return sorted(items);
    }
    let (front, back) = items.split_at(items.len() / 2);
    let (front, back) = rayon::join(|| sorted_par(front), || sorted_par(back));
    merge(&front, &back)
}

pub fn seq(n: i64) {
    print_sorted(&sorted(&sort_input(n, 42)));
}

pub fn par(n: i64) {
    print_sorted(&sorted_par(&sort_input(n, 42)));
}

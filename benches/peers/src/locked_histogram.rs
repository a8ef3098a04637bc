//! A little work and then a lock on one shared histogram, N times.

use crate::common::{mix, LCG_MODULUS};
use rayon::prelude::*;
use std::sync::Mutex;

fn add(counts: &Mutex<Vec<i64>>, start: i64) {
    let value = (0..20).fold(start, |state, _| state * 48271 % LCG_MODULUS);
    counts.lock().unwrap()[(value % 256) as usize] += 1;
}

fn run(fill: impl Fn(&Mutex<Vec<i64>>)) {
    let counts = Mutex::new(vec![0; 256]);
    fill(&counts);
    println!("checksum {}", counts.into_inner().unwrap().into_iter().fold(0, mix));
}

pub fn seq(n: i64) {
    run(|counts| (1..=n).for_each(|start| add(counts, start)));
}

pub fn par(n: i64) {
    run(|counts| (1..n + 1).into_par_iter().for_each(|start| add(counts, start)));
}

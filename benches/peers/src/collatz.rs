//! The total length of the first N Collatz sequences.

use rayon::prelude::*;

fn steps(mut n: i64) -> i64 {
    let mut count = 0;
    while n != 1 {
        n = if n % 2 == 0 { n / 2 } else { 3 * n + 1 };
        count += 1;
    }
    count
}

pub fn seq(n: i64) {
    println!("steps {}", (1..n + 1).map(steps).sum::<i64>());
}

pub fn par(n: i64) {
    println!("steps {}", (1..n + 1).into_par_iter().map(steps).sum::<i64>());
}

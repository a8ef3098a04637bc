//! The edit distance of two random strings, a row at a time. Sequential.

use crate::common::Lcg;

fn distance(a: &[u8], b: &[u8]) -> i64 {
    let mut above: Vec<i64> = (0..=b.len() as i64).collect();
    let mut row = above.clone();
    for (i, &left) in a.iter().enumerate() {
        row[0] = i as i64 + 1;
        for (j, &right) in b.iter().enumerate() {
            let change = above[j] + i64::from(left != right);
            row[j + 1] = change.min(above[j + 1].min(row[j]) + 1);
        }
        std::mem::swap(&mut above, &mut row);
    }
    above[b.len()]
}

pub fn seq(n: i64) {
    let mut random = Lcg(42);
    let mut text = || (0..n).map(|_| b'a' + (random.draw() % 4) as u8).collect::<Vec<u8>>();
    let (a, b) = (text(), text());
    println!("distance {}", distance(&a, &b));
}

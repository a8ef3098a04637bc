//! Breadth-first search from 32 sources of a random graph.

use crate::common::Lcg;
use rayon::prelude::*;

fn graph(n: i64) -> Vec<Vec<usize>> {
    let mut random = Lcg(42);
    let mut edges = vec![Vec::new(); n as usize];
    for _ in 0..5 * n {
        let (from, to) = (random.draw() % n, random.draw() % n);
        edges[from as usize].push(to as usize);
    }
    edges
}

fn total_distance(edges: &[Vec<usize>], source: usize) -> i64 {
    let mut distance = vec![-1i64; edges.len()];
    let mut queue = vec![source];
    distance[source] = 0;
    let (mut head, mut total) = (0, 0);
    while let Some(&node) = queue.get(head) {
        head += 1;
        total += distance[node];
        for &next in &edges[node] {
            if distance[next] < 0 {
                distance[next] = distance[node] + 1;
                queue.push(next);
            }
        }
    }
    total
}

pub fn seq(n: i64) {
    let edges = graph(n);
    println!("total {}", (0..32).map(|source| total_distance(&edges, source)).sum::<i64>());
}

pub fn par(n: i64) {
    let edges = graph(n);
    println!("total {}", (0..32).into_par_iter().map(|source| total_distance(&edges, source)).sum::<i64>());
}

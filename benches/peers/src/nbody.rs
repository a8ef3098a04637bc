//! Gravity between N bodies for 20 steps.

use crate::common::Lcg;
use rayon::prelude::*;

#[derive(Clone, Copy)]
struct Body {
    x: f64,
    y: f64,
    z: f64,
    mass: f64,
}

fn moved(bodies: &[Body], body: &Body) -> Body {
    let (mut ax, mut ay, mut az) = (0.0, 0.0, 0.0);
    for other in bodies {
        let (dx, dy, dz) = (other.x - body.x, other.y - body.y, other.z - body.z);
        let square = dx * dx + dy * dy + dz * dz + 1.0;
        let pull = other.mass / (square * square.sqrt());
        ax += dx * pull;
        ay += dy * pull;
        az += dz * pull;
    }
    Body { x: body.x + ax, y: body.y + ay, z: body.z + az, mass: body.mass }
}

fn run(n: i64, step: impl Fn(&[Body]) -> Vec<Body>) {
    let mut random = Lcg(42);
    let mut coordinate = || (random.draw() % 1000) as f64 / 10.0;
    let mut bodies: Vec<Body> =
        (0..n).map(|_| Body { x: coordinate(), y: coordinate(), z: coordinate(), mass: 1.0 }).collect();
    for _ in 0..20 {
        bodies = step(&bodies);
    }
    let sum = bodies.iter().fold(0.0, |sum, body| sum + (body.x + body.y + body.z));
    println!("checksum {}", (sum * 1000.0).round());
}

pub fn seq(n: i64) {
    run(n, |bodies| bodies.iter().map(|body| moved(bodies, body)).collect());
}

pub fn par(n: i64) {
    run(n, |bodies| bodies.par_iter().map(|body| moved(bodies, body)).collect());
}

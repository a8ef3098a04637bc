//! Evaluates a tree of trait objects 100 times.

const MODULUS: i64 = 1_000_003;

/// Subtrees no deeper than this are evaluated sequentially.
const CUTOFF: i64 = 11;

trait Expr: Sync {
    fn eval(&self, x: i64) -> i64;
    fn eval_par(&self, x: i64, depth: i64) -> i64;
}

struct Leaf(i64);

struct Binary<const SUM: bool>(Box<dyn Expr>, Box<dyn Expr>);

impl Expr for Leaf {
    fn eval(&self, x: i64) -> i64 {
        x + self.0
    }

    fn eval_par(&self, x: i64, _: i64) -> i64 {
        self.eval(x)
    }
}

impl<const SUM: bool> Binary<SUM> {
    fn combine((left, right): (i64, i64)) -> i64 {
        (if SUM { left + right } else { left * right }) % MODULUS
    }
}

impl<const SUM: bool> Expr for Binary<SUM> {
    fn eval(&self, x: i64) -> i64 {
        Self::combine((self.0.eval(x), self.1.eval(x)))
    }

    fn eval_par(&self, x: i64, depth: i64) -> i64 {
        if depth <= CUTOFF {
            return self.eval(x);
        }
        Self::combine(rayon::join(|| self.0.eval_par(x, depth - 1), || self.1.eval_par(x, depth - 1)))
    }
}

fn build(depth: i64, id: i64) -> Box<dyn Expr> {
    if depth == 0 {
        return Box::new(Leaf(id % 100));
    }
    let (left, right) = (build(depth - 1, 2 * id), build(depth - 1, 2 * id + 1));
    if id * 7919 % 11 < 6 {
        Box::new(Binary::<true>(left, right))
    } else {
        Box::new(Binary::<false>(left, right))
    }
}

fn rounds(eval: impl Fn(i64) -> i64) {
    println!("checksum {}", (1..=100).fold(0, |check, round| eval(check + round)));
}

pub fn seq(depth: i64) {
    let root = build(depth, 1);
    rounds(|x| root.eval(x));
}

pub fn par(depth: i64) {
    let root = build(depth, 1);
    let root = &*root;
    rayon::scope(|_| rounds(|x| root.eval_par(x, depth)));
}

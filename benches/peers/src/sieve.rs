//! The sieve of Eratosthenes, ten times over. Sequential.

fn primes_to(n: usize) -> usize {
    let mut composite = vec![false; n + 1];
    let mut count = 0;
    for p in 2..n + 1 {
        if !composite[p] {
            count += 1;
            let mut multiple = p * p;
            while multiple <= n {
                composite[multiple] = true;
                multiple += p;
            }
        }
    }
    count
}

pub fn seq(n: i64) {
    println!("primes {}", (1..=10).map(|round| primes_to(n as usize + round)).sum::<usize>());
}

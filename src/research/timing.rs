//! Timing. Contenders run in turn, round after round, so that whatever slows the machine slows
//! them all, and a ratio is the median of the rounds' ratios.

use std::{
    io,
    time::{Duration, Instant},
};

/// A run shorter than this is repeated within its round, to rise above the clock's resolution.
const SHORTEST_SAMPLE: f64 = 0.001;

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// A fixed number of rounds, instead of as many as the time allows.
    pub(super) rounds: Option<u32>,
    /// The time to aim for, per contender.
    pub(super) seconds: f64,
}

impl Default for Budget {
    fn default() -> Self {
        Self { rounds: None, seconds: 0.03 }
    }
}

/// The seconds that one run took, in each round.
#[derive(Clone, Default)]
pub(crate) struct Samples(Vec<f64>);

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    let place = share * (sorted.len() - 1) as f64;
    sorted[place as usize] * (1.0 - place.fract()) + sorted[place.ceil() as usize] * place.fract()
}

impl Samples {
    pub(super) fn seconds(&self) -> f64 {
        quantile(self.0.iter().copied(), 0.5)
    }

    /// In millions of units per second.
    pub(super) fn speed(&self, units: usize) -> f64 {
        units as f64 / 1e6 / self.seconds()
    }

    /// Half the range of the middle half of the rounds, in percent of the median.
    pub(super) fn spread(&self) -> Option<f64> {
        let [low, high] = [0.25, 0.75].map(|share| quantile(self.0.iter().copied(), share));
        (self.0.len() > 1).then(|| 50.0 * (high - low) / self.seconds())
    }

    /// How many times as fast as `peer`, which ran in the same rounds.
    pub(super) fn speedup(&self, peer: &Self) -> f64 {
        quantile(self.0.iter().zip(&peer.0).map(|(own, peer)| peer / own), 0.5)
    }
}

pub(super) fn timed<T>(work: impl FnOnce() -> io::Result<T>) -> io::Result<Duration> {
    let started = Instant::now();
    work()?;
    Ok(started.elapsed())
}

/// Times `count` contenders. `run` does the work of one, and says how long it took; checking the
/// result is part of its job and not of that time.
pub(super) fn race(
    count: usize,
    budget: Budget,
    mut run: impl FnMut(usize) -> io::Result<Duration>,
) -> io::Result<Vec<Samples>> {
    let mut run = |i: usize| run(i).map(|time| time.as_secs_f64().max(1e-9));
    let first = (0..count).map(&mut run).collect::<io::Result<Vec<f64>>>()?;
    let round: f64 = first.iter().map(|seconds| seconds.max(SHORTEST_SAMPLE)).sum();
    // The first round only warms up, unless it is so long that warming makes no difference.
    let is_long = round > 2.0 * count as f64;
    let mut samples: Vec<Samples> = first
        .iter()
        .map(|&seconds| Samples(if is_long { vec![seconds] } else { vec![] }))
        .collect();
    let fitting = (budget.seconds * count as f64 / round) as u32;
    let rounds = budget.rounds.unwrap_or(fitting.clamp(if is_long { 1 } else { 3 }, 31));
    for _ in u32::from(is_long)..rounds {
        for (i, samples) in samples.iter_mut().enumerate() {
            let repeats = (SHORTEST_SAMPLE / first[i]).clamp(1.0, 1000.0) as u32;
            let total = (0..repeats).map(|_| run(i)).sum::<io::Result<f64>>()?;
            samples.0.push(total / f64::from(repeats));
        }
    }
    Ok(samples)
}

/// An error unless a round trip gave back its input.
pub(super) fn verify<T: PartialEq>(name: &str, got: &[T], wanted: &[T]) -> io::Result<()> {
    if got == wanted {
        Ok(())
    } else {
        Err(io::Error::other(format!("{name} did not give back its input")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contenders_alternate_and_ratios_pair_their_rounds() {
        let (mut order, mut millis) = (vec![], [9, 9, 10, 30, 100, 200, 20, 80].into_iter());
        let run = |i| {
            order.push(i);
            Ok(Duration::from_millis(millis.next().unwrap()))
        };
        let samples = race(2, Budget { rounds: Some(3), seconds: 0.0 }, run).unwrap();
        assert_eq!(order, [0, 1, 0, 1, 0, 1, 0, 1]);
        assert_eq!((samples[0].seconds(), samples[0].speedup(&samples[1])), (0.02, 3.0));
    }
}

//! Timing. Contenders run in turn, round after round, so that whatever slows the machine slows
//! them all, and a ratio is the median of the rounds' ratios. The order changes each round, since a
//! contender gains from what the one before it leaves in the caches.

use std::{
    io,
    time::{Duration, Instant},
};

/// A run shorter than this is repeated within its round, to rise above the clock's resolution.
const SHORTEST_SAMPLE: f64 = 0.001;

/// While a [spread](Samples::spread) is above this, a race goes on, up to so many times as long.
const NARROW_SPREAD: f64 = 5.0;
const MOST_EXTENSION: u32 = 3;

/// A spread above this is reported.
pub(crate) const WIDE_SPREAD: f64 = 10.0;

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

pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    let place = share * (sorted.len() - 1) as f64;
    sorted[place as usize] * (1.0 - place.fract()) + sorted[place.ceil() as usize] * place.fract()
}

impl Samples {
    pub(super) fn rounds(&self) -> usize {
        self.0.len()
    }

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

/// A row of Williams's Latin square: over `2 * count` rounds, each contender has every place, and follows
/// every other, equally often.
fn order(count: usize, round: usize) -> impl Iterator<Item = usize> {
    (0..count).map(move |place| {
        let place = if round / count % 2 == 1 { count - 1 - place } else { place };
        (round + if place % 2 == 1 { place.div_ceil(2) } else { count - place / 2 }) % count
    })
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
    let most = if budget.rounds.is_some() { rounds } else { MOST_EXTENSION * rounds };
    for round in u32::from(is_long)..most {
        if round >= rounds && samples.iter().all(|own| own.spread() <= Some(NARROW_SPREAD)) {
            break;
        }
        for i in order(count, round as usize) {
            let repeats = (SHORTEST_SAMPLE / first[i]).clamp(1.0, 1000.0) as u32;
            let total = (0..repeats).map(|_| run(i)).sum::<io::Result<f64>>()?;
            samples[i].0.push(total / f64::from(repeats));
        }
    }
    Ok(samples)
}

/// An error unless a round trip gave back its input.
pub(super) fn verify<T: PartialEq>(name: &str, got: &[T], wanted: &[T]) -> io::Result<()> {
    let failure = || io::Error::other(format!("{name} did not give back its input"));
    (got == wanted).then_some(()).ok_or_else(failure)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contenders_alternate_and_ratios_pair_their_rounds() {
        let (mut order, mut millis) = (vec![], [9, 9, 10, 30, 200, 100, 80, 20].into_iter());
        let run = |i| {
            order.push(i);
            Ok(Duration::from_millis(millis.next().unwrap()))
        };
        let samples = race(2, Budget { rounds: Some(3), seconds: 0.0 }, run).unwrap();
        assert_eq!(order, [0, 1, 0, 1, 1, 0, 1, 0]);
        assert_eq!((samples[0].seconds(), samples[0].speedup(&samples[1])), (0.02, 3.0));
    }

    #[test]
    fn a_contender_raced_against_itself_reads_one_though_it_gains_from_coming_second() {
        for count in 2..8 {
            // The first two are the same code, which is faster once it is in the cache.
            let mut before = usize::MAX;
            let run = |i| {
                let is_warm = i < 2 && std::mem::replace(&mut before, i) == i ^ 1;
                before = i;
                Ok(Duration::from_millis(if is_warm { 93 } else { 100 }))
            };
            let samples =
                race(count, Budget { rounds: Some(4 * count as u32), seconds: 0.0 }, run).unwrap();
            assert!((samples[0].speedup(&samples[1]) - 1.0).abs() < 0.005, "{count}");
        }
    }

    #[test]
    fn each_contender_follows_each_other_equally_often() {
        for count in 2..12 {
            let mut pairs = vec![vec![0; count]; count];
            for round in 0..2 * count {
                order(count, round)
                    .collect::<Vec<_>>()
                    .windows(2)
                    .for_each(|two| pairs[two[0]][two[1]] += 1);
            }
            assert!(
                (0..count).all(|a| (0..count).all(|b| pairs[a][b] == if a == b { 0 } else { 2 }))
            );
        }
    }

    #[test]
    fn a_wide_spread_gets_more_rounds() {
        let rounds = |noise: u64, rounds| {
            let mut millis = [10, 10 + noise].into_iter().cycle();
            let run = |_| Ok(Duration::from_millis(millis.next().unwrap()));
            race(1, Budget { rounds, seconds: 0.055 }, run).unwrap()[0].rounds()
        };
        assert_eq!([rounds(0, None), rounds(5, None), rounds(5, Some(4))], [5, 15, 4]);
    }
}

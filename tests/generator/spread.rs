//! How made-up lengths and symbols are spread.

use super::Rng;

#[derive(Clone, Copy)]
pub enum Spread {
    Always(usize),
    Even(usize),
    Skewed(usize),
    /// Nearly always the first value, or else up to the second: this makes lopsided bitmaps.
    Mostly(usize, usize),
    /// Around the least length that needs an escape, and those at which its varint grows.
    Edges,
}

impl Spread {
    pub fn choose(rng: &mut Rng, limits: &[usize]) -> Self {
        let most = rng.pick(limits);
        match rng.below(7) {
            0 => Spread::Always(rng.skewed(most)),
            1 | 2 => Spread::Even(most),
            3 | 4 => Spread::Skewed(most),
            _ => Spread::Mostly(rng.skewed(most.min(255)), most),
        }
    }

    pub fn for_lengths(rng: &mut Rng) -> Self {
        if rng.one_in(16) {
            return Spread::Edges;
        }
        Spread::choose(rng, &[0, 1, 3, 3, 7, 15, 15, 31, 63, 127, 300, 262_144])
    }

    pub fn for_bytes(rng: &mut Rng) -> Self {
        Spread::choose(rng, &[1, 3, 7, 20, 127, 255, 255])
    }

    pub fn draw(self, rng: &mut Rng) -> usize {
        match self {
            Spread::Always(value) => value,
            Spread::Even(most) => rng.range(0, most),
            Spread::Skewed(most) => rng.skewed(most),
            Spread::Mostly(_, most) if rng.one_in(20) => rng.skewed(most),
            Spread::Mostly(value, _) => value,
            Spread::Edges => rng.pick(&[1, 255, 255, 255 + 128, 255 + 16_384]) + rng.below(3) - 1,
        }
    }
}

/// `count` symbols for a stream, spread as a block's literals are.
pub fn symbols(rng: &mut Rng, count: usize) -> Vec<u8> {
    let (spread, mask) = (Spread::for_bytes(rng), if rng.one_in(2) { rng.byte() } else { 0 });
    (0..count).map(|_| spread.draw(rng) as u8 ^ mask).collect()
}

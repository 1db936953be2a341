//! An axis: from values to pixels, and round values for its ticks.

use std::ops::Range;

/// An axis has at most this many ticks.
const MOST_TICKS: usize = 7;

pub(super) struct Scale {
    values: Range<f64>,
    is_logarithmic: bool,
    pub(super) pixels: Range<i32>,
}

impl Scale {
    /// One that holds `values`, with a margin of this share on both sides.
    pub(super) fn new(
        values: impl Iterator<Item = f64>,
        is_logarithmic: bool,
        margin: f64,
        pixels: Range<i32>,
    ) -> Self {
        let places = values.map(|value| if is_logarithmic { value.ln() } else { value });
        let ends = places.filter(|place| place.is_finite()).map(|place| (place, place));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let least = if is_logarithmic { 0.02 } else { 0.02 * high.abs().max(0.01) };
        let margin = margin * (high - low).max(least);
        Self { values: low - margin..high + margin, is_logarithmic, pixels }
    }

    pub(super) fn at(&self, value: f64) -> i32 {
        let (Range { start, end }, place) =
            (self.values.clone(), if self.is_logarithmic { value.ln() } else { value });
        let share = ((place - start) / (end - start)).clamp(0.0, 1.0);
        self.pixels.start + (share * f64::from(self.pixels.end - self.pixels.start)).round() as i32
    }

    pub(super) fn caption(&self, name: &str) -> String {
        if self.is_logarithmic { format!("{name}, logarithmic") } else { name.into() }
    }

    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        let [low, high] = [self.values.start, self.values.end]
            .map(|end| if self.is_logarithmic { end.exp() } else { end });
        let round = |digits: &'static [f64]| {
            (-6..12).flat_map(move |power: i32| {
                digits.iter().map(move |digit| (digit * 10f64.powi(power), -power.min(0) as usize))
            })
        };
        let shown = |(value, decimals): (f64, usize)| (value, format!("{value:.decimals$}"));
        if self.is_logarithmic && high / low > 6.0 {
            let within = |digits| round(digits).filter(|tick| (low..=high).contains(&tick.0));
            let is_sparse = within(&[1.0, 2.0, 5.0]).count() <= MOST_TICKS + 1;
            return within(if is_sparse { &[1.0, 2.0, 5.0] } else { &[1.0] }).map(shown).collect();
        }
        let multiples =
            |step: f64| (low / step - 1e-9).ceil() as i64..(high / step + 1e-9).floor() as i64 + 1;
        let is_sparse =
            |step: &(f64, usize)| multiples(step.0).take(MOST_TICKS + 1).count() <= MOST_TICKS;
        let (step, decimals) = round(&[1.0, 2.0, 5.0]).find(is_sparse).unwrap_or((high, 0));
        multiples(step).map(|multiple| shown((multiple as f64 * step, decimals))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round() {
        let ticks = |ends: [f64; 2], is_logarithmic| {
            let ticks = Scale::new(ends.into_iter(), is_logarithmic, 0.0, 0..100).ticks();
            ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(ticks([0.3, 64.0], true), "0.5 1 2 5 10 20 50");
        assert_eq!(ticks([1.3, 4000.0], true), "10 100 1000");
        assert_eq!(ticks([0.93, 1.04], true), "0.94 0.96 0.98 1.00 1.02 1.04");
        assert_eq!(ticks([0.0, 100.0], false), "0 20 40 60 80 100");
    }
}

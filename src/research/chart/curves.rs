//! Curves of size and speed. The means are on the left, and the files behind them on the right.

use anyhow::Result;
use itertools::Itertools;
use plotters::style::{BLACK, RGBColor, text_anchor::HPos};

use super::{
    PLZ, Row,
    canvas::{self, Canvas, MARKS, Mark, Point, TOP},
    family, group_by,
    scale::Scale,
};

const HEIGHT: i32 = 380;

/// An axis: the key of its figure, its name, and whether it is logarithmic for the means.
type Axis<'a> = (&'a str, &'a str, bool);

struct Plot<'a> {
    axes: [Axis<'a>; 2],
    /// Which of them is a speed, and the key of its spread.
    speed: (usize, &'a str),
    /// The key that orders a curve's points.
    order: &'a str,
    is_labelled: bool,
    /// Whether to ring each point that no other beats on both axes.
    has_front: bool,
    /// What the legend has before the usual marks.
    legend: &'a [(Mark, RGBColor, &'a str)],
}

impl Plot<'_> {
    fn figures(&self, row: &Row) -> Option<[f64; 2]> {
        Some([row.number(self.axes[0].0)?, row.number(self.axes[1].0)?])
    }

    /// The ends of a point's bar.
    fn spread(&self, row: &Row) -> Option<[[f64; 2]; 2]> {
        let (figures, spread) = (self.figures(row)?, row.number(self.speed.1)?.min(90.0));
        Some([-spread, spread].map(|by| {
            let mut end = figures;
            end[self.speed.0] *= 1.0 + by / 100.0;
            end
        }))
    }

    fn draw(&self, rows: &[&Row], titles: [&str; 2]) -> Result<String> {
        let rows = rows.iter().filter(|row| self.figures(row).is_some());
        let rows = rows.sorted_by_key(|row| row.number(self.order).map(|number| number as i64));
        let (means, files): (Vec<&Row>, Vec<&Row>) = rows.partition(|row| row.is_summary);
        canvas::draw(titles, HEIGHT, |canvas| {
            canvas.legend(&[self.legend, &MARKS].concat())?;
            self.panel(canvas, &means, true)?;
            self.panel(canvas, &files, false)
        })
    }

    fn panel(&self, canvas: &mut Canvas<'_>, rows: &[&Row], are_means: bool) -> Result<()> {
        let (pixels, heading) =
            if are_means { (80..490, "all files") } else { (590..880, "each file") };
        canvas.text(heading, ((pixels.start + pixels.end) / 2, TOP - 12), HPos::Center)?;
        let spreads = rows.iter().filter(|_| are_means).filter_map(|row| self.spread(row));
        let all: Vec<[f64; 2]> =
            rows.iter().filter_map(|row| self.figures(row)).chain(spreads.flatten()).collect();
        let scale = |i: usize, pixels| {
            let values = all.iter().map(|at| at[i]);
            let is_wide =
                values.clone().minmax().into_option().is_some_and(|(low, high)| high > 4.0 * low);
            Scale::new(values, self.axes[i].2 || is_wide, 0.1, pixels)
        };
        let (x, y) =
            (scale(0, pixels), scale(1, std::ops::Range { start: TOP + HEIGHT, end: TOP }));
        canvas.x_axis(&x, TOP + HEIGHT, self.axes[0].1)?;
        canvas.y_axis(&y, &x, self.axes[1].1)?;
        let place = |at: [f64; 2]| -> Point { (x.at(at[0]), y.at(at[1])) };
        let colour = |row: &Row| {
            if row.text("codec").is_empty() { PLZ } else { family(&row.text("codec")).0 }
        };

        let marks = if are_means { [Mark::Line, Mark::Mean] } else { [Mark::ThinLine, Mark::File] };
        for (_, curve) in group_by(rows.iter().copied(), &["codec", "file"]) {
            let points = curve.iter().filter_map(|row| self.figures(row)).map(place).collect_vec();
            marks.iter().try_for_each(|&mark| canvas.mark(mark, &points, colour(curve[0])))?;
        }
        if !are_means {
            return Ok(());
        }
        let means = rows.iter().filter_map(|&row| Some((row, self.figures(row)?)));
        for (row, at) in means.clone() {
            if let Some(ends) = self.spread(row) {
                canvas.mark(Mark::Spread, &ends.map(place), colour(row))?;
            }
            let beats = |other: [f64; 2]| other[0] >= at[0] && other[1] >= at[1] && other != at;
            if self.has_front && !means.clone().any(|(_, other)| beats(other)) {
                canvas.mark(Mark::Ring, &[place(at)], BLACK)?;
            }
        }
        for (row, at) in means.filter(|_| self.is_labelled) {
            canvas.label(&row.text(self.order), place(at), colour(row))?;
        }
        Ok(())
    }
}

/// Ratio against one of the speeds, with a curve for each codec.
pub(super) fn codecs(rows: &[&Row], is_decoding: bool, subject: &str) -> Result<String> {
    let (key, what) =
        if is_decoding { ("decode", "decoding") } else { ("compress", "compression") };
    // The other back ends only decode.
    let rows: Vec<&Row> =
        rows.iter().copied().filter(|row| row.number("compress_mb_s").is_some()).collect();
    let names = group_by(rows.iter().copied(), &["codec"]);
    let mut legend: Vec<_> =
        names.iter().map(|(name, _)| (Mark::Line, family(&name[0]).0, &name[0][..])).collect();
    legend
        .extend([(Mark::Ring, BLACK, "Pareto front"), (Mark::Remark, BLACK, "numbers are levels")]);
    let plot = Plot {
        axes: [
            (&format!("{key}_mb_s"), &format!("{what} speed (MB/s)"), !is_decoding),
            ("ratio", "ratio (original size / compressed size)", false),
        ],
        speed: (0, &format!("{key}_spread_percent")),
        order: "level",
        is_labelled: true,
        has_front: true,
        legend: &legend,
    };
    plot.draw(&rows, [&format!("Ratio against {what} speed"), subject])
}

pub(super) fn gates(rows: &[&Row], subject: &str) -> Result<String> {
    let remark = "numbers are gates: the most that a node may cost with FSE, in thousandths";
    let plot = Plot {
        axes: [
            ("decode_vs_zstd", "decoding speed / zstd's", false),
            ("size_vs_zstd", "size / zstd's", false),
        ],
        speed: (0, "decode_spread_percent"),
        order: "gate_permille",
        is_labelled: true,
        has_front: false,
        legend: &[(Mark::Line, PLZ, "PivCo"), (Mark::Remark, BLACK, remark)],
    };
    plot.draw(rows, ["What FSE on skewed nodes gains and costs", subject])
}

pub(super) fn lengths(rows: &[&Row], subject: &str) -> Result<String> {
    let plot = Plot {
        axes: [
            ("length", "symbols in a stream", true),
            ("decode_vs_huff0", "decoding speed / Huff0's", false),
        ],
        speed: (1, "decode_spread_percent"),
        order: "length",
        is_labelled: false,
        has_front: false,
        legend: &[(Mark::Line, PLZ, "PivCo")],
    };
    plot.draw(rows, ["PivCo against Huff0, by the length of a stream", subject])
}

//! A bar for each level, cut into the parts of a breakdown, with thin ones for the files below it.

use anyhow::Result;
use plotters::style::{BLACK, RGBColor, text_anchor::HPos};

use super::{
    canvas::{self, Mark, TOP, WIDTH},
    group_by,
    scale::Scale,
};
use crate::research::table::Table;

/// From dark to light, and unlike those of the codecs.
const COLOURS: [RGBColor; 5] = [
    RGBColor(64, 0, 75),
    RGBColor(140, 90, 170),
    RGBColor(200, 175, 220),
    RGBColor(140, 100, 20),
    RGBColor(225, 195, 110),
];

/// The rest is another thing in each chart.
const REST: [RGBColor; 2] = [RGBColor(215, 215, 215), RGBColor(165, 185, 180)];

const BAR: i32 = 22;
const THIN_BAR: i32 = 5;

/// `last` names the table's last part.
pub(super) fn draw(table: &Table, titles: [&str; 2], last: &str) -> Result<String> {
    let (levels, parts) = (group_by(&table.rows, &["level"]), &table.rows[0].cells[2..]);
    let colours = || COLOURS.into_iter().chain([REST[usize::from(table.key == "time_by_stream")]]);
    let height = (BAR + 14 - THIN_BAR) * levels.len() as i32 + THIN_BAR * table.rows.len() as i32;
    canvas::draw(titles, height, |canvas| {
        let names = parts[..COLOURS.len()].iter().map(|part| part.heading).chain([last]);
        let mut legend: Vec<_> =
            colours().zip(names).map(|(colour, name)| (Mark::Patch, colour, name)).collect();
        let remark = "a thick bar is the arithmetic mean, and a thin one is a file";
        legend.push((Mark::Remark, BLACK, remark));
        canvas.legend(&legend)?;
        let (scale, mut y) =
            (Scale::new([0.0, 100.0].into_iter(), false, 0.0, 100..WIDTH - 30), TOP);
        canvas.x_axis(&scale, TOP + height, "share (%)")?;
        for (level, mut rows) in levels {
            canvas.text(&format!("level {}", level[0]), (90, y + BAR / 2), HPos::Right)?;
            rows.sort_by_key(|row| !row.is_summary);
            for row in rows {
                let (mut start, thickness) = (0.0, if row.is_summary { BAR } else { THIN_BAR });
                for (part, colour) in parts.iter().zip(colours()) {
                    let end = start + row.number(&part.key).unwrap_or(0.0);
                    let corners = [(scale.at(start), y), (scale.at(end), y + thickness - 1)];
                    canvas.patch(corners, colour)?;
                    start = end;
                }
                y += thickness;
            }
            y += 14;
        }
        Ok(())
    })
}

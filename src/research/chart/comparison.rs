//! A row for each contender, with its size and its decoding speed against a peer's.

use anyhow::Result;
use itertools::Itertools;
use plotters::style::{BLACK, text_anchor::HPos};

use super::{
    Row,
    canvas::{self, LETTER, MARKS, Mark, TOP, WIDTH},
    family, group_by,
    scale::Scale,
};

const ROW_HEIGHT: i32 = 26;

/// `labels` are the keys that tell the contenders apart, their name first.
pub(super) fn draw(
    rows: &[&Row],
    labels: &[&str],
    peer: &str,
    titles: [&str; 2],
) -> Result<String> {
    let contenders = group_by(rows.iter().copied(), labels);
    let name = |values: &[String]| match values {
        [name, parse] => format!("{parse}'s parse: {name}"),
        _ => values.concat(),
    };
    let left =
        30 + LETTER * contenders.iter().map(|one| name(&one.0).len()).max().unwrap_or(0) as i32;
    let (height, width) = (ROW_HEIGHT * contenders.len() as i32, (WIDTH - left - 70) / 2);
    let middle = |i: usize| TOP + ROW_HEIGHT * i as i32 + ROW_HEIGHT / 2;
    canvas::draw(titles, height, |canvas| {
        for (i, (values, _)) in contenders.iter().enumerate() {
            canvas.text(&name(values), (left - 12, middle(i)), HPos::Right)?;
        }
        let families = contenders.iter().map(|(values, _)| family(&values[0])).unique();
        let patches = families.map(|(colour, whose)| (Mark::Patch, colour, whose)).collect_vec();
        canvas.legend(&[&MARKS[..], &[(Mark::ThinLine, BLACK, peer)], &patches].concat())?;
        for (start, figure, what) in
            [(left, "size", "size"), (left + width + 40, "decode", "decoding speed")]
        {
            let key = &format!("{figure}_vs_{}", peer.to_lowercase());
            let values = rows.iter().filter_map(|row| row.number(key)).chain([1.0]);
            let scale = Scale::new(values, true, 0.08, start..start + width);
            canvas.x_axis(&scale, TOP + height, &format!("{what} / {peer}'s"))?;
            let even = scale.at(1.0);
            canvas.mark(Mark::ThinLine, &[(even, TOP), (even, TOP + height)], BLACK)?;
            for (i, (values, rows)) in contenders.iter().enumerate() {
                let (colour, y) = (family(&values[0]).0, middle(i));
                canvas.rule([(start, y), (start + width, y)], 0.05)?;
                for (row, value) in rows.iter().filter_map(|row| Some((row, row.number(key)?))) {
                    let mark = if row.is_summary { Mark::Mean } else { Mark::File };
                    canvas.mark(mark, &[(scale.at(value), y)], colour)?;
                    let spread = row.number(&format!("{figure}_spread_percent"));
                    if let Some(spread) = spread.filter(|_| row.is_summary) {
                        let end = |by: f64| (scale.at(value * (1.0 + by / 100.0)), y);
                        canvas.mark(Mark::Spread, &[end(-spread), end(spread)], colour)?;
                    }
                }
            }
        }
        Ok(())
    })
}

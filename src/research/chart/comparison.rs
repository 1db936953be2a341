//! A row for each contender, with its size and its decoding speed against a peer's.

use anyhow::Result;
use plotters::style::{BLACK, text_anchor::HPos};

use super::{
    Row,
    canvas::{self, LETTER, Mark, TOP, WIDTH},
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
        let mut legend = vec![
            (Mark::Mean, BLACK, "geometric mean"),
            (Mark::File, BLACK, "one file"),
            (Mark::Spread, BLACK, "middle half of the rounds"),
            (Mark::ThinLine, BLACK, peer),
        ];
        for (i, (values, _)) in contenders.iter().enumerate() {
            canvas.text(&name(values), (left - 12, middle(i)), HPos::Right)?;
            let (colour, whose) = family(&values[0]);
            legend
                .extend(Some((Mark::Patch, colour, whose)).filter(|entry| !legend.contains(entry)));
        }
        canvas.legend(&legend)?;
        for (start, figure, what) in
            [(left, "size", "size"), (left + width + 40, "decode", "decoding speed")]
        {
            let key = &format!("{figure}_vs_{}", peer.to_lowercase());
            let values = rows.iter().filter_map(|row| row.number(key)).chain([1.0]);
            let scale = Scale::new(values, true, 0.08, start..start + width);
            canvas.x_axis(&scale, TOP + height, &format!("{what} / {peer}'s"))?;
            canvas.mark(
                Mark::ThinLine,
                &[(scale.at(1.0), TOP), (scale.at(1.0), TOP + height)],
                BLACK,
            )?;
            for (i, (values, rows)) in contenders.iter().enumerate() {
                let (colour, y) = (family(&values[0]).0, middle(i));
                canvas.rule([(start, y), (start + width, y)], 0.05)?;
                for (row, value) in rows.iter().filter_map(|row| Some((row, row.number(key)?))) {
                    let mark = if row.is_summary() { Mark::Mean } else { Mark::File };
                    canvas.mark(mark, &[(scale.at(value), y)], colour)?;
                    if let Some(spread) =
                        row.number(&format!("{figure}_spread_percent")).filter(|_| row.is_summary())
                    {
                        let ends =
                            [-spread, spread].map(|by| (scale.at(value * (1.0 + by / 100.0)), y));
                        canvas.mark(Mark::Spread, &ends, colour)?;
                    }
                }
            }
        }
        Ok(())
    })
}

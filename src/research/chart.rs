//! Charts of the tables' means, as SVG. No file name gets into them.

use anyhow::Result;
use plotters::{
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};
use serde_json::{Map, Value};

use super::table::{MEAN, Table};

const SIZE: (u32, u32) = (860, 500);
const FONT: &str = "sans-serif";

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(150, 150, 150),
];

#[derive(Clone, Copy)]
pub(crate) enum Axis {
    Decode,
    Compress,
}

struct Point {
    codec: String,
    level: i64,
    speed: f64,
    ratio: f64,
}

fn means(table: &Table) -> impl Iterator<Item = Map<String, Value>> {
    table.objects().filter(|row| row["file"] == MEAN)
}

/// Ratio against speed, with a line for each codec and a ring on each point that no other beats.
pub(crate) fn pareto(codecs: &Table, axis: Axis, subject: &str) -> Result<String> {
    let (key, what, unit) = match axis {
        Axis::Decode => ("decode_mb_s", "decoding", "MB/s"),
        Axis::Compress => ("compress_mb_s", "compression", "MB/s, logarithmic"),
    };
    let place = |speed: f64| if matches!(axis, Axis::Compress) { speed.log2() } else { speed };
    let number = |row: &Map<String, Value>, key: &str| row[key].as_f64().unwrap_or(1.0);
    let point = |row: Map<String, Value>| Point {
        codec: row["codec"].as_str().unwrap_or_default().into(),
        level: number(&row, "level") as i64,
        speed: place(number(&row, key)),
        ratio: number(&row, "ratio"),
    };
    let mut points: Vec<Point> =
        means(codecs).filter(|row| row["compress_mb_s"].is_number()).map(point).collect();
    let mut names: Vec<String> = Vec::new();
    points.iter().for_each(|point| {
        names.extend((!names.contains(&point.codec)).then(|| point.codec.clone()))
    });
    points.sort_by_key(|point| point.level);
    let span = |of: fn(&Point) -> f64| {
        let (low, high) = points
            .iter()
            .map(of)
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let margin = ((high - low) * 0.1).max(high.abs() * 0.02).max(0.01);
        low - margin..high + margin
    };
    let (mut speeds, ratios) = (span(|point| point.speed), span(|point| point.ratio));
    speeds.start = if matches!(axis, Axis::Decode) { 0.0 } else { speeds.start };

    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
    root.fill(&WHITE)?;
    let (area, key_area) = root
        .titled(&format!("Ratio against {what} speed"), (FONT, 24))?
        .split_horizontally(SIZE.0 - 150);
    let mut chart = ChartBuilder::on(&area)
        .caption(subject, (FONT, 16))
        .margin(12)
        .x_label_area_size(50)
        .y_label_area_size(64)
        .build_cartesian_2d(speeds, ratios)?;
    let speed_label = |at: &f64| match axis {
        Axis::Decode => format!("{at:.0}"),
        Axis::Compress => format!("{:.*}", usize::from(*at < 2.0), at.exp2()),
    };
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(format!("{what} speed ({unit})"))
        .y_desc("ratio (original size / compressed size)")
        .x_label_formatter(&speed_label);
    mesh.label_style((FONT, 16))
        .axis_desc_style((FONT, 17))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .draw()?;

    let at = |point: &Point| (point.speed, point.ratio);
    let is_beaten = |point: &&Point| {
        points.iter().any(|other| {
            other.speed >= point.speed && other.ratio >= point.ratio && at(other) != at(point)
        })
    };
    let mut front: Vec<(f64, f64)> =
        points.iter().filter(|point| !is_beaten(point)).map(at).collect();
    front.sort_by(|a, b| a.0.total_cmp(&b.0));
    chart.draw_series(LineSeries::new(front.iter().copied(), BLACK.mix(0.12).stroke_width(9)))?;
    chart.draw_series(front.iter().map(|&at| Circle::new(at, 8, BLACK.stroke_width(1))))?;

    // Each label takes the first place around its point that no point or earlier label has.
    let mut taken: Vec<(i32, i32)> =
        points.iter().map(|point| chart.backend_coord(&at(point))).collect();
    let text = |colour: &RGBColor, horizontal: HPos| {
        (FONT, 16).into_font().color(colour).pos(Pos::new(horizontal, VPos::Center))
    };
    for (i, (name, colour)) in names.iter().zip(&COLOURS).enumerate() {
        let own = || points.iter().filter(|point| point.codec == *name);
        chart.draw_series(LineSeries::new(own().map(at), colour.stroke_width(2)))?;
        chart.draw_series(own().map(|point| Circle::new(at(point), 4, colour.filled())))?;
        for point in own() {
            let (x, y) = chart.backend_coord(&at(point));
            let side = if i == 0 { -1 } else { 1 };
            let around = [1, 2].into_iter().flat_map(|far| {
                [(20, 0), (16, -15), (16, 15), (0, -18), (0, 18), (-20, 0)]
                    .map(|(dx, dy)| (x + side * far * dx, y + far * dy))
            });
            let is_free = |spot: &(i32, i32)| {
                taken
                    .iter()
                    .all(|other| (other.0 - spot.0).abs() > 17 || (other.1 - spot.1).abs() > 14)
            };
            if let Some(spot) = { around }.find(is_free) {
                taken.push(spot);
                root.draw(&Text::new(point.level.to_string(), spot, text(colour, HPos::Center)))?;
            }
        }
        key_area.draw(&Circle::new((14, 50 + 26 * i as i32), 4, colour.filled()))?;
        key_area.draw(&Text::new(
            name.as_str(),
            (30, 50 + 26 * i as i32),
            text(&BLACK, HPos::Left),
        ))?;
    }
    let below = 50 + 26 * names.len() as i32;
    key_area.draw(&Circle::new((14, below), 8, BLACK.stroke_width(1)))?;
    key_area.draw(&Text::new("Pareto front", (30, below), text(&BLACK, HPos::Left)))?;
    key_area.draw(&Text::new("numbers are levels", (6, below + 26), text(&BLACK, HPos::Left)))?;
    root.present()?;
    drop((chart, area, key_area, root));
    Ok(svg)
}

/// A bar for each level, cut into the parts of a breakdown table. `last` names its last part.
pub(crate) fn shares(table: &Table, title: &str, last: &str) -> Result<String> {
    let (rows, parts): (Vec<Map<String, Value>>, _) = (means(table).collect(), &table.columns[2..]);
    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, (SIZE.0, 150 + 34 * rows.len() as u32))
        .into_drawing_area();
    root.fill(&WHITE)?;
    let (key_area, area) = root.titled(title, (FONT, 24))?.split_vertically(34);
    let mut chart = ChartBuilder::on(&area)
        .margin(14)
        .x_label_area_size(46)
        .y_label_area_size(70)
        .build_cartesian_2d(0.0..100.0, rows.len() as f64..0.0)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .disable_y_axis()
        .x_desc("share (%)")
        .x_label_formatter(&|share| format!("{share:.0}"))
        .label_style((FONT, 16))
        .draw()?;
    let text =
        |horizontal: HPos| TextStyle::from((FONT, 16)).pos(Pos::new(horizontal, VPos::Center));
    for (row, y) in rows.iter().zip((0..).map(f64::from)) {
        let (left, middle) = chart.backend_coord(&(0.0, y + 0.5));
        root.draw(&Text::new(
            format!("level {}", row["level"]),
            (left - 8, middle),
            text(HPos::Right),
        ))?;
        let mut start = 0.0;
        for (part, colour) in parts.iter().zip(&COLOURS) {
            let end = start + row[part.0].as_f64().unwrap_or(0.0);
            chart.draw_series([Rectangle::new(
                [(start, y + 0.12), (end, y + 0.88)],
                colour.filled(),
            )])?;
            start = end;
        }
    }
    for (i, (part, colour)) in parts.iter().zip(&COLOURS).enumerate() {
        let (x, name) = (84 + 126 * i as i32, if i + 1 == parts.len() { last } else { part.1 });
        key_area.draw(&Rectangle::new([(x, 14), (x + 12, 26)], colour.filled()))?;
        key_area.draw(&Text::new(name, (x + 17, 20), text(HPos::Left)))?;
    }
    root.present()?;
    drop((chart, area, key_area, root));
    Ok(svg)
}

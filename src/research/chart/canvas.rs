//! What all the charts are drawn with: axes, marks, a legend, and labels that keep clear of the rest.

use anyhow::Result;
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::{MARK, scale::Scale};

pub(super) type Point = (i32, i32);

pub(super) const WIDTH: i32 = 900;

/// Where the plots start, below the title and the legend.
pub(super) const TOP: i32 = 128;

/// The room below them, for an axis.
pub(super) const BOTTOM: i32 = 62;

const FONT_SIZE: i32 = 16;

/// A generous guess at a character's width, and half a line's height.
pub(super) const LETTER: i32 = 7;
const HALF_LINE: i32 = 7;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Mean,
    File,
    Spread,
    Ring,
    Line,
    ThinLine,
    Patch,
    /// In a legend, a remark without a mark.
    Remark,
}

/// What the marks of most charts stand for.
pub(super) const MARKS: [(Mark, RGBColor, &str); 3] = [
    (Mark::Mean, BLACK, "geometric mean"),
    (Mark::File, BLACK, "one file"),
    (Mark::Spread, BLACK, "middle half of the rounds"),
];

pub(super) struct Canvas<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    /// The lines that labels keep clear of. A mark or a label is some lines too.
    taken: Vec<[Point; 2]>,
}

/// A chart with a title and a subtitle, whose plots take `height`.
pub(super) fn draw(
    [title, subject]: [&str; 2],
    height: i32,
    fill: impl FnOnce(&mut Canvas<'_>) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    let size = (WIDTH as u32, (TOP + height + BOTTOM) as u32);
    let mut canvas = Canvas {
        area: SVGBackend::with_string(&mut svg, size).into_drawing_area(),
        taken: Vec::new(),
    };
    canvas.area.fill(&WHITE)?;
    let style = TextStyle::from(("sans-serif", 24)).pos(Pos::new(HPos::Center, VPos::Center));
    canvas.area.draw(&Text::new(title, (WIDTH / 2, 20), style))?;
    canvas.text(subject, (WIDTH / 2, 44), HPos::Center)?;
    fill(&mut canvas)?;
    canvas.area.present()?;
    drop(canvas);
    Ok(svg.replacen('\n', &format!("\n{MARK}\n"), 1))
}

fn style(colour: &RGBColor, side: HPos) -> TextStyle<'static> {
    ("sans-serif", FONT_SIZE).into_font().color(colour).pos(Pos::new(side, VPos::Center))
}

/// Whether a line touches the box with these corners.
fn crosses([from, to]: [Point; 2], [low, high]: [Point; 2]) -> bool {
    let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).max(1);
    (0..=steps).any(|step| {
        let (x, y) =
            (from.0 + (to.0 - from.0) * step / steps, from.1 + (to.1 - from.1) * step / steps);
        (low.0..=high.0).contains(&x) && (low.1..=high.1).contains(&y)
    })
}

impl Canvas<'_> {
    pub(super) fn text(&self, text: &str, at: Point, side: HPos) -> Result<()> {
        Ok(self.area.draw(&Text::new(text, at, style(&BLACK, side)))?)
    }

    pub(super) fn patch(&self, corners: [Point; 2], colour: RGBColor) -> Result<()> {
        Ok(self.area.draw(&Rectangle::new(corners, colour.filled()))?)
    }

    /// A line that labels may cover.
    pub(super) fn rule(&self, ends: [Point; 2], darkness: f64) -> Result<()> {
        Ok(self.area.draw(&PathElement::new(ends, BLACK.mix(darkness)))?)
    }

    fn take_box(&mut self, [low, high]: [Point; 2]) {
        self.taken.extend([low.1, (low.1 + high.1) / 2, high.1].map(|y| [(low.0, y), (high.0, y)]));
    }

    /// A line through the points, a bar between two, or a mark on each.
    pub(super) fn mark(&mut self, mark: Mark, points: &[Point], colour: RGBColor) -> Result<()> {
        let (radius, pen) = match mark {
            Mark::Mean => (4, colour.filled()),
            Mark::File => (3, colour.mix(0.55).stroke_width(1)),
            Mark::Ring => (8, colour.stroke_width(1)),
            Mark::Line => (0, colour.stroke_width(2)),
            Mark::ThinLine => (0, colour.mix(0.4).stroke_width(1)),
            Mark::Spread => (0, colour.stroke_width(1)),
            Mark::Patch | Mark::Remark => return Ok(()),
        };
        if radius == 0 {
            self.area.draw(&PathElement::new(points, pen))?;
            self.taken.extend(points.windows(2).map(|ends| [ends[0], ends[1]]));
        }
        for &(x, y) in points {
            if radius > 0 {
                self.area.draw(&Circle::new((x, y), radius, pen))?;
                self.take_box([(x - radius, y - radius), (x + radius, y + radius)]);
            } else if mark == Mark::Spread {
                let (dx, dy) = if points[0].1 == points[1].1 { (0, 5) } else { (5, 0) };
                self.area.draw(&PathElement::new([(x - dx, y - dy), (x + dx, y + dy)], pen))?;
                self.taken.push([(x - dx, y - dy), (x + dx, y + dy)]);
            }
        }
        Ok(())
    }

    /// Writes `text` at the nearest free place around a point. If there is none, it is left out.
    pub(super) fn label(&mut self, text: &str, (x, y): Point, colour: RGBColor) -> Result<()> {
        let half = LETTER * text.len() as i32 / 2 + 2;
        let sides = [(1, 0), (0, -1), (-1, 0), (0, 1), (1, -1), (-1, 1), (1, 1), (-1, -1)];
        let places = [6, 10, 15, 21].into_iter().flat_map(|gap| {
            sides.map(|(dx, dy)| (x + dx * (half + gap), y + dy * (HALF_LINE + gap)))
        });
        let corners = |(x, y): Point| [(x - half, y - HALF_LINE), (x + half, y + HALF_LINE)];
        let is_free =
            |&place: &Point| !self.taken.iter().any(|&line| crosses(line, corners(place)));
        if let Some(place) = { places }.find(is_free) {
            self.patch(corners(place), WHITE)?;
            self.area.draw(&Text::new(text, place, style(&colour, HPos::Center)))?;
            self.take_box(corners(place));
        }
        Ok(())
    }

    /// In up to two rows below the title.
    pub(super) fn legend(&mut self, entries: &[(Mark, RGBColor, &str)]) -> Result<()> {
        let (mut x, mut y) = (30, 72);
        for &(mark, colour, text) in entries {
            let indent = if mark == Mark::Remark { 0 } else { 26 };
            let width = indent + LETTER * text.len() as i32 + 14;
            if x + width > WIDTH {
                (x, y) = (30, y + 22);
            }
            match mark {
                Mark::Patch => self.patch([(x + 4, y - 6), (x + 18, y + 6)], colour)?,
                Mark::Mean | Mark::File | Mark::Ring => self.mark(mark, &[(x + 10, y)], colour)?,
                _ => self.mark(mark, &[(x, y), (x + 20, y)], colour)?,
            }
            self.text(text, (x + indent, y), HPos::Left)?;
            x += width;
        }
        Ok(())
    }

    /// A horizontal axis at `bottom`, with its grid.
    pub(super) fn x_axis(&mut self, scale: &Scale, bottom: i32, name: &str) -> Result<()> {
        for (value, text) in scale.ticks() {
            self.rule([(scale.at(value), TOP), (scale.at(value), bottom + 4)], 0.1)?;
            self.text(&text, (scale.at(value), bottom + 16), HPos::Center)?;
        }
        let (left, right) = (scale.pixels.start, scale.pixels.end);
        self.rule([(left, bottom), (right, bottom)], 1.0)?;
        self.taken
            .extend([[(left, bottom), (right, bottom)], [(right + 8, TOP), (right + 8, bottom)]]);
        self.text(&scale.caption(name), ((left + right) / 2, bottom + 40), HPos::Center)
    }

    /// A vertical axis at the left end of `across`, with its grid.
    pub(super) fn y_axis(&mut self, scale: &Scale, across: &Scale, name: &str) -> Result<()> {
        let (left, right, bottom) = (across.pixels.start, across.pixels.end, scale.pixels.start);
        for (value, text) in scale.ticks() {
            self.rule([(left - 4, scale.at(value)), (right, scale.at(value))], 0.1)?;
            self.text(&text, (left - 7, scale.at(value)), HPos::Right)?;
        }
        self.rule([(left, TOP), (left, bottom)], 1.0)?;
        self.taken.push([(left, TOP), (left, bottom)]);
        let turned = style(&BLACK, HPos::Center).transform(FontTransform::Rotate270);
        let middle = (left - 58, (TOP + bottom) / 2);
        Ok(self.area.draw(&Text::new(scale.caption(name), middle, turned))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_moves_out_of_a_lines_way() {
        let place_of_label = |line: [Point; 2]| {
            let svg = draw(["", ""], 300, |canvas| {
                canvas.mark(Mark::Line, &line, BLACK)?;
                canvas.label("19", (300, 300), BLACK)
            });
            svg.unwrap().rsplit("<text ").next().unwrap().split(" dy").next().unwrap().to_owned()
        };
        assert_eq!(place_of_label([(300, 200), (300, 400)]), r#"x="315" y="300""#);
        assert_eq!(place_of_label([(200, 300), (400, 300)]), r#"x="300" y="287""#);
    }
}

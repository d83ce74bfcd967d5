//! Drawing a chart as SVG.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Bar, Chart, Marks, span};
use crate::Error;
use crate::number::tick;

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(230, 159, 0)];
const GREY: RGBColor = RGBColor(110, 110, 110);
const FONT: (&str, u32) = ("sans-serif", 15);
const CELL: u32 = 44;
/// The room for the names beside a grid.
const GRID_MARGIN: u32 = 170;
const PANEL: (u32, u32) = (300, 220);

type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

fn shortened(label: &str) -> String {
    if label.chars().count() > 20 {
        label.chars().take(19).chain(['…']).collect()
    } else {
        label.to_owned()
    }
}

impl Chart {
    /// Each series' name and colour.
    pub(crate) fn legend(&self) -> impl Iterator<Item = (&String, String)> {
        self.series.iter().zip(
            COLOURS.map(|RGBColor(red, green, blue)| format!("#{red:02x}{green:02x}{blue:02x}")),
        )
    }

    fn size(&self) -> (u32, u32) {
        match &self.marks {
            Marks::Bars { bars, .. } => (620, 60 + 28 * bars.len() as u32),
            Marks::Grid(names, _) => (
                GRID_MARGIN + 10 + CELL * names.len() as u32,
                GRID_MARGIN + CELL * names.len() as u32,
            ),
            _ => PANEL,
        }
    }

    /// The SVG, without the title and the legend.
    pub(crate) fn to_svg(&self) -> Result<String, Error> {
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, self.size()).into_drawing_area();
        self.draw(&area).map_err(|error| Error::Writer(error.to_string()))?;
        drop(area);
        Ok(svg)
    }

    /// The SVG with them, on white.
    pub(crate) fn to_svg_file(&self) -> Result<String, Error> {
        let ((width, height), top) = (self.size(), 28 + 20 * self.series.len() as u32);
        // A letter of the title takes up to about nine pixels.
        let width = width.max(16 + 9 * self.title.chars().count() as u32);
        let file = maud::html! {
            svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(top + height) viewBox={ "0 0 " (width) " " (top + height) } font-family="sans-serif" font-size="14" {
                rect width="100%" height="100%" fill="white" {}
                text x="8" y="18" font-weight="bold" { (self.title) }
                @for ((name, colour), y) in self.legend().zip((38..).step_by(20)) {
                    rect x="8" y=(y - 11) width="12" height="12" fill=(colour) {}
                    text x="26" y=(y) { (name) }
                }
                g transform={ "translate(0 " (top) ")" } { (maud::PreEscaped(self.to_svg()?)) }
            }
        };
        // XML allows no control characters, even escaped.
        Ok(file.into_string().replace(|letter: char| letter.is_control() && letter != '\n', " "))
    }

    fn frame<'a, 'b>(
        &self,
        area: &'a DrawingArea<SVGBackend<'b>, Shift>,
        x: Range<f64>,
        y: Range<f64>,
        margin: u32,
    ) -> Drawn<Plot<'a, 'b>> {
        let mut plot = ChartBuilder::on(area)
            .margin(6)
            .margin_right(20)
            .x_label_area_size(40)
            .y_label_area_size(margin)
            .build_cartesian_2d(x, y)?;
        let mut mesh = plot.configure_mesh();
        mesh.x_labels(5)
            .y_labels(5)
            .max_light_lines(0)
            .bold_line_style(RGBColor(230, 230, 230))
            .axis_style(GREY)
            .label_style(FONT);
        mesh.x_label_formatter(&|value| tick(*value))
            .y_label_formatter(&|value| tick(*value))
            .x_desc(&self.axes[0])
            .y_desc(&self.axes[1]);
        if matches!(self.marks, Marks::Bars { .. }) {
            mesh.x_labels(8).disable_y_mesh().disable_y_axis();
        }
        let year =
            |value: &f64| if value.fract() == 0.0 { format!("{value:.0}") } else { String::new() };
        if matches!(self.marks, Marks::Course { over_years: true, .. }) {
            mesh.x_label_formatter(&year);
        }
        mesh.draw()?;
        Ok(plot)
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Drawn {
        match &self.marks {
            Marks::Line { points, divide } => {
                let heights = span(points.iter().map(|point| point.1));
                let mut plot = self.frame(
                    area,
                    span(points.iter().map(|point| point.0)),
                    heights.clone(),
                    62,
                )?;
                plot.draw_series(LineSeries::new(
                    points.iter().copied(),
                    COLOURS[0].stroke_width(1),
                ))?;
                plot.draw_series(divide.map(|x| {
                    PathElement::new(
                        [(x, heights.start), (x, heights.end)],
                        COLOURS[1].stroke_width(2),
                    )
                }))?;
            }
            Marks::Scatter(points) => {
                let both = span(points.iter().flat_map(|point| [point.0, point.1]));
                let mut plot = self.frame(area, both.clone(), both.clone(), 62)?;
                plot.draw_series([PathElement::new(
                    [(both.start, both.start), (both.end, both.end)],
                    GREY,
                )])?;
                plot.draw_series(
                    points
                        .iter()
                        .map(|&point| Circle::new(point, 2, COLOURS[0].mix(0.45).filled())),
                )?;
            }
            Marks::Family(lines) => {
                let all = || lines.iter().flatten();
                let mut plot = self.frame(
                    area,
                    span(all().map(|point| point.0)),
                    span(all().map(|point| point.1)),
                    62,
                )?;
                plot.draw_series(
                    lines.iter().map(|line| PathElement::new(line.clone(), COLOURS[0].mix(0.3))),
                )?;
            }
            Marks::Histogram(range, counts) => {
                let highest = counts.iter().max().map_or(1.0, |&count| count.max(1) as f64);
                let mut plot = self.frame(area, range.clone(), 0.0..1.04 * highest, 62)?;
                let edge =
                    |bin: f64| range.start + (range.end - range.start) * bin / counts.len() as f64;
                plot.draw_series(counts.iter().zip(0..).map(|(&count, bin)| {
                    let corners = [
                        (edge(f64::from(bin) + 0.08), 0.0),
                        (edge(f64::from(bin) + 0.92), count as f64),
                    ];
                    Rectangle::new(corners, COLOURS[0].filled())
                }))?;
            }
            Marks::Course { lines, band, .. } => {
                let lows = band.iter().map(|&(year, (low, _))| (year, low));
                let outline: Vec<(f64, f64)> =
                    lows.chain(band.iter().rev().map(|&(year, (_, high))| (year, high))).collect();
                let all = || lines.iter().flatten().chain(&outline);
                let mut plot = self.frame(
                    area,
                    span(all().map(|point| point.0)),
                    span(all().map(|point| point.1)),
                    62,
                )?;
                plot.draw_series([Polygon::new(outline.clone(), COLOURS[0].mix(0.18))])?;
                for (line, colour) in lines.iter().zip(COLOURS) {
                    plot.draw_series(LineSeries::new(
                        line.iter().copied(),
                        colour.stroke_width(2),
                    ))?;
                }
            }
            Marks::Grid(names, shares) => self.draw_grid(area, names, shares)?,
            Marks::Bars { bars, stacked } => self.draw_bars(area, bars, *stacked)?,
        }
        Ok(area.present()?)
    }

    fn draw_grid(
        &self,
        area: &DrawingArea<SVGBackend<'_>, Shift>,
        names: &[String],
        shares: &[f64],
    ) -> Drawn {
        let (cell, margin, count) = (CELL as i32, GRID_MARGIN as i32, names.len() as i32);
        let style = |across: HPos| TextStyle::from(FONT).pos(Pos::new(across, VPos::Center));
        let upright = |across: HPos| style(across).transform(FontTransform::Rotate270);
        for (place, name) in (0..).zip(names) {
            area.draw(&Text::new(
                shortened(name),
                (margin - 6, place * cell + cell / 2),
                style(HPos::Right),
            ))?;
            area.draw(&Text::new(
                shortened(name),
                (margin + place * cell + cell / 2, count * cell + 6),
                upright(HPos::Right),
            ))?;
        }
        area.draw(&Text::new(
            self.axes[0].as_str(),
            (margin + count * cell / 2, count * cell + margin - 14),
            style(HPos::Center),
        ))?;
        area.draw(&Text::new(
            self.axes[1].as_str(),
            (12, count * cell / 2),
            upright(HPos::Center),
        ))?;
        for (place, share) in (0..count * count).zip(shares) {
            let (x, y) = (margin + place % count * cell, place / count * cell);
            area.draw(&Rectangle::new(
                [(x, y), (x + cell - 2, y + cell - 2)],
                COLOURS[0].mix(0.04 + 0.7 * share.clamp(0.0, 1.0)).filled(),
            ))?;
            area.draw(&Text::new(
                format!("{:.0}", 100.0 * share),
                (x + cell / 2, y + cell / 2),
                style(HPos::Center),
            ))?;
        }
        Ok(())
    }

    fn draw_bars(
        &self,
        area: &DrawingArea<SVGBackend<'_>, Shift>,
        bars: &[Bar],
        stacked: bool,
    ) -> Drawn {
        let ends = |bar: &Bar| -> Vec<(f64, f64)> {
            let start =
                |series: usize| if stacked { bar.values[..series].iter().sum() } else { 0.0 };
            bar.values
                .iter()
                .enumerate()
                .map(|(series, value)| (start(series), start(series) + value))
                .collect()
        };
        let reach = bars
            .iter()
            .flat_map(|bar| ends(bar).into_iter().chain(bar.interval))
            .flat_map(|(low, high)| [low, high]);
        let (widths, count) = (span(reach.chain([0.0])), bars.len().max(1) as f64);
        let mut plot = self.frame(area, widths.clone(), 0.0..count, 140)?;
        for (place, bar) in bars.iter().enumerate() {
            let middle = count - 0.5 - place as f64;
            let thickness = if stacked { 0.64 } else { 0.72 / bar.values.len() as f64 };
            for (series, ((from, to), colour)) in ends(bar).into_iter().zip(COLOURS).enumerate() {
                let top =
                    if stacked { middle + 0.32 } else { middle + 0.36 - thickness * series as f64 };
                plot.draw_series([Rectangle::new(
                    [(from, top), (to, top - thickness)],
                    colour.filled(),
                )])?;
            }
            plot.draw_series(bar.interval.map(|(low, high)| {
                PathElement::new([(low, middle), (high, middle)], BLACK.stroke_width(2))
            }))?;
            let (x, y) = plot.backend_coord(&(widths.start, middle));
            area.draw(&Text::new(
                shortened(&bar.label),
                (x - 4, y),
                TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center)),
            ))?;
        }
        plot.draw_series([PathElement::new([(0.0, 0.0), (0.0, count)], GREY)])?;
        Ok(())
    }
}

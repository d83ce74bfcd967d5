//! Charts, as SVG.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::Error;
use crate::number::tick;

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(230, 159, 0)];
const GREY: RGBColor = RGBColor(110, 110, 110);
const FONT: (&str, u32) = ("sans-serif", 15);
const PANEL: (u32, u32) = (300, 220);
/// A chart shows about this many points, evenly picked, so that the page stays small.
const MAX_POINTS: usize = 250;
const MAX_BINS: usize = 24;

/// One bar of a bar chart.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bar {
    label: String,
    values: Vec<f64>,
    interval: Option<(f64, f64)>,
}

impl Bar {
    /// A bar with one value for each of the chart's series, and an interval for their sum.
    pub fn new(
        label: impl Into<String>,
        values: impl Into<Vec<f64>>,
        interval: Option<(f64, f64)>,
    ) -> Self {
        Self { label: label.into(), values: values.into(), interval }
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Marks {
    Line {
        points: Vec<(f64, f64)>,
        divide: Option<f64>,
    },
    Scatter(Vec<(f64, f64)>),
    Family(Vec<Vec<(f64, f64)>>),
    /// The range of the bins, and the count in each.
    Histogram(Range<f64>, Vec<usize>),
    Course {
        lines: Vec<Vec<(f64, f64)>>,
        band: Vec<(f64, (f64, f64))>,
        over_years: bool,
    },
    Bars {
        bars: Vec<Bar>,
        stacked: bool,
    },
}

/// A chart with a title and named axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    pub(crate) title: String,
    /// The names of its series, if it has several.
    series: Vec<String>,
    axes: [String; 2],
    marks: Marks,
}

type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

fn thin(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let finite = points.iter().filter(|point| point.0.is_finite() && point.1.is_finite());
    // Multiples of the golden ratio spread evenly, and fall in step with no order of crops or years.
    let kept = |place: usize| {
        (place as f64 * 0.618_033_988_749_895).fract() * (points.len() as f64) < MAX_POINTS as f64
    };
    finite.enumerate().filter(|(place, _)| kept(*place)).map(|(_, point)| *point).collect()
}

/// The values' range with a margin. It is never empty.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let bounds = values.filter(|value| value.abs() < 1e100).fold(
        None,
        |bounds: Option<(f64, f64)>, value| {
            Some(bounds.map_or((value, value), |(low, high)| (low.min(value), high.max(value))))
        },
    );
    let (low, high) = bounds.unwrap_or((0.0, 1.0));
    let margin = (0.04 * (high - low)).max(1e-4 * high.abs()).max(1e-12);
    low - margin..high + margin
}

impl Chart {
    /// A line through `points`, with a vertical rule at `divide`.
    pub fn line(
        title: impl Into<String>,
        axes: [&str; 2],
        points: &[(f64, f64)],
        divide: Option<f64>,
    ) -> Self {
        Self {
            title: title.into(),
            series: Vec::new(),
            axes: axes.map(String::from),
            marks: Marks::Line { points: thin(points), divide },
        }
    }

    /// Points on two equal axes, with the line on which they would agree.
    pub fn agreement(title: impl Into<String>, axes: [&str; 2], points: &[(f64, f64)]) -> Self {
        Self {
            title: title.into(),
            series: Vec::new(),
            axes: axes.map(String::from),
            marks: Marks::Scatter(thin(points)),
        }
    }

    /// How many of `values` fall in each of some equal bins. The outer bins also hold what lies
    /// beyond the middle 99%, so that one far value does not squeeze the rest.
    pub fn histogram(title: impl Into<String>, axes: [&str; 2], values: &[f64]) -> Self {
        let mut values: Vec<f64> =
            values.iter().copied().filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        let tail = values.len() / 200;
        let range = span(values[tail..values.len() - tail].iter().copied());
        let mut counts = vec![0; values.len().isqrt().clamp(1, MAX_BINS)];
        let bins = counts.len();
        for value in values {
            let bin = (value - range.start) / (range.end - range.start) * bins as f64;
            counts[(bin as usize).min(bins - 1)] += 1;
        }
        Self {
            title: title.into(),
            series: Vec::new(),
            axes: axes.map(String::from),
            marks: Marks::Histogram(range, counts),
        }
    }

    /// Up to two named lines over the years, and behind the first a band from a low to a high value.
    pub fn course(
        title: impl Into<String>,
        axes: [&str; 2],
        lines: Vec<(&str, Vec<(f64, f64)>)>,
        mut band: Vec<(f64, (f64, f64))>,
    ) -> Self {
        band.retain(|(year, (low, high))| (year + low + high).is_finite());
        Self {
            title: title.into(),
            series: lines
                .iter()
                .filter(|_| lines.len() > 1)
                .map(|line| line.0.to_owned())
                .collect(),
            axes: axes.map(String::from),
            marks: Marks::Course {
                lines: lines.iter().map(|line| thin(&line.1)).collect(),
                band,
                over_years: true,
            },
        }
    }

    /// One line, and behind it a band from a low to a high value.
    pub fn curve(
        title: impl Into<String>,
        axes: [&str; 2],
        points: Vec<(f64, f64)>,
        band: Vec<(f64, (f64, f64))>,
    ) -> Self {
        let mut chart = Self::course(title, axes, vec![("", points)], band);
        if let Marks::Course { over_years, .. } = &mut chart.marks {
            *over_years = false;
        }
        chart
    }

    /// Many faint lines of one kind, such as one for each farm.
    pub fn family(title: impl Into<String>, axes: [&str; 2], lines: &[Vec<(f64, f64)>]) -> Self {
        Self {
            title: title.into(),
            series: Vec::new(),
            axes: axes.map(String::from),
            marks: Marks::Family(lines.iter().map(|line| thin(line)).collect()),
        }
    }

    /// Horizontal bars, with up to two `series` end to end if `stacked`, and else side by side.
    pub fn bars(
        title: impl Into<String>,
        axis: &str,
        series: &[&str],
        stacked: bool,
        bars: Vec<Bar>,
    ) -> Self {
        Self {
            title: title.into(),
            series: series.iter().map(|&name| name.to_owned()).collect(),
            axes: [axis.to_owned(), String::new()],
            marks: Marks::Bars { bars, stacked },
        }
    }

    /// Each series' name and colour.
    pub(crate) fn legend(&self) -> impl Iterator<Item = (&String, String)> {
        self.series.iter().zip(
            COLOURS.map(|RGBColor(red, green, blue)| format!("#{red:02x}{green:02x}{blue:02x}")),
        )
    }

    /// The SVG, without the title and the legend.
    ///
    /// # Errors
    /// If the drawing library fails.
    pub fn to_svg(&self) -> Result<String, Error> {
        let mut svg = String::new();
        let size = match &self.marks {
            Marks::Bars { bars, .. } => (620, 60 + 28 * bars.len() as u32),
            _ => PANEL,
        };
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        self.draw(&area).map_err(|error| Error::Writer(error.to_string()))?;
        drop(area);
        Ok(svg)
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
            Marks::Bars { bars, stacked } => self.draw_bars(area, bars, *stacked)?,
        }
        Ok(area.present()?)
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
            let label: String = if bar.label.chars().count() > 20 {
                bar.label.chars().take(19).chain(['…']).collect()
            } else {
                bar.label.clone()
            };
            area.draw(&Text::new(
                label,
                (x - 4, y),
                TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center)),
            ))?;
        }
        plot.draw_series([PathElement::new([(0.0, 0.0), (0.0, count)], GREY)])?;
        Ok(())
    }
}

//! Charts, and what each kind shows.

mod draw;

use std::ops::Range;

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
    /// The names of its rows and columns, and a share for each cell, by rows.
    Grid(Vec<String>, Vec<f64>),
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
        Self::course(title, axes, vec![("", points)], band).over_numbers()
    }

    /// Up to two named lines.
    pub fn curves(
        title: impl Into<String>,
        axes: [&str; 2],
        lines: Vec<(&str, Vec<(f64, f64)>)>,
    ) -> Self {
        Self::course(title, axes, lines, Vec::new()).over_numbers()
    }

    fn over_numbers(mut self) -> Self {
        if let Marks::Course { over_years, .. } = &mut self.marks {
            *over_years = false;
        }
        self
    }

    /// A square map of `shares` from 0 to 1, given by rows. Its rows and columns have the same `names`.
    pub fn grid(
        title: impl Into<String>,
        axes: [&str; 2],
        names: &[String],
        shares: Vec<f64>,
    ) -> Self {
        Self {
            title: title.into(),
            series: Vec::new(),
            axes: axes.map(String::from),
            marks: Marks::Grid(names.to_vec(), shares),
        }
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
}

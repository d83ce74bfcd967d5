//! From a crop's normal variable to its use, and from a year's to its total.

use saem::Link;

use crate::data::problem::Cell;

/// `h(m) = floor + link(m)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Curve {
    pub link: Link,
    pub floor: f64,
}

impl Curve {
    pub const LOG: Self = Self { link: Link::Log, floor: 0.0 };

    /// The same curve for uses measured in `unit`s.
    pub fn in_units(self, unit: f64) -> Self {
        let link = match self.link {
            Link::Logit(lower, upper) => Link::Logit(lower / unit, upper / unit),
            Link::Probit(lower, upper) => Link::Probit(lower / unit, upper / unit),
            Link::Censored(lower, upper) => Link::Censored(lower / unit, upper / unit),
            other => other,
        };
        Self { link, floor: self.floor / unit }
    }

    /// The offset and the factor that take `m` from those units back to the user's.
    pub fn scale(self, unit: f64) -> (f64, f64) {
        match self.link {
            Link::Log => (unit.ln(), 1.0),
            Link::Identity | Link::Censored(..) => (0.0, unit),
            _ => (0.0, 1.0),
        }
    }

    pub fn bounds(self) -> (f64, f64) {
        let (lower, upper) = self.link.bounds();
        (lower + self.floor, upper + self.floor)
    }

    #[inline]
    pub fn apply(self, normal: f64) -> f64 {
        self.floor + self.link.apply(normal)
    }

    /// The mean use for a normal `m`, and its derivative in the centre.
    pub fn mean(self, centre: f64, variance: f64) -> [f64; 2] {
        let [mean, slope] = self.link.mean(centre, variance);
        [self.floor + mean, slope]
    }

    /// The `m` that gives a use near `wanted`, clear of the bounds.
    pub fn near(self, wanted: f64) -> f64 {
        let (lower, upper) = self.link.bounds();
        let margin = 0.05 * (upper - lower).min(2.0);
        self.link.invert((wanted - self.floor).clamp(lower + margin, upper - margin)).unwrap_or(0.0)
    }

    /// `h'`, a version of it that is smooth over `width` at a kink, and the derivative of that.
    #[inline]
    pub fn slopes(self, normal: f64, width: f64) -> [f64; 3] {
        let [_, slope, bend] = self.link.derivatives(normal);
        let Link::Censored(lower, upper) = self.link else { return [slope, slope, bend] };
        let [on, off] =
            [lower, upper].map(|bound| (1.0 + ((bound - normal) / width).exp()).recip());
        [slope, on - off, (on * (1.0 - on) - off * (1.0 - off)) / width]
    }
}

/// The crops of one farm-year, with their `m`. The total rises with a *level* that is added to all
/// of those, so each total that the bounds allow corresponds to one level.
pub(crate) struct Mix<'a> {
    pub curves: &'a [Curve],
    pub cells: &'a [Cell],
    pub normals: &'a [f64],
}

impl Mix<'_> {
    /// The total at a level, and its derivative.
    #[inline]
    pub fn total(&self, level: f64) -> (f64, f64) {
        self.cells.iter().zip(self.normals).fold(
            (0.0, 0.0),
            |(total, derivative), (cell, normal)| {
                let curve = self.curves[cell.crop];
                let [value, slope, _] = curve.link.derivatives(normal + level);
                (total + cell.share * (curve.floor + value), derivative + cell.share * slope)
            },
        )
    }

    /// The level that gives `total` within `tolerance`, and the derivative there, by
    /// Newton's method from `level` inside a bracket.
    #[inline]
    pub fn solve(&self, total: f64, mut level: f64, tolerance: f64) -> Option<(f64, f64)> {
        let (mut low, mut high, mut longest) = (f64::NEG_INFINITY, f64::INFINITY, 1.0);
        for round in 0..200 {
            // Few searches get this far, so the others are spared the check.
            if round == 6 {
                let (least, most) = reach(self.curves, self.cells);
                if total <= least || total >= most {
                    break;
                }
            }
            let (found, slope) = self.total(level);
            let excess = found - total;
            if excess.abs() <= tolerance {
                return Some((level, slope));
            }
            *(if excess > 0.0 { &mut high } else { &mut low }) = level;
            let next = level - (excess / slope).clamp(-longest, longest);
            level = if low < next && next < high { next } else { 0.5 * (low + high) };
            longest *= 1.5;
            if !level.is_finite() {
                break;
            }
        }
        None
    }
}

/// The least and the greatest total that the bounds allow.
pub(crate) fn reach(curves: &[Curve], cells: &[Cell]) -> (f64, f64) {
    cells.iter().fold((0.0, 0.0), |(least, most), cell| {
        let (lower, upper) = curves[cell.crop].bounds();
        (least + cell.share * lower, most + cell.share * upper)
    })
}

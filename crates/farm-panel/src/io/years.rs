//! Reading years, and finding those that do not belong with the rest.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::cells::Content;

/// Other numbers may still count periods, or the years of another calendar.
const CALENDAR: RangeInclusive<i32> = 1800..=2100;
/// Years that lie further apart than this are not of one series.
const GAP: i32 = 20;

/// A year, which may be written `2011.0`.
pub(super) fn parse(cell: &str) -> Option<i32> {
    if let (4, Ok(year @ 0..)) = (cell.len(), cell.parse()) {
        return Some(year);
    }
    let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    // `2.000` may be 2000 with a thousands separator.
    let is_whole =
        (fraction.len() != 3 || whole.len() == 4) && fraction.bytes().all(|byte| byte == b'0');
    whole.parse::<i32>().ok().filter(|year| is_whole && (0..=9999).contains(year))
}

pub(super) fn read(content: Content<'_>) -> Option<i32> {
    let (Content::Typed(cell) | Content::Text(cell)) = content;
    parse(cell)
}

/// The number of rows in each year.
pub(super) struct Years(BTreeMap<i32, usize>);

impl Years {
    pub fn count(years: impl Iterator<Item = i32>) -> Self {
        let mut counts = BTreeMap::new();
        years.for_each(|year| *counts.entry(year).or_default() += 1);
        Self(counts)
    }

    fn gaps(&self) -> impl Iterator<Item = RangeInclusive<i32>> {
        let pairs = self.0.keys().zip(self.0.keys().skip(1));
        pairs.map(|(&before, &after)| before..=after).filter(|gap| gap.end() - gap.start() > GAP)
    }

    /// The years that cannot be right, and what is wrong with them.
    pub fn faulty(&self) -> Option<(Vec<i32>, &'static str)> {
        let (calendar, others): (Vec<i32>, Vec<i32>) =
            self.0.keys().partition(|year| CALENDAR.contains(year));
        let gap = self.gaps().next()?;
        // A count of days or weeks passes through the calendar's numbers on its way.
        let rows = |years: &[i32]| years.iter().map(|year| self.0[year]).sum::<usize>();
        let is_count = others.len() > 100 && rows(&others) > rows(&calendar);
        if !calendar.is_empty() && !others.is_empty() && !is_count {
            return Some((others, "is not a year like the others. Write all four digits"));
        }
        let is_short = self.0.keys().all(|&year| year < 100);
        let wraps = is_short && self.0.keys().next_back() >= Some(&90) && *gap.start() < 50;
        wraps.then(|| {
            let later = self.0.range(..=gap.start()).map(|(&year, _)| year).collect();
            (later, "seems to be a year after 1999, and would be put first. Write all four digits")
        })
    }

    pub fn warning(&self) -> Option<String> {
        let (first, last) = (*self.0.keys().next()?, *self.0.keys().next_back()?);
        match self.gaps().next() {
            Some(gap) => Some(format!(
                "The years jump from {} to {}. Check them for a slip.",
                gap.start(),
                gap.end()
            )),
            // Periods that are counted from the start need no remark.
            None if first <= 1 || CALENDAR.contains(&first) => None,
            None => Some(format!(
                "The years run from {first} to {last}, and are used as they stand. A scenario or a joined file must write them the same way."
            )),
        }
    }
}

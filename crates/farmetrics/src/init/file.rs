//! What a file's cells and headers show of its keys and its layout.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use farm_panel::io::Records;
use farm_panel::names::fold;

use super::words::{self, stem};

pub(super) const CROP: &str = "{crop}";
/// Keys are judged from this many rows.
const SAMPLE: usize = 20_000;

pub(super) struct File<'a> {
    pub records: &'a Records,
    pub headers: &'a [String],
}

impl File<'_> {
    pub fn cells(&self, column: usize) -> impl Iterator<Item = Option<&str>> {
        self.records.cells(column).take(SAMPLE)
    }

    fn is_empty(&self, column: usize) -> bool {
        self.records.cells(column).all(|cell| cell.is_none())
    }

    /// The columns that go by `names` and hold anything, in the order of those.
    pub fn named(&self, names: &str) -> Vec<usize> {
        let stems: Vec<String> = self.headers.iter().map(|header| stem(header)).collect();
        let of_name =
            |name| (0..stems.len()).find(|&column| stems[column] == name && !self.is_empty(column));
        names.split(' ').filter_map(of_name).collect()
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        let rows = self.records.cells(column).zip(self.records.numbers(column));
        let known: Vec<_> = rows.filter(|(cell, _)| cell.is_some()).take(200).collect();
        2 * known.iter().filter(|(_, number)| number.is_some()).count() > known.len()
    }

    pub fn is_ever_positive(&self, header: &str) -> bool {
        let column = farm_panel::names::find(header, self.headers);
        column.is_some_and(|column| self.records.numbers(column).flatten().any(|value| value > 0.0))
    }

    /// Whether a column is written only on the first row of each run, as in a pivot table.
    pub fn is_written_once(&self, column: usize) -> bool {
        let (rows, filled) = (self.cells(column).count(), self.cells(column).flatten().count());
        let first = self.cells(column).next().flatten();
        first.is_some() && rows - filled > 1 && 4 * (rows - filled) > rows
    }

    /// The different rows that these columns have.
    pub fn distinct(&self, columns: impl IntoIterator<Item = usize>) -> usize {
        let mut rows: Vec<Vec<Option<&str>>> = self.cells(0).map(|_| Vec::new()).collect();
        columns.into_iter().for_each(|column| {
            rows.iter_mut().zip(self.cells(column)).for_each(|(row, cell)| row.push(cell))
        });
        HashSet::<_>::from_iter(rows).len()
    }

    pub fn year(&self) -> Option<usize> {
        let is_year = |cell: Option<&str>| {
            cell.and_then(|cell| cell.parse().ok())
                .is_some_and(|year: i32| (1950..2100).contains(&year))
        };
        self.named(words::YEAR).first().copied().or((0..self.headers.len().min(10)).find(
            |&column| {
                words::role(&self.headers[column]).is_none() && self.cells(column).all(is_year)
            },
        ))
    }

    /// A column with a telling name that makes the rows differ, or else the coarsest of the first few that does.
    pub fn farm(&self, keys: &[usize]) -> Option<usize> {
        let (mut named, rows) = (self.named(words::FARM), self.cells(0).count());
        let is_full = |column: &usize| 10 * self.cells(*column).flatten().count() >= 9 * rows;
        named.retain(|column| is_full(column) || self.is_written_once(*column));
        let is_key = |column: &usize| {
            !keys.contains(column)
                && is_full(column)
                && self.distinct(keys.iter().copied().chain([*column])) == rows
        };
        let is_plain = |&column: &usize| {
            !self.headers[column].is_empty()
                && words::role(&self.headers[column]).is_none()
                && !self.cells(column).flatten().any(|cell| cell.contains(['.', ',']))
        };
        // Where the year and the crop alone tell the rows apart, any column would seem to be a key.
        let unnamed = || {
            (0..self.headers.len().min(4))
                .filter(|_| self.distinct(keys.iter().copied()) < rows)
                .filter(is_plain)
                .filter(is_key)
                .min_by_key(|&column| self.distinct([column]))
        };
        let is_sure = |column: &usize| stem(&self.headers[*column]).contains("farm");
        let full_first = named.iter().copied().filter(is_full).chain(named.iter().copied());
        (full_first.clone().find(|column| is_sure(column) || is_key(column)))
            .or_else(unnamed)
            .or(full_first.clone().next())
    }

    /// Each pattern that a header fits, with what stands for `{crop}` in it.
    pub fn patterns(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut patterns: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for header in
            self.headers.iter().filter(|header| header.len() < 100).map(|header| fold(header))
        {
            let mut add = |pattern: String, crop: &str| {
                patterns.entry(pattern).or_default().insert(crop.to_owned())
            };
            // Stata's `reshape` leaves nothing between the two.
            for (place, _) in header.char_indices().skip(1) {
                let ((before, after), is_word) =
                    (header.split_at(place), |letter: char| letter.is_alphanumeric());
                if after.starts_with(is_word)
                    && (!before.ends_with(is_word)
                        || ["area", "yield", "price", "cost"].contains(&before))
                {
                    add(format!("{before}{CROP}"), after);
                }
                if before.ends_with(is_word) && !after.starts_with(is_word) {
                    add(format!("{CROP}{after}"), before);
                }
            }
        }
        patterns
    }
}

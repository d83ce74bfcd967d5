//! Finding the header among a file's first rows.

use crate::io::named::Named;

/// The header is looked for among this many rows that hold anything,
const REACH: usize = 5000;
/// and no further than this many past a row that has two of the names.
const BEYOND: usize = 50;
/// Without names to go by, the separator and the header are judged from this many rows.
pub(super) const SAMPLE: usize = 200;

/// What is known of the table that is wanted.
#[derive(Default)]
pub(in crate::io) struct Search<'a> {
    /// The sheets to stack. With none, one is chosen.
    pub sheets: &'a [String],
    /// The column that the chosen sheet should have.
    pub key: Option<&'a str>,
    pub named: Named,
    /// As a spreadsheet numbers it.
    pub header_row: Option<usize>,
}

/// How well a row would do for the header.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    names: usize,
    filled: usize,
}

impl Search<'_> {
    pub(super) fn score<'a>(&self, cells: impl Iterator<Item = &'a str>) -> Score {
        let mut score = Score { names: 0, filled: 0 };
        for cell in cells.filter(|cell| !cell.is_empty()) {
            score.filled += 1;
            score.names += usize::from(cell.contains(char::is_alphabetic) && self.named.has(cell));
        }
        score
    }
}

/// The first row that is about as good as the best. A later one may have a name more, as where two
/// files were joined end to end, but to take it would lose the rows above it.
pub(super) fn by_names<T>(rows: impl Iterator<Item = (T, Score)>) -> Option<T> {
    let (mut candidates, mut end) = (Vec::new(), REACH);
    for (place, (row, score)) in rows.enumerate() {
        if score.names > 1 {
            end = end.min(place + BEYOND);
        }
        candidates.extend((score.names > 0 && score.filled > 1).then_some((row, score)));
        if place >= end {
            break;
        }
    }
    // One name alone may be a cell of the data, or of a list of the variables.
    let best = candidates.iter().map(|(_, score)| *score).max().filter(|best| best.names > 1)?;
    let is_good =
        |score: &Score| 3 * score.names > 2 * best.names && 2 * score.filled > best.filled;
    candidates.into_iter().find(|(_, score)| is_good(score)).map(|(row, _)| row)
}

/// The header's place among the first rows, from how many cells each fills. A title fills a cell or
/// two, and a header about as many as the fullest row.
pub(super) fn by_shape(filled: &[usize]) -> Option<usize> {
    let fullest = *filled.iter().max()?;
    filled.iter().position(|&count| count > 1 && 2 * count > fullest)
}

pub(super) fn no_such_row(number: usize) -> String {
    format!("`header_row` is {number}, and that row has no two names of columns. Rows count from 1")
}

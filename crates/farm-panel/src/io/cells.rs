//! One column, as text. Nothing is typed here, so `007` stays `007`.

use std::fmt::{Display, Write};
use std::ops::Range;

/// Starts a cell that its file stores as a number, and which so has no decimal mark to guess. A
/// second one starts that number's label.
const TYPED: char = '\0';

#[derive(Clone, Default)]
pub(super) struct Cells {
    text: String,
    ends: Vec<u32>,
    pub has_labels: bool,
}

/// A cell's content, as far as it may be a number.
pub(super) enum Content<'a> {
    Typed(&'a str),
    Text(&'a str),
}

impl Cells {
    /// Adds text that is trimmed, and has no NUL.
    #[inline]
    pub fn push_clean(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len() as u32);
    }

    pub fn push_text(&mut self, text: &str) {
        self.push_clean(text.replace(TYPED, " ").trim());
    }

    pub fn push_number(&mut self, number: impl Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{TYPED}{number}");
        self.push_clean("");
    }

    pub fn push_labelled(&mut self, number: impl Display, label: &str) {
        self.has_labels = true;
        self.push_number(format_args!("{number}{TYPED}{}", label.replace(TYPED, " ").trim()));
    }

    pub fn push_from(&mut self, other: &Self, row: usize) {
        self.push_clean(other.span(row..row + 1));
    }

    pub fn append(&mut self, other: &Self) {
        let start = self.text.len() as u32;
        self.text.push_str(&other.text);
        self.ends.extend(other.ends.iter().map(|end| start + end));
        self.has_labels |= other.has_labels;
    }

    /// Adds empty cells, up to this many rows.
    pub fn pad(&mut self, rows: usize) {
        self.ends.resize(rows, self.text.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The bytes that it holds.
    pub fn size(&self) -> u64 {
        (self.text.len() + 4 * self.ends.len()) as u64
    }

    /// The text of these rows, end to end.
    #[inline]
    pub fn span(&self, rows: Range<usize>) -> &str {
        let start = |row: usize| row.checked_sub(1).map_or(0, |before| self.ends[before] as usize);
        &self.text[start(rows.start)..start(rows.end)]
    }

    /// A cell as a name: a number's label, if it has one.
    #[inline]
    pub fn name(&self, row: usize) -> &str {
        let cell = self.span(row..row + 1);
        if cell.starts_with(TYPED) { cell.rsplit(TYPED).next().unwrap_or_default() } else { cell }
    }

    #[inline]
    pub fn content(&self, row: usize) -> Content<'_> {
        let cell = self.span(row..row + 1);
        match cell.strip_prefix(TYPED) {
            Some(typed) if self.has_labels => {
                Content::Typed(typed.split(TYPED).next().unwrap_or_default())
            }
            Some(typed) => Content::Typed(typed),
            None => Content::Text(cell),
        }
    }
}

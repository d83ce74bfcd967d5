//! One column, as text. Nothing is typed here, so `007` stays `007`.

use std::borrow::Cow;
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
    /// Whether some number is too long for its type, so that an identifier may have lost digits.
    pub is_rounded: bool,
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

    /// NaN is missing.
    pub fn push_double(&mut self, number: f64) {
        self.push_float(number, f64::MANTISSA_DIGITS);
    }

    pub fn push_single(&mut self, number: f32) {
        self.push_float(number, f32::MANTISSA_DIGITS);
    }

    fn push_float(&mut self, number: impl Display + Into<f64> + Copy, bits: u32) {
        let size = number.into().abs();
        if size.is_nan() {
            self.push_clean("");
        } else if size >= (1_u64 << bits) as f64 {
            // The shortest form would end in zeros that the number does not have.
            self.push_number(format_args!("{number:.0}"));
            self.is_rounded = true;
        } else {
            self.push_number(number);
        }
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
        self.is_rounded |= other.is_rounded;
    }

    /// Puts in each row what `new` gives for it, in the form of [`span`](Self::span).
    fn rewrite(&mut self, mut new: impl for<'a> FnMut(&'a Self, usize) -> Cow<'a, str>) {
        let mut cells = Self { text: String::new(), ends: Vec::new(), ..*self };
        (0..self.len()).for_each(|row| cells.push_clean(&new(self, row)));
        *self = cells;
    }

    /// Gives texts that print alike one spelling.
    pub fn tidy(&mut self) {
        if !self.text.is_ascii() {
            self.rewrite(|cells, row| crate::names::tidy(cells.span(row..row + 1)));
        }
    }

    /// Empties each cell whose text, number or label is missing.
    pub fn blank(&mut self, is_missing: impl Fn(&str) -> bool) {
        let is_blanked = |cells: &Self, row: usize| {
            cells.span(row..row + 1).split(TYPED).any(|part| !part.is_empty() && is_missing(part))
        };
        if (0..self.len()).any(|row| is_blanked(self, row)) {
            self.rewrite(|cells, row| {
                if is_blanked(cells, row) { "" } else { cells.span(row..row + 1) }.into()
            });
        }
    }

    /// Gives each empty cell the value above it, but for the rows that are the first of a file.
    pub fn fill_down(&mut self, is_first: impl Fn(usize) -> bool) {
        let mut last = 0;
        self.rewrite(|cells, row| {
            if is_first(row) || !cells.name(row).is_empty() {
                last = row;
            }
            cells.span(last..last + 1).into()
        });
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

//! Splitting text into records and fields.

use std::borrow::Cow;

use super::limits;

/// A place in a text, at the start of a record.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub text: &'a str,
    pub place: usize,
    pub separator: u8,
}

impl<'a> Cursor<'a> {
    fn ends_field(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || byte == b'\r'
    }

    /// It tests eight bytes at once, since a branch on each would be mispredicted at every field's end.
    #[inline]
    fn end_of_field(&self, mut place: usize) -> usize {
        const ONES: u64 = u64::MAX / 255;
        let bytes = self.text.as_bytes();
        while let Some(word) = bytes[place..].first_chunk().map(|word| u64::from_le_bytes(*word)) {
            // The lowest bit that this sets is in the first byte that matches.
            let matches = |byte: u8| {
                let gaps = word ^ (ONES * u64::from(byte));
                gaps.wrapping_sub(ONES) & !gaps & (ONES << 7)
            };
            match matches(self.separator) | matches(b'\n') | matches(b'\r') {
                0 => place += 8,
                found => return place + found.trailing_zeros() as usize / 8,
            }
        }
        place
            + bytes[place..]
                .iter()
                .position(|&byte| self.ends_field(byte))
                .unwrap_or(bytes.len() - place)
    }

    /// The field that opens with the quote at `start`, and its end. `None` if more text follows its
    /// closing quote, so that the quotes are part of the field.
    fn quoted(&self, start: usize) -> Result<Option<(Cow<'a, str>, usize)>, String> {
        let unclosed = || "has a quote (\") that is never closed".to_owned();
        let (bytes, mut close) = (self.text.as_bytes(), start);
        loop {
            close += 1 + memchr::memchr(b'"', &bytes[close + 1..]).ok_or_else(unclosed)?;
            if bytes.get(close + 1) != Some(&b'"') {
                break;
            }
            close += 1;
        }
        let (inner, end) = (&self.text[start + 1..close], self.end_of_field(close + 1));
        match self.text[close + 1..end].trim().is_empty() {
            true if inner.contains(['"', '\r']) => {
                Ok(Some((inner.trim().replace("\"\"", "\"").replace("\r\n", "\n").into(), end)))
            }
            true => Ok(Some((inner.trim().into(), end))),
            false if inner.contains(['\n', '\r']) => Err(unclosed()),
            false => Ok(None),
        }
    }

    /// Reads one record's trimmed fields, and moves on to the next record.
    pub fn record(&mut self, fields: &mut Vec<Cow<'a, str>>) -> Result<(), String> {
        let bytes = self.text.as_bytes();
        fields.clear();
        loop {
            let mut end = self.end_of_field(self.place);
            let raw = &self.text[self.place..end];
            // Nearly every field is a number or a word, with nothing to take off.
            fields.push(match raw.as_bytes() {
                [] | [b'+'..=b'9' | b'A'..=b'z'] | [b'+'..=b'9' | b'A'..=b'z', .., b'!'..=b'~'] => {
                    raw.into()
                }
                _ if raw.trim_start().starts_with('"') => {
                    let field;
                    (field, end) = self
                        .quoted(end - raw.trim_start().len())?
                        .unwrap_or((raw.trim().into(), end));
                    field
                }
                // This is how a spreadsheet is told to keep leading zeros.
                _ => raw
                    .strip_prefix("=\"")
                    .and_then(|rest| rest.strip_suffix('"'))
                    .unwrap_or(raw)
                    .trim()
                    .into(),
            });
            self.place = (end + 1).min(bytes.len());
            if bytes.get(end) != Some(&self.separator) {
                self.place += usize::from(bytes[end..].starts_with(b"\r\n"));
                return Ok(());
            }
            if fields.len() >= limits::MAX_COLUMNS {
                return Err("is over the limit of 20,000 columns".to_owned());
            }
        }
    }
}

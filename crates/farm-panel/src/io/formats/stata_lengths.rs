//! The library sets aside memory for whatever length a part of a Stata file states, before it reads
//! that part. So those lengths are checked first.

use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::header::Header;
use dta::stata::dta::release::Release;

/// Each step gives `None` if a length goes beyond the file.
pub(super) struct Walk<'a> {
    pub rest: &'a [u8],
    pub header: &'a Header,
}

impl Walk<'_> {
    /// Passes over an item that has these many bytes before its length, and besides that length after it.
    fn skip(&mut self, before: usize, after: usize) -> Option<()> {
        let word = *self.rest.get(before..)?.first_chunk()?;
        let length = if self.header.byte_order() == ByteOrder::BigEndian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        };
        self.rest = self.rest.get(before + 4 + after..)?.get(length as usize..)?;
        Some(())
    }

    /// Passes over a section, if it `opens` here, whose items each start with `tag`.
    fn section(&mut self, opens: &[u8], tag: &[u8], before: usize, after: usize) -> Option<()> {
        self.rest = self.rest.strip_prefix(opens).unwrap_or_default();
        while self.rest.starts_with(tag) {
            self.skip(tag.len() + before, after)?;
        }
        Some(())
    }

    /// From the end of the variables' descriptions.
    pub fn notes(mut self) -> Option<()> {
        while self.header.release() < Release::V117 {
            let is_last = *self.rest.first()? == 0;
            self.skip(1, 0)?;
            if is_last {
                return Some(());
            }
        }
        self.section(b"<characteristics>", b"<ch>", 0, "</ch>".len())
    }

    /// From the end of the records.
    pub fn appendices(mut self) -> Option<()> {
        let (key, name) = if self.header.release() >= Release::V118 { (12, 132) } else { (8, 36) };
        while self.header.release() < Release::V117 && !self.rest.is_empty() {
            self.skip(0, name)?;
        }
        self.section(b"<strls>", b"GSO", key + 1, 0)?;
        self.section(b"</strls><value_labels>", b"<lbl>", 0, name + "</lbl>".len())
    }
}

//! From bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text of a file, and whether it was only guessed to be Windows-1252.
///
/// # Errors
/// If it is no text.
pub fn decode(mut bytes: Vec<u8>) -> Result<(String, bool), String> {
    let (mut encoding, skipped) = match (Encoding::for_bom(&bytes), &bytes[..]) {
        (Some(found), _) => found,
        (None, [1..=255, 0, 1..=255, 0, ..]) => (UTF_16LE, 0),
        (None, [0, 1..=255, 0, 1..=255, ..]) => (UTF_16BE, 0),
        (None, _) => (UTF_8, 0),
    };
    bytes.drain(..skipped);
    let plain = if encoding == UTF_8 {
        String::from_utf8(bytes).map_err(|error| error.into_bytes())
    } else {
        Err(bytes)
    };
    let text = plain.map(Some).unwrap_or_else(|bytes| {
        if encoding == UTF_8 && skipped == 0 {
            encoding = WINDOWS_1252;
        }
        encoding.decode_without_bom_handling_and_without_replacement(&bytes).map(String::from)
    });
    match text.filter(|text| memchr::memchr(0, text.as_bytes()).is_none()) {
        Some(mut text) => {
            text.truncate(text.trim_end_matches('\x1A').len());
            Ok((text, encoding == WINDOWS_1252))
        }
        None => {
            Err("this is no text, and in no other format that can be read. Save it as CSV in UTF-8"
                .to_owned())
        }
    }
}

/// It goes after a file's name.
pub(super) const GUESSED: &str =
    "is not UTF-8, and was read as Windows-1252. Check the names that have accents.";

/// One text of a binary file, and whether it was only guessed to be Windows-1252.
pub(super) fn decode_cell(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    match str::from_utf8(bytes) {
        Ok(text) => (text.into(), false),
        // A field of fixed width may end in the middle of a letter.
        Err(error) if error.error_len().is_none() && !bytes[..error.valid_up_to()].is_ascii() => {
            (String::from_utf8_lossy(&bytes[..error.valid_up_to()]), false)
        }
        Err(_) => (WINDOWS_1252.decode_without_bom_handling(bytes).0, true),
    }
}

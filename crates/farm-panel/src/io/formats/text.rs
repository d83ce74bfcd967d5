//! From bytes to text.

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
            Err("this is no text, and no Excel, Stata or Parquet file. Save it as CSV in UTF-8"
                .to_owned())
        }
    }
}

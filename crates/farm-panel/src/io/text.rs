//! From a file's bytes to the text of one table: encoding, line ends, separator and header.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The separator and the header are judged from this many records.
const SAMPLE: usize = 200;

/// A table's text, with the header first and as many fields in each record.
pub(super) struct Text {
    pub content: String,
    pub separator: u8,
    pub width: usize,
    /// Each record's row as a spreadsheet numbers it, from the header on.
    pub row_numbers: Vec<usize>,
}

/// The text of a file with Unix line ends, and whether it was only guessed to be Windows-1252.
///
/// # Errors
/// What the file is, if it is not text.
pub fn decode(bytes: &[u8]) -> Result<(String, bool), String> {
    for (magic, kind) in [
        (&b"PK\x03\x04"[..], "an Excel or zip file"),
        (b"\xD0\xCF\x11\xE0", "an Excel file"),
        (b"PAR1", "a Parquet file"),
        (b"<stata_dta>", "a Stata file"),
        (b"\x1F\x8B", "a gzip file"),
    ] {
        if bytes.starts_with(magic) {
            return Err(format!("this is {kind}. Save it as CSV"));
        }
    }
    let (encoding, skipped) = match (Encoding::for_bom(bytes), bytes) {
        (Some(found), _) => found,
        (None, [1..=255, 0, 1..=255, 0, ..]) => (UTF_16LE, 0),
        (None, [0, 1..=255, 0, 1..=255, ..]) => (UTF_16BE, 0),
        (None, _) if str::from_utf8(bytes).is_ok() => (encoding_rs::UTF_8, 0),
        (None, _) => (WINDOWS_1252, 0),
    };
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[skipped..]);
    if malformed || text.contains('\0') {
        return Err(format!("this is not valid {} text. Save it as CSV in UTF-8", encoding.name()));
    }

    Ok((
        text.trim_end_matches('\x1A').replace("\r\n", "\n").replace('\r', "\n"),
        encoding == WINDOWS_1252,
    ))
}

struct Record<'a> {
    text: &'a str,
    fields: usize,
    /// Fields that hold more than spaces and quotes.
    filled: usize,
    unclosed: bool,
}

/// Splits at the line ends that are outside quotes.
fn records(mut text: &str, separator: u8) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let (mut quoted, mut content, mut fields, mut filled) = (false, false, 1, 0);
        let mut end = text.len();
        for (place, byte) in text.bytes().enumerate() {
            match byte {
                b'"' => quoted = !quoted,
                b'\n' if !quoted => {
                    end = place;
                    break;
                }
                _ if byte == separator && !quoted => {
                    fields += 1;
                    filled += usize::from(std::mem::take(&mut content));
                }
                _ => content |= !byte.is_ascii_whitespace(),
            }
        }
        let record = Record {
            text: &text[..end],
            fields,
            filled: filled + usize::from(content),
            unclosed: quoted,
        };
        text = text.get(end + 1..).unwrap_or_default();
        Some(record)
    })
}

/// The commonest number of fields among the first records, and how many records have it.
fn usual_width(text: &str, separator: u8) -> (usize, usize) {
    let widths: Vec<usize> = records(text, separator)
        .filter(|record| record.filled > 1)
        .take(SAMPLE)
        .map(|record| record.fields)
        .collect();
    widths
        .iter()
        .map(|&width| (widths.iter().filter(|&&other| other == width).count(), width))
        .max()
        .unwrap_or((0, 1))
}

/// Finds the table in `text`, past any title, and drops the empty rows.
pub(super) fn find_table(text: &str) -> Result<Text, String> {
    if text.trim().is_empty() {
        return Err("the file is empty".to_owned());
    }
    let separator = SEPARATORS
        .into_iter()
        .max_by_key(|&separator| usual_width(text, separator))
        .unwrap_or(b',');
    let (_, usual) = usual_width(text, separator);
    let fullest =
        records(text, separator).take(SAMPLE).map(|record| record.filled).max().unwrap_or(0);
    // A title fills a cell or two. A header fills about as many as the fullest row.
    let is_header =
        |record: &Record<'_>| record.unclosed || (record.filled > 1 && 2 * record.filled > fullest);
    let mut rows =
        records(text, separator).zip(1..).skip_while(|(record, _)| !is_header(record)).peekable();
    let width = rows.peek().map(|(header, _)| header.fields).ok_or(
        "there is no header with two or more columns, split by commas, semicolons or tabs",
    )?;

    let mut table = Text {
        content: String::with_capacity(text.len() + 1),
        separator,
        width,
        row_numbers: Vec::new(),
    };
    for (record, number) in rows.filter(|(record, _)| record.filled > 0 || record.unclosed) {
        if record.unclosed {
            return Err(format!("row {number} has a quote (\") that is never closed"));
        }
        if record.fields != width {
            let hint = match record.fields > width {
                true if usual > width => "Each column needs a name",
                true => "A value that holds the separator must be in quotes",
                false => "Is the row cut short, or a remark below the table?",
            };
            return Err(format!(
                "row {number} has {} fields, and the header has {width}. {hint}",
                record.fields
            ));
        }
        table.content.push_str(record.text);
        table.content.push('\n');
        table.row_numbers.push(number);
    }
    if table.row_numbers.len() < 2 {
        return Err("the file has a header and no rows of data".to_owned());
    }
    Ok(table)
}

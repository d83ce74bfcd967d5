//! CSV and its kin: the separator, the header, and the rows below it.

use std::borrow::Cow;
use std::collections::HashSet;

use rayon::prelude::*;

use super::fields::Cursor;
use super::header::{self, SAMPLE, Search};
use super::limits::{self, Budget};
use crate::io::cells::Cells;
use crate::io::table::Sheet;

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";
/// Threads split about this many bytes at a time.
const BLOCK: usize = 1 << 20;

struct Record<'a> {
    fields: Vec<Cow<'a, str>>,
    number: usize,
    next: Cursor<'a>,
}

/// The first records that hold anything, under one separator, and the fault that ended them.
struct Sample<'a> {
    records: Vec<Record<'a>>,
    fault: Option<String>,
}

/// A line of the text, whatever its quotes.
#[derive(Clone, Copy)]
struct Line {
    start: usize,
    number: usize,
}

impl Line {
    const FIRST: Self = Self { start: 0, number: 1 };

    fn all(text: &str) -> impl Iterator<Item = Self> {
        let next = |line: &Self| {
            Some(Self { start: after_line(text, line.start), number: line.number + 1 })
        };
        std::iter::successors(Some(Self::FIRST), next).take_while(|line| line.start < text.len())
    }
}

/// The start of the line after the one that holds `place`.
fn after_line(text: &str, place: usize) -> usize {
    let rest = text.as_bytes().get(place..).unwrap_or_default();
    memchr::memchr2(b'\n', b'\r', rest)
        .map_or(text.len(), |gap| place + gap + 1 + usize::from(rest[gap..].starts_with(b"\r\n")))
}

fn filled(fields: &[Cow<'_, str>]) -> usize {
    fields.iter().filter(|field| !field.is_empty()).count()
}

impl<'a> Sample<'a> {
    fn new(text: &'a str, from: Line, separator: u8) -> Self {
        let (mut cursor, mut fields, mut number) =
            (Cursor { text, place: from.start, separator }, Vec::new(), from.number - 1);
        let mut sample = Self { records: Vec::new(), fault: None };
        while cursor.place < text.len() && sample.records.len() < SAMPLE && sample.fault.is_none() {
            number += 1;
            match cursor.record(&mut fields) {
                Err(fault) => sample.fault = Some(format!("row {number} {fault}")),
                Ok(()) if filled(&fields) > 0 => sample.records.push(Record {
                    fields: std::mem::take(&mut fields),
                    number,
                    next: cursor,
                }),
                Ok(()) => {}
            }
        }
        sample
    }

    /// How many records have the commonest number of fields, and that number.
    fn usual_width(&self) -> (usize, usize) {
        let widths: Vec<usize> = self
            .records
            .iter()
            .filter(|record| filled(&record.fields) > 1)
            .map(|record| record.fields.len())
            .collect();
        widths
            .iter()
            .map(|&width| (widths.iter().filter(|&&other| other == width).count(), width))
            .max()
            .unwrap_or((0, 1))
    }

    fn best(text: &'a str, from: Line) -> Result<Self, String> {
        let samples = SEPARATORS.map(|separator| Self::new(text, from, separator));
        let fault = samples.iter().find_map(|sample| sample.fault.clone());
        // R writes spaces between fields by default. Titles have them too, so they come last.
        let spaced = Some(Self::new(text, from, b' ')).filter(|sample| {
            sample.usual_width().0 > 1 && 2 * sample.usual_width().0 >= sample.records.len()
        });
        let best = samples
            .into_iter()
            .max_by_key(Self::usual_width)
            .filter(|sample| sample.usual_width().0 > usize::from(spaced.is_some()));
        best.or(spaced).ok_or_else(|| fault.unwrap_or_else(|| "there is no header with two or more columns, split by commas, semicolons or tabs".to_owned()))
    }
}

/// The first records from the header on.
fn from_header<'a>(text: &'a str, search: &Search<'_>) -> Result<Vec<Record<'a>>, String> {
    if let Some(number) = search.header_row {
        let line = Line::all(text).find(|line| line.number == number);
        let records =
            line.and_then(|line| Sample::best(text, line).ok()).map(|sample| sample.records);
        let is_header = |record: &Record<'_>| record.number == number && filled(&record.fields) > 1;
        return (records.filter(|records| records.first().is_some_and(is_header)))
            .ok_or_else(|| header::no_such_row(number));
    }
    let by_shape = Sample::best(text, Line::FIRST).and_then(|Sample { mut records, .. }| {
        let filled: Vec<usize> = records.iter().map(|record| filled(&record.fields)).collect();
        Ok(records.split_off(header::by_shape(&filled).ok_or("there is no header")?))
    });
    // Each line is split on its own, since what stands above the header follows no rule.
    let mut fields = Vec::new();
    let scored = |line: Line| {
        let bytes = &text.as_bytes()[line.start..after_line(text, line.start)];
        let separators =
            [b' '].into_iter().chain(SEPARATORS).filter(|candidate| bytes.contains(candidate));
        let scores = separators.filter_map(|separator| {
            Cursor { text, place: line.start, separator }.record(&mut fields).ok()?;
            // A sentence may name the columns too, so spaces count only where they split the data.
            let is_usual = |sample: &Vec<Record<'_>>| sample[0].next.separator == separator;
            (separator != b' ' || by_shape.as_ref().is_ok_and(is_usual))
                .then(|| ((line, separator), search.score(fields.iter().map(AsRef::as_ref))))
        });
        scores.max_by_key(|(_, score)| *score)
    };
    let Some((line, separator)) = header::by_names(Line::all(text).filter_map(scored)) else {
        return by_shape;
    };
    let records = Sample::new(text, line, separator).records;
    match (by_shape, records.first()) {
        // This counts a title of several lines in quotes as one row, as a spreadsheet does.
        (Ok(usual), Some(header))
            if usual[0].next.place == header.next.place && usual[0].next.separator == separator =>
        {
            Ok(usual)
        }
        (by_shape, None) => by_shape,
        _ => Ok(records),
    }
}

/// The end of the table, before any remarks below it that have too few fields to be rows.
fn before_remarks(from: Cursor<'_>, width: usize) -> usize {
    const OPENINGS: [&str; 6] = ["source", "note", "quelle", "fuente", "#", "*"];
    let (mut end, mut fields) = (from.text.len(), Vec::new());
    loop {
        let rest = from.text[from.place..end].trim_end();
        let start = rest.rfind(['\n', '\r']).map_or(0, |place| place + 1);
        let line = &rest[start..];
        let is_short = Cursor { text: line, place: 0, ..from }.record(&mut fields).is_ok()
            && fields.len() < width;
        let opening = line.trim_start_matches('"').to_lowercase();
        let is_sentence =
            filled(&fields) == 1 && line.contains(' ') && line.contains(char::is_alphabetic);
        let is_remark = is_sentence || OPENINGS.iter().any(|word| opening.starts_with(word));
        if !is_short || !is_remark || line.matches('"').count() % 2 == 1 {
            return end;
        }
        end = from.place + start;
    }
}

/// The header, with an empty name for a column of R's row names or for a separator that ends each row.
fn sheet(header: &Record<'_>, rows: &[Record<'_>]) -> Result<Sheet, String> {
    let mut names: Vec<String> = header.fields.iter().map(ToString::to_string).collect();
    let mut warnings = Vec::new();
    if !rows.is_empty() && rows.iter().all(|row| row.fields.len() == names.len() + 1) {
        let mut seen = HashSet::new();
        if rows.iter().all(|row| row.fields[names.len()].is_empty()) {
            names.push(String::new());
        } else if rows.iter().all(|row| !row.fields[0].is_empty() && seen.insert(&row.fields[0])) {
            names.insert(0, String::new());
            warnings.push(
                "has one name fewer than columns, so its first column is taken for R's row names."
                    .to_owned(),
            );
        }
    }
    Ok(Sheet { is_split_by_commas: header.next.separator == b',', warnings, ..Sheet::new(names)? })
}

/// The fields that a row must have: up to the last that has a name.
fn named(headers: &[impl AsRef<str>]) -> usize {
    headers.iter().rposition(|name| !name.as_ref().is_empty()).map_or(0, |last| last + 1)
}

/// The records that start in one stretch of the text.
struct Block {
    start: usize,
    end: usize,
    columns: Vec<Cells>,
    /// Counted from the block's start, like `records`.
    row_numbers: Vec<usize>,
    records: usize,
    /// What is wrong with the last record.
    fault: Option<String>,
}

impl Block {
    fn split(mut cursor: Cursor<'_>, until: usize, headers: &[String]) -> Self {
        let (width, named) = (headers.len(), named(headers));
        let columns = headers.iter().map(|_| Cells::default()).collect();
        let (mut block, mut fields) = (
            Self {
                start: cursor.place,
                end: 0,
                columns,
                row_numbers: Vec::new(),
                records: 0,
                fault: None,
            },
            Vec::new(),
        );
        while cursor.place < until && block.fault.is_none() {
            block.records += 1;
            match cursor.record(&mut fields) {
                Err(fault) => block.fault = Some(fault),
                Ok(()) if fields.iter().all(|field| field.is_empty()) => {}
                Ok(()) if (named..=width).contains(&fields.len()) => {
                    fields.resize(width, Cow::Borrowed(""));
                    block
                        .columns
                        .iter_mut()
                        .zip(&fields)
                        .for_each(|(cells, field)| cells.push_clean(field));
                    block.row_numbers.push(block.records);
                }
                Ok(()) => {
                    let hint = if fields.len() > width {
                        "Each column needs a name, and a value that holds the separator must be in quotes"
                    } else {
                        "Is the row cut short, or a remark below the table?"
                    };
                    block.fault = Some(format!(
                        "has {} fields, and the header has {width}. {hint}",
                        fields.len()
                    ));
                }
            }
        }
        block.end = cursor.place;
        block
    }
}

pub(super) fn read(text: &str, search: &Search<'_>) -> Result<Sheet, String> {
    read_in_blocks(text, search, BLOCK)
}

fn read_in_blocks(text: &str, search: &Search<'_>, block_size: usize) -> Result<Sheet, String> {
    if text.trim().is_empty() {
        return Err("the file is empty".to_owned());
    }
    Budget::ALL.check(text.len() as u64)?;
    let records = from_header(text, search)?;
    let header = &records[0];
    let (text, remarks) = text.split_at(before_remarks(header.next, named(&header.fields)));
    let rows = records.partition_point(|record| record.next.place <= text.len());
    let mut sheet = sheet(header, &records[1..rows])?;
    sheet.warnings.extend(remarks.lines().next().map(|first| {
        let first: String = first.chars().take(60).collect();
        format!("ends in a remark, which is not read: `{}`.", first.trim())
    }));
    let (mut cursor, mut number) = (Cursor { text, ..header.next }, header.number);
    while cursor.place < text.len() {
        let cuts = std::iter::successors(Some(cursor.place), |&place| {
            (place < text.len()).then(|| after_line(text, place + block_size))
        });
        let cuts: Vec<usize> = cuts.take(4 * rayon::current_num_threads() + 1).collect();
        let mut blocks: Vec<Block> = cuts
            .par_windows(2)
            .map(|cut| Block::split(Cursor { place: cut[0], ..cursor }, cut[1], &sheet.headers))
            .collect();
        for (block, &until) in blocks.iter_mut().zip(&cuts[1..]) {
            // The cut fell on a line end inside quotes.
            if block.start != cursor.place {
                *block = Block::split(cursor, until, &sheet.headers);
            }
            sheet
                .row_numbers
                .extend(block.row_numbers.iter().map(|offset| (number + offset) as u32));
            (cursor.place, number) = (block.end, number + block.records);
            if let Some(fault) = &block.fault {
                return Err(format!("row {number} {fault}"));
            }
        }
        limits::check_shape(sheet.row_numbers.len() as u64, 0)?;
        sheet.columns.par_iter_mut().enumerate().for_each(|(column, cells)| {
            blocks.iter().for_each(|block| cells.append(&block.columns[column]))
        });
    }
    Ok(sheet)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn where_blocks_are_cut_changes_nothing(rows in "((é|\"[a\n,]{0,4}\"|1\"?|),(b|\"(\"\"|\r\n|x,y\n)\"|\")(\n|\r\n|\r|\n\n)){1,12}", size in 0..9_usize) {
            let content = |size| read_in_blocks(&format!("a,b\n{rows}"), &Search::default(), size).map(|sheet| {
                let cells = sheet.columns.iter().flat_map(|cells| (0..cells.len()).map(|row| cells.name(row).to_owned()));
                (cells.collect::<Vec<_>>(), sheet.row_numbers)
            });
            prop_assert_eq!(content(size), content(BLOCK));
        }
    }
}

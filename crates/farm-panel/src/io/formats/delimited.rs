//! CSV and its kin: the separator, the header, and the rows below it.

use std::borrow::Cow;
use std::collections::HashSet;

use rayon::prelude::*;

use super::fields::Cursor;
use super::limits::{self, Budget};
use super::{SAMPLE, header_among};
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

fn filled(fields: &[Cow<'_, str>]) -> usize {
    fields.iter().filter(|field| !field.is_empty()).count()
}

impl<'a> Sample<'a> {
    fn new(text: &'a str, separator: u8) -> Self {
        let (mut cursor, mut fields, mut number) =
            (Cursor { text, place: 0, separator }, Vec::new(), 0);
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
            .filter(|own| filled(&own.fields) > 1)
            .map(|own| own.fields.len())
            .collect();
        widths
            .iter()
            .map(|&width| (widths.iter().filter(|&&other| other == width).count(), width))
            .max()
            .unwrap_or((0, 1))
    }

    fn best(text: &'a str) -> Result<Self, String> {
        let samples = SEPARATORS.map(|separator| Self::new(text, separator));
        let fault = samples.iter().find_map(|sample| sample.fault.clone());
        // R writes spaces between fields by default. Titles have them too, so they come last.
        let spaced = Some(Self::new(text, b' ')).filter(|sample| {
            sample.usual_width().0 > 1 && 2 * sample.usual_width().0 >= sample.records.len()
        });
        let best = samples
            .into_iter()
            .max_by_key(Self::usual_width)
            .filter(|sample| sample.usual_width().0 > usize::from(spaced.is_some()));
        best.or(spaced).ok_or_else(|| fault.unwrap_or_else(|| "there is no header with two or more columns, split by commas, semicolons or tabs".to_owned()))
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
        let (width, named) = (
            headers.len(),
            headers.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1),
        );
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

pub(super) fn read(text: &str) -> Result<Sheet, String> {
    read_in_blocks(text, BLOCK)
}

fn read_in_blocks(text: &str, block_size: usize) -> Result<Sheet, String> {
    if text.trim().is_empty() {
        return Err("the file is empty".to_owned());
    }
    Budget::ALL.check(text.len() as u64)?;
    let records = Sample::best(text)?.records;
    let header =
        header_among(&records.iter().map(|own| filled(&own.fields)).collect::<Vec<usize>>())
            .ok_or("there is no header")?;
    let mut sheet = sheet(&records[header], &records[header + 1..])?;
    let (mut cursor, mut number) = (records[header].next, records[header].number);

    let after_line = |place: usize| {
        text.as_bytes()
            .get(place..)
            .and_then(|rest| memchr::memchr(b'\n', rest))
            .map_or(text.len(), |gap| place + gap + 1)
    };
    while cursor.place < text.len() {
        let cuts = std::iter::successors(Some(cursor.place), |&place| {
            (place < text.len()).then(|| after_line(place + block_size))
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
            sheet.row_numbers.extend(block.row_numbers.iter().map(|own| (number + own) as u32));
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
            let content = |size| read_in_blocks(&format!("a,b\n{rows}"), size).map(|sheet| {
                let cells = sheet.columns.iter().flat_map(|cells| (0..cells.len()).map(|row| cells.name(row).to_owned()));
                (cells.collect::<Vec<_>>(), sheet.row_numbers)
            });
            prop_assert_eq!(content(size), content(BLOCK));
        }
    }
}

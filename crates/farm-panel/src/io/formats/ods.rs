//! OpenDocument workbooks, as LibreOffice writes them.

use std::io::{BufReader, Cursor};

use calamine::{Dimensions, Ods, Reader};
use quick_xml::events::{BytesStart, Event};

use super::grid::{self, Grid};
use super::header::Search;
use super::limits::Budget;
use crate::io::table::Sheet;

/// What the library holds for each cell: a value and a formula.
const CELL_SIZE: u64 = 56;

fn damaged(error: impl std::fmt::Display) -> String {
    format!(
        "this cannot be read as an OpenDocument workbook ({error}). Save it as .xlsx with no password, or as CSV"
    )
}

/// How many cells or rows an attribute of a tag stands for.
fn count(tag: &BytesStart<'_>, attribute: &str) -> u32 {
    let value = tag.try_get_attribute(attribute).ok().flatten();
    value.map_or(1, |count| count.value.parse().unwrap_or(u32::MAX))
}

/// The extent of one sheet, as far as it has been passed.
#[derive(Default)]
struct Extent {
    row: u32,
    column: u32,
    /// How often the present row, and the present cell, are repeated.
    row_repeats: u32,
    cell_repeats: u32,
    /// Up to the last cell that holds anything.
    height: u32,
    width: u32,
    /// Of the texts, once they are repeated.
    bytes: u64,
    merged: Vec<Dimensions>,
}

impl Extent {
    fn hold(&mut self, length: usize) {
        self.height = self.row.saturating_add(self.row_repeats);
        self.width = self.width.max(self.column);
        let copies = u64::from(self.row_repeats) * u64::from(self.cell_repeats);
        self.bytes = self.bytes.saturating_add(copies.saturating_mul(length as u64));
    }

    fn add_cell(&mut self, tag: &BytesStart<'_>) {
        let (start, spanned) = ((self.row, self.column), count(tag, "table:number-rows-spanned"));
        if spanned > 1 {
            let end = (self.row.saturating_add(spanned - 1), self.column);
            self.merged.push(Dimensions { start, end });
        }
        self.cell_repeats = count(tag, "table:number-columns-repeated");
        self.column = self.column.saturating_add(self.cell_repeats);
        let held = tag.attributes().flatten().filter(|attribute| {
            attribute.key.as_ref().starts_with("office:")
                || attribute.key.as_ref() == "table:formula"
        });
        held.for_each(|attribute| self.hold(attribute.value.len()));
    }

    fn size(&self) -> u64 {
        let cells = u64::from(self.height) * u64::from(self.width);
        cells.saturating_mul(CELL_SIZE).saturating_add(self.bytes)
    }
}

/// Each sheet's extent. The library does not tell of merged cells, and it fills in every cell that a
/// file says is repeated, so a tiny file could take all memory.
fn extents(bytes: &[u8]) -> Result<Vec<Extent>, String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let content = archive.by_name("content.xml").map_err(damaged)?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(content));
    let (mut extents, mut buffer, mut in_cell) = (Vec::<Extent>::new(), Vec::new(), false);
    let is_cell = |name: &str| ["table:table-cell", "table:covered-table-cell"].contains(&name);
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer).map_err(damaged)?;
        match (&event, extents.last_mut()) {
            (Event::Eof, _) => return Ok(extents),
            (Event::Start(tag) | Event::Empty(tag), last) => match (tag.name().as_ref(), last) {
                // A table within a cell is part of a drawing.
                ("table:table", _) if !in_cell => extents.push(Extent::default()),
                ("table:table-row", Some(extent)) if !in_cell => {
                    extent.row = extent.row.saturating_add(extent.row_repeats);
                    (extent.column, extent.row_repeats) =
                        (0, count(tag, "table:number-rows-repeated"));
                }
                (name, Some(extent)) if is_cell(name) && !in_cell => {
                    extent.add_cell(tag);
                    in_cell = matches!(event, Event::Start(_));
                }
                ("text:s", Some(extent)) => extent.hold(count(tag, "text:c") as usize),
                _ => {}
            },
            (Event::End(tag), _) if is_cell(tag.name().as_ref()) => in_cell = false,
            (Event::Text(text), Some(extent)) if in_cell => extent.hold(text.len()),
            _ => {}
        }
    }
}

pub(super) fn read(
    bytes: &[u8],
    search: &Search<'_>,
    budget: Budget,
) -> Result<Vec<Sheet>, String> {
    let extents = extents(bytes)?;
    budget.check(extents.iter().map(Extent::size).fold(0, u64::saturating_add))?;
    let mut book = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
    let all = book.sheets_metadata().to_vec();
    grid::sheets(&all, search, budget, |name| {
        let extent = all.iter().zip(&extents).find(|(sheet, _)| sheet.name == name);
        let grid = Grid::new(
            extent.map(|(_, extent_of_sheet)| extent_of_sheet.merged.clone()).unwrap_or_default(),
        );
        let values = book.worksheet_range(name).map_err(damaged)?;
        grid.with_range(&values, &book.worksheet_formula(name).map_err(damaged)?, budget)
    })
}

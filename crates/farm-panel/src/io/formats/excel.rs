//! Excel workbooks. A formula gives the value that was saved with it.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Xls, XlsOptions, Xlsx};

use super::limits::Budget;
use super::{SAMPLE, header_among};
use crate::io::cells::Cells;
use crate::io::table::Sheet;

/// A sheet's cells that hold anything. A stray one in the far corner so costs nothing.
#[derive(Default)]
struct Grid {
    cells: Cells,
    /// A row and a column, and the place of their value in `cells`.
    places: Vec<((u32, u32), usize)>,
    merged: Vec<Dimensions>,
    /// The formulas whose saved value is 0, and the others.
    formulas: [usize; 2],
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!(
        "this cannot be read as an Excel workbook ({error}). Save it as .xlsx with no password, or as CSV"
    )
}

impl Grid {
    fn add(
        &mut self,
        place: (u32, u32),
        value: &DataRef<'_>,
        budget: Budget,
    ) -> Result<(), String> {
        match value {
            DataRef::Empty => return Ok(()),
            DataRef::Int(number) => self.cells.push_number(number),
            DataRef::Float(number) => self.cells.push_number(number),
            DataRef::SharedString(text) => self.cells.push_text(text),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                self.cells.push_text(text)
            }
            DataRef::Bool(truth) => self.cells.push_clean(if *truth { "TRUE" } else { "FALSE" }),
            DataRef::DateTime(time) => {
                let (year, month, day, ..) = time.to_ymd_hms_milli();
                self.cells.push_text(&format!("{year}-{month:02}-{day:02}"));
            }
            DataRef::Error(error) => self.cells.push_text(&error.to_string()),
        }
        let index = self.cells.len() - 1;
        self.places.extend((!self.cells.name(index).is_empty()).then_some((place, index)));
        budget.check(self.cells.size())
    }

    /// Gives a cell that is merged downwards to each row of data that it covers. Says whether there was one.
    fn unmerge(&mut self, header: u32, budget: Budget) -> Result<bool, String> {
        let mut rows: Vec<u32> = self.places.iter().map(|own| own.0.0).collect();
        rows.dedup();
        let count = self.places.len();
        for Dimensions { start, end } in self.merged.iter().filter(|own| own.start.0 > header) {
            if let Ok(found) = self.places[..count].binary_search_by_key(start, |own| own.0) {
                let (index, below) =
                    (self.places[found].1, &rows[rows.partition_point(|&row| row <= start.0)..]);
                self.places.extend(
                    below
                        .iter()
                        .take_while(|&&row| row <= end.0)
                        .map(|&row| ((row, start.1), index)),
                );
                budget.check(16 * self.places.len() as u64)?;
            }
        }
        self.places.sort_by_key(|own| own.0);
        Ok(self.places.len() > count)
    }

    /// `None` if it holds no table.
    fn into_sheet(mut self, budget: Budget) -> Result<Option<Sheet>, String> {
        self.places.sort_by_key(|own| own.0);
        let same_row = |a: &((u32, u32), usize), b: &((u32, u32), usize)| a.0.0 == b.0.0;
        let first: Vec<_> = self.places.chunk_by(same_row).take(SAMPLE).collect();
        let Some(header) = header_among(&first.iter().map(|row| row.len()).collect::<Vec<usize>>())
            .map(|row| first[row].to_vec())
        else {
            return Ok(None);
        };
        let mut sheet =
            Sheet::new(header.iter().map(|own| self.cells.name(own.1).to_owned()).collect())?;
        if self.unmerge(header[0].0.0, budget)? {
            sheet.warnings.push("has cells that are merged over several rows. Each of those rows gets the whole value.".to_owned());
        }
        if self.formulas[0] > 0 && self.formulas[1] == 0 {
            sheet.warnings.push("has 0 as the saved value of every formula. If a program wrote it, open it in a spreadsheet, recalculate and save.".to_owned());
        }
        for row in self.places.chunk_by(same_row).filter(|row| row[0].0.0 > header[0].0.0) {
            for (cells, ((_, column), _)) in sheet.columns.iter_mut().zip(&header) {
                match row.binary_search_by_key(column, |own| own.0.1) {
                    Ok(found) => cells.push_from(&self.cells, row[found].1),
                    Err(_) => cells.push_clean(""),
                }
            }
            sheet.end_row(row[0].0.0 as usize + 1, budget)?;
        }
        Ok(Some(sheet))
    }
}

/// The `wanted` sheets, or else every visible one that holds a table.
fn sheets(
    all: &[calamine::Sheet],
    wanted: &[String],
    budget: Budget,
    mut grid: impl FnMut(&str) -> Result<Grid, String>,
) -> Result<Vec<Sheet>, String> {
    let names: Vec<&str> = all.iter().map(|own| own.name.as_str()).collect();
    let chosen: Vec<usize> = match wanted {
        [] => (0..all.len())
            .filter(|&own| {
                all[own].typ == SheetType::WorkSheet && all[own].visible == SheetVisible::Visible
            })
            .collect(),
        _ => wanted
            .iter()
            .map(|name| crate::names::require("sheet", name, &names))
            .collect::<Result<_, _>>()?,
    };
    let mut sheets: Vec<Sheet> = Vec::new();
    for name in chosen.into_iter().map(|own| names[own]) {
        match grid(name)?.into_sheet(budget)? {
            Some(sheet) => {
                sheets.push(Sheet { name: (names.len() > 1).then(|| name.to_owned()), ..sheet })
            }
            None if wanted.is_empty() => {}
            None => {
                return Err(format!("the sheet `{name}` has no header with two or more columns"));
            }
        }
        budget.check(sheets.iter().map(Sheet::size).sum())?;
    }
    Ok(sheets)
}

/// A zip file states its parts' sizes, and may lie. So each is unpacked once without being kept.
fn check_size(bytes: &[u8], budget: Budget) -> Result<(), String> {
    let (mut archive, mut total) = (zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, 0);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        budget.check(part.size())?;
        total += io::copy(&mut part.take(budget.0 + 1), &mut io::sink()).map_err(damaged)?;
        budget.check(total)?;
    }
    Ok(())
}

pub(super) fn read_xlsx(
    bytes: &[u8],
    wanted: &[String],
    budget: Budget,
) -> Result<Vec<Sheet>, String> {
    check_size(bytes, budget)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let all = book.sheets_metadata().to_vec();
    sheets(&all, wanted, budget, |name| {
        let mut grid = Grid {
            merged: book.merge_cells_by_sheet_name(name).map_err(damaged)?,
            ..Grid::default()
        };
        let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(mut cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            if cell.formula.is_some() {
                grid.formulas[usize::from(cell.value != DataRef::Float(0.0))] += 1;
                if cell.value == DataRef::Empty {
                    cell.value = DataRef::SharedString("a formula with no saved value");
                }
            }
            grid.add(cell.pos, &cell.value, budget)?;
        }
        Ok(grid)
    })
}

pub(super) fn read_xls(
    bytes: &[u8],
    wanted: &[String],
    budget: Budget,
) -> Result<Vec<Sheet>, String> {
    let mut options = XlsOptions::default();
    options.max_cells = (budget.0 / 32) as usize;
    let mut book = Xls::new_with_options(Cursor::new(bytes), options).map_err(damaged)?;
    let all = book.sheets_metadata().to_vec();
    sheets(&all, wanted, budget, |name| {
        let mut grid = Grid {
            merged: book.merge_cells_by_sheet_name(name).map_err(damaged)?,
            ..Grid::default()
        };
        let range = book.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            let value = match value {
                calamine::Data::Int(number) => DataRef::Int(*number),
                calamine::Data::Float(number) => DataRef::Float(*number),
                calamine::Data::Bool(truth) => DataRef::Bool(*truth),
                calamine::Data::DateTime(time) => DataRef::DateTime(*time),
                other => DataRef::String(other.to_string()),
            };
            grid.add((top + row as u32, left + column as u32), &value, budget)?;
        }
        Ok(grid)
    })
}

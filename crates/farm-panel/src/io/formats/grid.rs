//! The sheets of a workbook, in any format. A formula gives the value that was saved with it.

use calamine::{Data, DataRef, Dimensions, Range, SheetType, SheetVisible};

use super::header::{self, SAMPLE, Search};
use super::limits::Budget;
use crate::io::cells::{Cells, Content};
use crate::io::notation::UNSAVED;
use crate::io::table::Sheet;

/// A spreadsheet keeps 15 digits of a number.
const ROUNDED: usize = 16;

/// A sheet's cells that hold anything. A stray one in the far corner so costs nothing.
#[derive(Default)]
pub(super) struct Grid {
    cells: Cells,
    /// A row and a column, and the place of their value in `cells`.
    places: Vec<((u32, u32), usize)>,
    merged: Vec<Dimensions>,
    /// The formulas whose saved value is 0, and the others.
    formulas: [usize; 2],
}

impl Grid {
    pub fn new(merged: Vec<Dimensions>) -> Self {
        Self { merged, ..Self::default() }
    }

    /// Adds the cells of a sheet that was read whole.
    pub fn with_range(
        mut self,
        values: &Range<Data>,
        formulas: &Range<String>,
        budget: Budget,
    ) -> Result<Self, String> {
        fn cells<T: calamine::CellType>(
            range: &Range<T>,
        ) -> impl Iterator<Item = ((u32, u32), &T)> {
            let (top, left) = range.start().unwrap_or_default();
            let cells = range.used_cells();
            cells.map(move |(row, column, cell)| ((top + row as u32, left + column as u32), cell))
        }
        // A program that cannot calculate saves an empty text with every formula. Among others that
        // have a value, an empty text is a true result.
        let is_blank =
            |place| values.get_value(place).is_none_or(|value| value.to_string().is_empty());
        let is_unsaved = cells(formulas).all(|(place, _)| is_blank(place));
        for (place, _) in cells(formulas) {
            let saved = values.get_value(place).unwrap_or(&Data::Empty);
            self.formulas[usize::from(*saved != Data::Float(0.0))] += 1;
            if is_unsaved {
                self.add(place, &DataRef::SharedString(UNSAVED), budget)?;
            }
        }
        for (place, value) in cells(values) {
            let value = match value {
                Data::Int(number) => DataRef::Int(*number),
                Data::Float(number) => DataRef::Float(*number),
                Data::Bool(truth) => DataRef::Bool(*truth),
                Data::DateTime(time) => DataRef::DateTime(*time),
                other => DataRef::String(other.to_string()),
            };
            self.add(place, &value, budget)?;
        }
        Ok(self)
    }

    pub fn add_formula(
        &mut self,
        place: (u32, u32),
        saved: &DataRef<'_>,
        budget: Budget,
    ) -> Result<(), String> {
        self.formulas[usize::from(*saved != DataRef::Float(0.0))] += 1;
        let unsaved = DataRef::SharedString(UNSAVED);
        self.add(place, if *saved == DataRef::Empty { &unsaved } else { saved }, budget)
    }

    pub fn add(
        &mut self,
        place: (u32, u32),
        value: &DataRef<'_>,
        budget: Budget,
    ) -> Result<(), String> {
        match value {
            DataRef::Empty => return Ok(()),
            DataRef::Int(number) => self.cells.push_number(number),
            DataRef::Float(number) => self.cells.push_double(*number),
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
        let mut rows: Vec<u32> = self.places.iter().map(|cell| cell.0.0).collect();
        rows.dedup();
        let count = self.places.len();
        for Dimensions { start, end } in self.merged.iter().filter(|merged| merged.start.0 > header)
        {
            if let Ok(found) = self.places[..count].binary_search_by_key(start, |cell| cell.0) {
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
        self.places.sort_by_key(|cell| cell.0);
        Ok(self.places.len() > count)
    }

    /// `None` if it holds no table.
    fn into_sheet(mut self, search: &Search<'_>, budget: Budget) -> Result<Option<Sheet>, String> {
        self.places.sort_by_key(|cell| cell.0);
        let same_row = |a: &((u32, u32), usize), b: &((u32, u32), usize)| a.0.0 == b.0.0;
        let rows = || self.places.chunk_by(same_row);
        let scored = |row: &[((u32, u32), usize)]| {
            search.score(row.iter().map(|&(_, index)| self.cells.name(index)))
        };
        let by_shape = || {
            let filled: Vec<usize> = rows().take(SAMPLE).map(<[_]>::len).collect();
            rows().nth(header::by_shape(&filled)?)
        };
        let header = match search.header_row {
            Some(number) => rows().find(|row| row[0].0.0 as usize + 1 == number && row.len() > 1),
            None => header::by_names(rows().map(|row| (row, scored(row)))).or_else(by_shape),
        };
        let Some(header) = header.map(<[_]>::to_vec) else { return Ok(None) };
        let mut sheet =
            Sheet::new(header.iter().map(|cell| self.cells.name(cell.1).to_owned()).collect())?;
        if self.unmerge(header[0].0.0, budget)? {
            sheet.warnings.push("has cells that are merged over several rows. Each of those rows gets the whole value.".to_owned());
        }
        if self.formulas[0] > 0 && self.formulas[1] == 0 {
            sheet.warnings.push("has 0 as the saved value of every formula. If a program wrote it, open it in a spreadsheet, recalculate and save.".to_owned());
        }
        for row in self.places.chunk_by(same_row).filter(|row| row[0].0.0 > header[0].0.0) {
            for (cells, ((_, column), _)) in sheet.columns.iter_mut().zip(&header) {
                match row.binary_search_by_key(column, |cell| cell.0.1) {
                    Ok(found) => {
                        cells.push_from(&self.cells, row[found].1);
                        cells.is_rounded |= matches!(cells.content(cells.len() - 1), Content::Typed(number) if number.len() >= ROUNDED && !number.contains('.'));
                    }
                    Err(_) => cells.push_clean(""),
                }
            }
            sheet.end_row(row[0].0.0 as usize + 1, budget)?;
        }
        Ok(Some(sheet))
    }
}

/// The `wanted` sheets, or else every visible one that holds a table.
pub(super) fn sheets(
    all: &[calamine::Sheet],
    search: &Search<'_>,
    budget: Budget,
    mut grid: impl FnMut(&str) -> Result<Grid, String>,
) -> Result<Vec<Sheet>, String> {
    let wanted = search.sheets;
    let names: Vec<&str> = all.iter().map(|sheet| sheet.name.as_str()).collect();
    let chosen: Vec<usize> = match wanted {
        [] => (0..all.len())
            .filter(|&place| {
                all[place].typ == SheetType::WorkSheet
                    && all[place].visible == SheetVisible::Visible
            })
            .collect(),
        _ => wanted
            .iter()
            .map(|name| crate::names::require("sheet", name, &names))
            .collect::<Result<_, _>>()?,
    };
    let mut sheets: Vec<Sheet> = Vec::new();
    for name in chosen.into_iter().map(|place| names[place]) {
        match grid(name)?.into_sheet(search, budget)? {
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
    match search.header_row {
        Some(number) if sheets.is_empty() => Err(header::no_such_row(number)),
        _ => Ok(sheets),
    }
}

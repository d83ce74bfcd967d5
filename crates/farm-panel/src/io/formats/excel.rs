//! Excel workbooks.

use std::io::Cursor;

use calamine::{Reader, Xls, XlsOptions, Xlsx};

use super::grid::{self, Grid};
use super::header::Search;
use super::limits::Budget;
use crate::io::table::Sheet;

pub(super) fn damaged(error: impl std::fmt::Display) -> String {
    format!(
        "this cannot be read as an Excel workbook ({error}). Save it as .xlsx with no password, or as CSV"
    )
}

pub(super) fn read_xlsx(
    bytes: &[u8],
    search: &Search<'_>,
    budget: Budget,
) -> Result<Vec<Sheet>, String> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let all = book.sheets_metadata().to_vec();
    grid::sheets(&all, search, budget, |name| {
        let mut grid = Grid::new(book.merge_cells_by_sheet_name(name).map_err(damaged)?);
        let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            match cell.formula {
                Some(_) => grid.add_formula(cell.pos, &cell.value, budget)?,
                None => grid.add(cell.pos, &cell.value, budget)?,
            }
        }
        Ok(grid)
    })
}

pub(super) fn read_xls(
    bytes: &[u8],
    search: &Search<'_>,
    budget: Budget,
) -> Result<Vec<Sheet>, String> {
    let mut options = XlsOptions::default();
    options.max_cells = (budget.0 / 32) as usize;
    let mut book = Xls::new_with_options(Cursor::new(bytes), options).map_err(damaged)?;
    let all = book.sheets_metadata().to_vec();
    grid::sheets(&all, search, budget, |name| {
        let grid = Grid::new(book.merge_cells_by_sheet_name(name).map_err(damaged)?);
        let values = book.worksheet_range(name).map_err(damaged)?;
        grid.with_range(&values, &book.worksheet_formula(name).map_err(damaged)?, budget)
    })
}

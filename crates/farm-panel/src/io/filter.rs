//! The `where` setting.

use std::collections::BTreeSet;

use super::source::{Column, Prefer, Source};
use super::spelling::skeleton;
use super::{Data, setting_error, years};
use crate::{Error, names};

pub(super) struct Filter {
    column: Column,
    is_year: bool,
    values: BTreeSet<String>,
    pub reason: String,
}

impl Filter {
    pub fn all(source: &Source, data: &Data, year: Option<Column>) -> Result<Vec<Self>, Error> {
        let mut filters = Vec::new();
        for (name, values) in &data.filter {
            let column = source.names("data.where", name, Prefer::Main)?;
            let mut filter = Self {
                column,
                is_year: year == Some(column),
                values: BTreeSet::new(),
                reason: format!("its {name} is not in `where`"),
            };
            let present: BTreeSet<&str> =
                (0..source.main().rows()).map(|row| source.cell(column, row)).collect();
            let known: BTreeSet<String> = present.iter().map(|cell| filter.fold(cell)).collect();
            // A value that no row has is most likely a slip, and would shrink the sample unseen.
            if let Some(value) = values.0.iter().find(|value| !known.contains(&filter.fold(value)))
            {
                let hint = match value.starts_with(['<', '>', '=', '!']) {
                    true => "List the values to take: comparisons are not understood.".to_owned(),
                    false => names::suggest(value, &Vec::from_iter(&present)),
                };
                return Err(setting_error(
                    "data.where",
                    format!("no row has `{value}` in the column `{name}`. {hint}"),
                ));
            }
            filter.values = values.0.iter().map(|value| filter.fold(value)).collect();
            filter.warn_of_near_misses(source, name, &present);
            filters.push(filter);
        }
        Ok(filters)
    }

    /// Warns of rows that are left out though they may well belong.
    fn warn_of_near_misses(&self, source: &Source, name: &str, present: &BTreeSet<&str>) {
        let skeletons: BTreeSet<_> = self.values.iter().map(|value| skeleton(value)).collect();
        let is_near = |cell: &&&str| {
            !self.values.contains(&self.fold(cell)) && skeletons.contains(&skeleton(cell))
        };
        source.warn_all(present.iter().filter(|cell| !cell.is_empty()).find(is_near).map(|cell| {
            format!("The rows whose {name} is `{cell}` are left out, though `where` lists a value much like it.")
        }));
        let rows = 0..source.main().rows();
        let empty = rows.filter(|&row| source.cell(self.column, row).is_empty()).count();
        if empty > 0 && !self.values.contains("") {
            source.warn(format!("{empty} rows have no {name}, so `where` leaves them out. If it is written only where it changes, list it in `fill_down`."));
        }
    }

    fn fold(&self, cell: &str) -> String {
        years::parse(cell)
            .filter(|_| self.is_year)
            .map_or_else(|| names::fold(cell), |year| year.to_string())
    }

    pub fn passes(&self, source: &Source, row: usize) -> bool {
        self.values.contains(&self.fold(source.cell(self.column, row)))
    }
}

//! The main table with the tables joined to it, and the finding of a column among them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;

use super::table::Table;
use super::{Data, Join, numbers, setting_error};
use crate::{Error, names};

/// A column of the main table (0) or of a joined one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Column {
    table: usize,
    index: usize,
}

/// Which table a name means when several have it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Prefer {
    Main,
    /// For a whole farm's figure, which a table of crops does not hold.
    Joined,
}

struct Part {
    table: Table,
    /// The name that goes before a dot to single out this table: its file's stem.
    stem: String,
    /// The row that each row of the main table finds here. Empty for the main table.
    matches: Vec<Option<usize>>,
    keys: Vec<usize>,
    by_crop: bool,
}

pub(super) struct Source {
    parts: Vec<Part>,
    warnings: RefCell<Vec<String>>,
}

impl Source {
    pub fn open(data: &Data, folder: &Path) -> Result<Self, Error> {
        if data.path.as_os_str().is_empty() {
            return Err(setting_error("data.path", "no data file is named"));
        }
        let mut source = Self { parts: Vec::new(), warnings: RefCell::default() };
        for path in [&data.path].into_iter().chain(data.join.iter().map(|join| &join.path)) {
            let table = Table::open(folder, path)?;
            source.warnings.get_mut().extend(table.warning.clone());
            let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            source.parts.push(Part {
                table,
                stem,
                matches: Vec::new(),
                keys: Vec::new(),
                by_crop: true,
            });
        }
        for (index, join) in data.join.iter().enumerate() {
            source.join(index + 1, join, data)?;
        }
        Ok(source)
    }

    fn join(&mut self, part: usize, join: &Join, data: &Data) -> Result<(), Error> {
        let (main, other) = (self.main(), &self.parts[part].table);
        if join.on.is_empty() {
            return Err(setting_error(
                "data.join",
                format!("`on` names no column for {}", other.file),
            ));
        }
        let roles = [
            ("farm", Some(&data.farm)),
            ("year", data.year.as_ref()),
            ("crop", data.crop.as_ref()),
        ];
        let key_column = |table: &Table, name: &String| -> Result<usize, Error> {
            let in_role =
                roles.iter().find(|role| role.0 == name).and_then(|role| role.1).unwrap_or(name);
            table.column(in_role)?.or(table.column(name)?).ok_or_else(|| {
                setting_error(
                    "data.join",
                    format!(
                        "{} has no column `{name}`. {}",
                        table.file,
                        names::suggest(name, &table.headers)
                    ),
                )
            })
        };
        let columns = |table: &Table| {
            join.on
                .iter()
                .map(|name| key_column(table, name))
                .collect::<Result<Vec<usize>, Error>>()
        };
        let (main_keys, keys) = (columns(main)?, columns(other)?);
        let has_role = |place: usize, role: &Option<String>| {
            role.as_ref().is_some_and(|name| {
                names::fold(name) == names::fold(&main.headers[main_keys[place]])
            })
        };
        let kinds: Vec<(bool, bool)> = (0..keys.len())
            .map(|place| (has_role(place, &data.year), has_role(place, &data.crop)))
            .collect();
        let key = |table: &Table, columns: &[usize], row: usize| -> Option<Vec<String>> {
            let cells = columns.iter().map(|&column| table.cell(column, row));
            cells
                .zip(&kinds)
                .map(|(cell, kind)| match kind {
                    _ if cell.is_empty() => None,
                    (true, _) => Some(
                        numbers::parse_year(cell).map_or(cell.to_owned(), |year| year.to_string()),
                    ),
                    (_, true) => Some(names::fold(cell)),
                    _ => Some(cell.to_owned()),
                })
                .collect()
        };

        let mut rows: HashMap<Vec<String>, usize> = HashMap::new();
        for row in 0..other.rows() {
            if let Some(first) = key(other, &keys, row).and_then(|key| rows.insert(key, row)) {
                let cells: Vec<String> = keys
                    .iter()
                    .map(|&column| {
                        format!("{} `{}`", other.headers[column], other.cell(column, row))
                    })
                    .collect();
                return Err(other.repeated(cells.join(", "), first, row));
            }
        }
        let matches: Vec<Option<usize>> =
            (0..main.rows()).map(|row| rows.get(&key(main, &main_keys, row)?).copied()).collect();
        let unmatched = matches.iter().filter(|row| row.is_none()).count();
        if unmatched == matches.len() {
            return Err(setting_error(
                "data.join",
                format!(
                    "no row of {} matches a row of {} on {}",
                    other.file,
                    main.file,
                    join.on.join(", ")
                ),
            ));
        }
        if unmatched > 0 {
            self.warn(format!(
                "{unmatched} rows of {} find no row in {}, so its values are missing there.",
                main.file, other.file
            ));
        }
        let by_crop = kinds.iter().any(|kind| kind.1);
        let part = &mut self.parts[part];
        (part.matches, part.keys, part.by_crop) = (matches, keys, by_crop);
        Ok(())
    }

    pub fn main(&self) -> &Table {
        &self.parts[0].table
    }

    pub fn warn(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn into_warnings(self) -> Vec<String> {
        self.warnings.into_inner()
    }

    /// Every column's name, the main table's first.
    pub fn headers(&self) -> Vec<&str> {
        self.parts
            .iter()
            .flat_map(|part| &part.table.headers)
            .map(String::as_str)
            .filter(|name| !name.is_empty())
            .collect()
    }

    /// The column `name`, or `stem.name`, if there is one.
    pub fn look_up(
        &self,
        setting: &str,
        name: &str,
        prefer: Prefer,
    ) -> Result<Option<Column>, Error> {
        let mut found = Vec::new();
        for (table, part) in self.parts.iter().enumerate() {
            let bare = name.strip_prefix(&part.stem).and_then(|rest| rest.strip_prefix('.'));
            let index =
                part.table.column(name)?.or(bare.map_or(Ok(None), |bare| part.table.column(bare))?);
            found.extend(
                index
                    .filter(|index| !part.keys.contains(index))
                    .map(|index| Column { table, index }),
            );
        }
        let chosen = match prefer {
            Prefer::Joined => found.iter().find(|column| !self.by_crop(**column)).or(found.first()),
            Prefer::Main => found.first(),
        };
        if let (Some(column), 2..) = (chosen, found.len()) {
            let part = &self.parts[column.table];
            self.warn(format!("Several files have a column `{name}`. For {setting}, that of {} is used. Write `{}.{name}` to say so.", part.table.file, part.stem));
        }
        Ok(chosen.copied())
    }

    /// The column `name`, which must be there.
    pub fn column(&self, setting: &str, name: &str, prefer: Prefer) -> Result<Column, Error> {
        self.look_up(setting, name, prefer)?
            .ok_or_else(|| setting_error(setting, self.no_column(name)))
    }

    pub fn no_column(&self, name: &str) -> String {
        let files: Vec<&str> = self.parts.iter().map(|part| part.table.file.as_str()).collect();
        format!(
            "there is no column `{name}` in {}. {}",
            files.join(" or "),
            names::suggest(name, &self.headers())
        )
    }

    /// Whether a column can differ between the crops of one farm-year in the long layout.
    pub fn by_crop(&self, column: Column) -> bool {
        self.parts[column.table].by_crop
    }

    fn own_row(&self, column: Column, row: usize) -> Option<usize> {
        if column.table == 0 { Some(row) } else { self.parts[column.table].matches[row] }
    }

    /// A column's text for a row of the main table. Empty where a join found no row.
    pub fn cell(&self, column: Column, row: usize) -> &str {
        self.own_row(column, row)
            .map_or("", |row| self.parts[column.table].table.cell(column.index, row))
    }

    /// That cell's file, row, column and text, for a message.
    pub fn describe(&self, column: Column, row: usize) -> String {
        self.parts[column.table]
            .table
            .describe(column.index, self.own_row(column, row).unwrap_or_default())
    }

    pub fn decimal_mark(&self, column: Column) -> Result<super::DecimalMark, Error> {
        numbers::decimal_mark(&self.parts[column.table].table, column.index)
    }
}

/// The cells that are not valid. Reading goes on past them, so that all are counted.
#[derive(Default)]
pub(super) struct Faults {
    seen: std::collections::HashSet<String>,
    examples: Vec<String>,
}

impl Faults {
    pub fn add(&mut self, fault: String) {
        if self.seen.insert(fault.clone()) && self.examples.len() < 5 {
            self.examples.push(fault);
        }
    }

    pub fn into_result(self) -> Result<(), Error> {
        match self.seen.len() {
            0 => Ok(()),
            count => Err(Error::Cells { count, examples: self.examples }),
        }
    }
}

//! The main table with the tables joined to it, and the finding of a column among them.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::faults::Faults;
use super::formats::Search;
use super::named::Named;
use super::table::Table;
use super::{Columns, Data, DecimalMark, Join, formats, setting_error, spelling, years};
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
    /// The columns that have been looked up.
    used: Mutex<BTreeSet<usize>>,
}

/// What a column of a join holds, which decides how its cells are compared.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Farm,
    Year,
    Crop,
    Other,
}

pub(super) struct Source {
    parts: Vec<Part>,
    warnings: Mutex<Vec<String>>,
    decimal: Option<DecimalMark>,
}

impl Source {
    pub fn new(main: Table, data: &Data, columns: &Columns, folder: &Path) -> Result<Self, Error> {
        let mut source =
            Self { parts: Vec::new(), warnings: Mutex::default(), decimal: data.decimal };
        let joined = data.join.iter().map(|join| {
            let key = join.on.first().map(|name| if name == "farm" { &data.farm } else { name });
            let search = Search {
                sheets: &join.sheet.0,
                key: key.map(String::as_str),
                named: Named::all(data, columns, &join.on),
                header_row: join.header_row,
            };
            let (mut table, _) = formats::open(folder, &join.path.0, &search)?;
            table.adopt(data, columns);
            Ok::<Table, Error>(table)
        });
        for (table, paths) in [Ok(main)]
            .into_iter()
            .chain(joined)
            .zip([&data.path].into_iter().chain(data.join.iter().map(|join| &join.path)))
        {
            let table = table?;
            table.warnings.iter().for_each(|warning| source.warn(warning.clone()));
            let stem = paths
                .0
                .first()
                .and_then(|path| path.file_stem())
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            source.parts.push(Part {
                table,
                stem,
                matches: Vec::new(),
                keys: Vec::new(),
                by_crop: true,
                used: Mutex::default(),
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
            let column = table.column(in_role)?.or(table.column(name)?);
            let column = column.ok_or_else(|| setting_error("data.join", table.lacks(name)))?;
            table.check_names(column).map(|()| column)
        };
        let columns = |table: &Table| {
            join.on
                .iter()
                .map(|name| key_column(table, name))
                .collect::<Result<Vec<usize>, Error>>()
        };
        let (main_keys, keys) = (columns(main)?, columns(other)?);
        let role = |&column: &usize| {
            let is = |name: Option<&String>| {
                name.is_some_and(|name| names::fold(name) == names::fold(&main.headers[column]))
            };
            match () {
                () if is(data.year.as_ref()) => Role::Year,
                () if is(data.crop.as_ref()) => Role::Crop,
                () if is(Some(&data.farm)) => Role::Farm,
                () => Role::Other,
            }
        };
        let kinds: Vec<Role> = main_keys.iter().map(role).collect();
        let key = |table: &Table, columns: &[usize], row: usize| -> Option<Vec<String>> {
            let cells = columns.iter().map(|&column| table.cell(column, row));
            cells
                .zip(&kinds)
                .map(|(cell, kind)| match kind {
                    _ if cell.is_empty() => None,
                    Role::Year => {
                        Some(years::parse(cell).map_or(cell.to_owned(), |year| year.to_string()))
                    }
                    Role::Farm => Some(cell.to_owned()),
                    Role::Crop | Role::Other => Some(names::fold(cell)),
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
        // The likeliest cause of a miss is that one file spells the farm in another way.
        let hint = || {
            let place = kinds.iter().position(|&kind| kind == Role::Farm)?;
            let theirs: BTreeSet<&str> =
                (0..other.rows()).map(|row| other.cell(keys[place], row)).collect();
            let skeletons: HashMap<_, &str> =
                theirs.iter().map(|&farm| (spelling::skeleton(farm), farm)).collect();
            let missed = (0..main.rows()).filter(|&row| matches[row].is_none());
            let (ours, theirs) = (missed.map(|row| main.cell(main_keys[place], row)))
                .filter(|farm| !farm.is_empty() && !theirs.contains(farm))
                .find_map(|farm| Some((farm, skeletons.get(&spelling::skeleton(farm))?)))?;
            Some(format!(" The farm `{ours}` may be the one that is `{theirs}` there."))
        };
        let unmatched = matches.iter().filter(|row| row.is_none()).count();
        if unmatched == matches.len() {
            return Err(setting_error(
                "data.join",
                format!(
                    "no row of {} matches a row of {} on {}.{}",
                    other.file,
                    main.file,
                    join.on.join(", "),
                    hint().unwrap_or_default()
                ),
            ));
        }
        if unmatched > 0 {
            self.warn(format!(
                "{unmatched} rows of {} find no row in {}, so its values are missing there.{}",
                main.file,
                other.file,
                hint().unwrap_or_default()
            ));
        }
        let by_crop = kinds.contains(&Role::Crop);
        let part = &mut self.parts[part];
        (part.matches, part.keys, part.by_crop) = (matches, keys, by_crop);
        Ok(())
    }

    pub fn main(&self) -> &Table {
        &self.parts[0].table
    }

    pub fn warn(&self, warning: String) {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn warn_all(&self, warnings: impl IntoIterator<Item = String>) {
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for Part { table, used, .. } in &self.parts {
            let used = used.lock().unwrap_or_else(PoisonError::into_inner);
            let needs: Vec<Vec<usize>> = used.iter().map(|&column| vec![column]).collect();
            warnings.extend(table.lacking(&needs).into_iter().chain(table.remarks()));
        }
        warnings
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
        if let Some(column) = chosen {
            let used = &self.parts[column.table].used;
            used.lock().unwrap_or_else(PoisonError::into_inner).insert(column.index);
        }
        Ok(chosen.copied())
    }

    /// The column `name`, which must be there.
    pub fn column(&self, setting: &str, name: &str, prefer: Prefer) -> Result<Column, Error> {
        self.look_up(setting, name, prefer)?
            .ok_or_else(|| setting_error(setting, self.no_column(name)))
    }

    /// The same for a column of names, none of which may be a spreadsheet's error.
    pub fn names(&self, setting: &str, name: &str, prefer: Prefer) -> Result<Column, Error> {
        let column = self.column(setting, name, prefer)?;
        self.parts[column.table].table.check_names(column.index).map(|()| column)
    }

    /// Whether a column has numbers with more digits than their type can hold.
    pub fn is_rounded(&self, column: Column) -> bool {
        self.parts[column.table].table.columns[column.index].is_rounded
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

    #[inline]
    fn own_row(&self, column: Column, row: usize) -> Option<usize> {
        if column.table == 0 { Some(row) } else { self.parts[column.table].matches[row] }
    }

    /// A column's text for a row of the main table. Empty where a join found no row.
    #[inline]
    pub fn cell(&self, column: Column, row: usize) -> &str {
        self.own_row(column, row)
            .map_or("", |row| self.parts[column.table].table.cell(column.index, row))
    }

    pub fn year(&self, column: Column, row: usize) -> Option<i32> {
        years::read(
            self.parts[column.table].table.columns[column.index]
                .content(self.own_row(column, row)?),
        )
    }

    /// A column's number for each row of the main table: NaN if it is missing, and `None` if it is no number.
    pub fn numbers(
        &self,
        column: Column,
        signed: bool,
    ) -> Result<impl Fn(usize) -> Option<f64> + Sync, Error> {
        let table = &self.parts[column.table].table;
        if table.columns[column.index].has_labels {
            self.warn(format!("The column `{}` of {} has value labels, and its codes are used as numbers. If a code stands for no answer, make it missing.", table.headers[column.index], table.file));
        }
        let number = table.values(column.index, self.decimal, signed)?;
        Ok(move |row: usize| self.own_row(column, row).map_or(Some(f64::NAN), &number))
    }

    /// Notes that a cell is not valid.
    pub fn blame(&self, faults: &mut Faults, column: Column, row: usize, fault: &str) {
        let row = self.own_row(column, row).unwrap_or_default();
        faults.add([column.table, column.index, row], || {
            format!("{} {fault}", self.parts[column.table].table.describe(column.index, row))
        });
    }
}

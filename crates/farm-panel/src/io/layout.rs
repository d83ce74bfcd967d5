//! Which row of the main table holds which farm, year and crop.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::source::{Column, Faults, Prefer, Source};
use super::{Columns, Data, numbers, setting_error};
use crate::{Action, Error, MAX_CROPS, Note, names};

pub(super) const CROP: &str = "{crop}";

/// A row of the main table that is taken.
pub(super) struct Entry {
    pub row: usize,
    pub farm_year: usize,
    /// In the long layout, its place in [`Layout::crops`].
    pub crop: Option<usize>,
}

pub(super) struct Layout {
    pub long: bool,
    pub farm_years: Vec<(String, i32)>,
    /// The crops that are taken, and then the others, of which only the land counts.
    pub crops: Vec<String>,
    pub taken: usize,
    pub entries: Vec<Entry>,
}

struct Key<'a> {
    row: usize,
    farm: &'a str,
    year: Option<i32>,
    crop: Option<&'a str>,
}

impl Key<'_> {
    fn leave_out(&self, reason: &str) -> Note {
        Note {
            action: Action::LeftOut,
            farm: self.farm.to_owned(),
            year: self.year,
            crop: self.crop.unwrap_or_default().to_owned(),
            variable: String::new(),
            value: None,
            reason: reason.to_owned(),
        }
    }
}

impl Layout {
    /// The layout, and a note for each row that it leaves out.
    pub fn find(
        source: &Source,
        data: &Data,
        columns: &Columns,
    ) -> Result<(Self, Vec<Note>), Error> {
        let long = data.crop.is_some();
        let by_crop = long || data.crops.is_some() || columns.variables.is_empty();
        if columns.area.is_empty() && by_crop {
            return Err(setting_error(
                "columns.area",
                "it is missing. Name the column of areas under [columns]",
            ));
        }
        if !columns.area.is_empty() && long == columns.area.contains(CROP) {
            let problem = "either name the column of crops in [data], for a file with one row for each crop, or put {crop} in this name, for a file with one column for each crop";
            return Err(setting_error("columns.area", problem));
        }
        let mut notes = Vec::new();
        let keys = read_keys(source, data, &mut notes)?;
        let (crops, taken) = if columns.area.is_empty() {
            (Vec::new(), 0)
        } else {
            let found = match long {
                true => spellings(keys.iter().filter_map(|key| key.crop)),
                false => crops_in_headers(source, &columns.area),
            };
            if found.is_empty() {
                return Err(setting_error("columns.area", source.no_column(&columns.area)));
            }
            choose_crops(found, data)?
        };
        let places: HashMap<String, usize> =
            crops.iter().enumerate().map(|(place, crop)| (names::fold(crop), place)).collect();

        let mut layout = Self { long, farm_years: Vec::new(), crops, taken, entries: Vec::new() };
        let mut farm_years: HashMap<(&str, i32), usize> = HashMap::new();
        let mut seen: HashMap<(usize, Option<usize>), usize> = HashMap::new();
        for key in &keys {
            let year = key.year.unwrap_or_default();
            let farm_year = *farm_years.entry((key.farm, year)).or_insert_with(|| {
                layout.farm_years.push((key.farm.to_owned(), year));
                layout.farm_years.len() - 1
            });
            let crop = key.crop.map(|crop| places[&names::fold(crop)]);
            if let Some(first) = seen.insert((farm_year, crop), key.row) {
                let year = if data.year.is_some() {
                    format!(" in {year}")
                } else {
                    " (no column of years is named in [data])".to_owned()
                };
                let crop = key.crop.map(|crop| format!(" with {crop}")).unwrap_or_default();
                return Err(source.main().repeated(
                    format!("farm `{}`{year}{crop}", key.farm),
                    first,
                    key.row,
                ));
            }
            if crop.is_some_and(|crop| crop >= taken) {
                notes.push(key.leave_out("its crop is not in `crops`"));
            }
            layout.entries.push(Entry { row: key.row, farm_year, crop });
        }
        Ok((layout, notes))
    }
}

/// The keys of the rows that pass the filter and have a farm, a year and a crop.
fn read_keys<'a>(
    source: &'a Source,
    data: &Data,
    notes: &mut Vec<Note>,
) -> Result<Vec<Key<'a>>, Error> {
    let column = |setting: &str, name: &String| source.column(setting, name, Prefer::Main);
    let farm = column("data.farm", &data.farm)?;
    let year = data.year.as_ref().map(|name| column("data.year", name)).transpose()?;
    let crop = data.crop.as_ref().map(|name| column("data.crop", name)).transpose()?;
    let filters = Filter::all(source, data, year)?;

    let (mut keys, mut filtered, mut faults) = (Vec::new(), Vec::new(), Faults::default());
    for row in 0..source.main().rows() {
        let key = Key {
            row,
            farm: source.cell(farm, row),
            year: year.map_or(Some(0), |year| numbers::parse_year(source.cell(year, row))),
            crop: crop.map(|crop| source.cell(crop, row)),
        };
        if let Some(filter) = filters.iter().find(|filter| !filter.passes(source, row)) {
            notes.push(key.leave_out(&filter.reason));
            filtered.extend(key.crop.map(|_| (key.farm, key.year)));
        } else if numbers::is_missing(key.farm) {
            notes.push(key.leave_out("it names no farm"));
        } else if key.crop.is_some_and(numbers::is_missing) {
            notes.push(key.leave_out("it names no crop"));
        } else if let (None, Some(year)) = (key.year, year) {
            match numbers::is_missing(source.cell(year, row)) {
                true => notes.push(key.leave_out("it names no year")),
                false => faults
                    .add(format!("{} is not a year, such as 2011", source.describe(year, row))),
            }
        } else {
            keys.push(key);
        }
    }
    faults.into_result()?;
    // A farm's totals and shares would still count the land of the rows that are filtered out.
    let kept: HashSet<(&str, Option<i32>)> = keys.iter().map(|key| (key.farm, key.year)).collect();
    if let Some((farm, _)) = filtered.iter().filter(|key| kept.contains(key)).min() {
        let problem = format!(
            "it takes some crops of farm `{farm}` and not others. Choose crops with `crops`, which keeps account of the other land"
        );
        return Err(setting_error("data.where", problem));
    }
    let rounded = |farm: &&str| {
        farm.to_ascii_uppercase().contains("E+") && farm.replace(',', ".").parse::<f64>().is_ok()
    };
    if let Some(farm) = keys.iter().map(|key| key.farm).filter(rounded).min() {
        source.warn(format!("The farm `{farm}` looks like a long identifier that a spreadsheet has rounded. Different farms may now share it."));
    }
    match notes.first() {
        Some(note) if keys.is_empty() => Err(Error::File {
            file: source.main().file.clone(),
            problem: format!("every row is left out: the first because {}", note.reason),
        }),
        _ => Ok(keys),
    }
}

struct Filter {
    column: Column,
    is_year: bool,
    values: BTreeSet<String>,
    reason: String,
}

impl Filter {
    fn all(source: &Source, data: &Data, year: Option<Column>) -> Result<Vec<Self>, Error> {
        let mut filters = Vec::new();
        for (name, values) in &data.filter {
            let column = source.column("data.where", name, Prefer::Main)?;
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
                    false => names::suggest(value, &Vec::from_iter(present)),
                };
                return Err(setting_error(
                    "data.where",
                    format!("no row has `{value}` in the column `{name}`. {hint}"),
                ));
            }
            filter.values = values.0.iter().map(|value| filter.fold(value)).collect();
            filters.push(filter);
        }
        Ok(filters)
    }

    fn fold(&self, cell: &str) -> String {
        numbers::parse_year(cell)
            .filter(|_| self.is_year)
            .map_or_else(|| names::fold(cell), |year| year.to_string())
    }

    fn passes(&self, source: &Source, row: usize) -> bool {
        self.values.contains(&self.fold(source.cell(self.column, row)))
    }
}

/// Each name once, in its commonest spelling, in alphabetical order.
fn spellings<'a>(found: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    found.for_each(|name| *counts.entry(name).or_default() += 1);
    let mut best: BTreeMap<String, (usize, &str)> = BTreeMap::new();
    for (name, count) in counts {
        let entry = best.entry(names::fold(name)).or_default();
        *entry = (*entry).max((count, name));
    }
    best.into_values().map(|(_, name)| name.to_owned()).collect()
}

/// What stands for `{crop}` in the headers that match `pattern`.
pub(super) fn crops_in_headers(source: &Source, pattern: &str) -> Vec<String> {
    let (before, after) = pattern.trim().split_once(CROP).unwrap_or_default();
    let same = |part: Option<&str>, wanted: &str| {
        part.is_some_and(|part| part.to_lowercase() == wanted.to_lowercase())
    };
    spellings(source.headers().into_iter().filter_map(|header| {
        let end = header.len().checked_sub(after.len())?;
        let crop = header.get(before.len()..end)?.trim();
        (same(header.get(..before.len()), before)
            && same(header.get(end..), after)
            && !crop.is_empty())
        .then_some(crop)
    }))
}

/// The crops with those that are taken first, and how many those are.
fn choose_crops(found: Vec<String>, data: &Data) -> Result<(Vec<String>, usize), Error> {
    let mut chosen = BTreeSet::new();
    for name in data.crops.iter().flatten() {
        chosen.insert(names::find(name, &found).ok_or_else(|| {
            setting_error(
                "data.crops",
                format!("the data have no crop `{name}`. {}", names::suggest(name, &found)),
            )
        })?);
    }
    let (taken, others): (Vec<_>, Vec<_>) = found
        .into_iter()
        .enumerate()
        .partition(|(place, _)| data.crops.is_none() || chosen.contains(place));
    let count = taken.len();
    if !(1..=MAX_CROPS).contains(&count) {
        return Err(setting_error(
            "data.crops",
            format!(
                "there are {count} crops, and there must be from 1 to {MAX_CROPS}. List those to take"
            ),
        ));
    }
    Ok((taken.into_iter().chain(others).map(|(_, crop)| crop).collect(), count))
}

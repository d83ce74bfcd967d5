//! Each row's farm, year and crop, and the rows that are not taken.

use std::collections::{BTreeMap, HashMap, HashSet};

use rayon::prelude::*;

use super::faults::Faults;
use super::filter::Filter;
use super::notation::is_missing;
use super::source::{Column, Prefer, Source};
use super::years::Years;
use super::{Data, setting_error, spelling};
use crate::{Action, Error, Note, names};

const MAX_GROUPS: usize = 1000;
const NO_FARM: &str = "it names no farm";
const NO_YEAR: &str = "it names no year";
const NO_CROP: &str = "it names no crop";

fn is_summary(farm: &str) -> bool {
    const NAMES: [&str; 12] = [
        "total",
        "totals",
        "grand total",
        "subtotal",
        "sum",
        "average",
        "mean",
        "summe",
        "gesamt",
        "mittelwert",
        "totale",
        "moyenne",
    ];
    farm.starts_with(char::is_alphabetic)
        && NAMES.iter().any(|name| farm.trim_end_matches(':').eq_ignore_ascii_case(name))
}

#[derive(Clone, Copy)]
pub(super) struct Key<'a> {
    pub farm: &'a str,
    pub row: usize,
    pub year: i32,
    /// In the long layout, its place in [`Keys::spellings`].
    pub crop: u32,
}

impl Key<'_> {
    pub fn is_with(&self, other: &Self) -> bool {
        self.year == other.year && self.farm == other.farm
    }
}

pub(super) struct Keys<'a> {
    /// The rows that pass the filter and have a farm, a year and a crop, by farm and year.
    pub taken: Vec<Key<'a>>,
    /// Each way that a crop is written, and how often.
    pub spellings: Vec<(&'a str, usize)>,
    /// One for each of the other rows.
    pub notes: Vec<Note>,
}

pub(super) fn left_out(farm: &str, year: Option<i32>, crop: &str, reason: &str) -> Note {
    Note {
        action: Action::LeftOut,
        farm: farm.to_owned(),
        year,
        crop: crop.to_owned(),
        variable: String::new(),
        value: None,
        reason: reason.to_owned(),
    }
}

impl<'a> Keys<'a> {
    pub fn read(source: &'a Source, data: &Data) -> Result<Self, Error> {
        let column = |setting: &str, name: &String| source.names(setting, name, Prefer::Main);
        let farms = column("data.farm", &data.farm)?;
        let years = data.year.as_ref().map(|name| source.column("data.year", name, Prefer::Main));
        let years = years.transpose()?;
        let crops = data.crop.as_ref().map(|name| column("data.crop", name)).transpose()?;
        let filters = Filter::all(source, data, years)?;

        let mut keys = Self {
            taken: Vec::with_capacity(source.main().rows()),
            spellings: Vec::new(),
            notes: Vec::new(),
        };
        let (mut filtered, mut faults, mut places) =
            (HashSet::new(), Faults::default(), HashMap::new());
        for row in 0..source.main().rows() {
            let (farm, year, crop) = (
                source.cell(farms, row),
                years.map_or(Some(0), |years| source.year(years, row)),
                crops.map(|crops| source.cell(crops, row)),
            );
            let reason = match (
                filters.iter().find(|filter| !filter.passes(source, row)),
                year,
                years,
            ) {
                (Some(filter), ..) => {
                    filtered.extend(crop.and(year).map(|year| (farm, year)));
                    &filter.reason
                }
                _ if is_missing(farm) => NO_FARM,
                _ if is_summary(farm) => {
                    source.warn(format!("The rows of `{farm}` are taken for a total or a mean of farms, and are left out."));
                    "it is a total or a mean of farms"
                }
                _ if crop.is_some_and(is_missing) => NO_CROP,
                (_, Some(year), _) => {
                    let crop = crop.map_or(0, |name| keys.count(name, &mut places));
                    keys.taken.push(Key { farm, row, year, crop });
                    continue;
                }
                (_, _, Some(years)) if !is_missing(source.cell(years, row)) => {
                    source.blame(&mut faults, years, row, "is not a year, such as 2011");
                    continue;
                }
                _ => NO_YEAR,
            };
            keys.notes.push(left_out(farm, year, crop.unwrap_or_default(), reason));
        }
        if let Some(column) = years {
            let years = Years::count(keys.taken.iter().map(|key| key.year));
            if let Some((faulty, fault)) = years.faulty() {
                let rows = keys.taken.iter().filter(|key| faulty.binary_search(&key.year).is_ok());
                rows.for_each(|key| source.blame(&mut faults, column, key.row, fault));
            }
            source.warn_all(years.warning());
        }
        faults.into_result()?;
        keys.taken.par_sort_by_key(|key| (key.farm, key.year));
        keys.check_blanks(source, data)?;
        keys.check(source, &filtered)?;
        keys.warn_of_identifiers(source, farms);
        Ok(keys)
    }

    /// Counts a spelling, and gives its place.
    fn count(&mut self, name: &'a str, places: &mut HashMap<&'a str, usize>) -> u32 {
        // Looking through a few names is quicker than hashing one.
        let place = self
            .spellings
            .iter()
            .take(12)
            .position(|spelling| spelling.0 == name)
            .unwrap_or_else(|| *places.entry(name).or_insert(self.spellings.len()));
        if place == self.spellings.len() {
            self.spellings.push((name, 0));
        }
        self.spellings[place].1 += 1;
        place as u32
    }

    fn check(&self, source: &Source, filtered: &HashSet<(&str, i32)>) -> Result<(), Error> {
        // A farm's totals and shares would still count the land of the rows that are filtered out.
        if let Some(key) = self.taken.iter().find(|key| filtered.contains(&(key.farm, key.year))) {
            let problem = format!(
                "it takes some crops of farm `{}` and not others. Choose crops with `crops`, which keeps account of the other land",
                key.farm
            );
            return Err(setting_error("data.where", problem));
        }
        match self.notes.first() {
            Some(note) if self.taken.is_empty() => Err(Error::File {
                file: source.main().file.clone(),
                problem: format!("every row is left out: the first because {}", note.reason),
            }),
            _ => Ok(()),
        }
    }

    /// A pivot table writes a farm, a year or a crop only on the first of its rows.
    fn check_blanks(&self, source: &Source, data: &Data) -> Result<(), Error> {
        let roles = [
            (NO_FARM, "farm", Some(&data.farm)),
            (NO_YEAR, "year", data.year.as_ref()),
            (NO_CROP, "crop", data.crop.as_ref()),
        ];
        let (has_years, has_crops) = (data.year.is_some(), data.crop.is_some());
        for (reason, role, column) in roles {
            let Some(column) = column else { continue };
            // A remark below the table has nothing but its first cell.
            let is_data = |note: &&Note| {
                let has_year = has_years && note.year.is_some();
                has_year || !note.crop.is_empty() || (reason == NO_YEAR && self.has(&note.farm))
            };
            let count =
                self.notes.iter().filter(|note| note.reason == reason).filter(is_data).count();
            let is_once_each = || self.taken.windows(2).all(|pair| pair[0].farm != pair[1].farm);
            let is_common = 10 * count > source.main().rows();
            let remedy = format!(
                "If it is written only on the first of its rows, set fill_down = [{column:?}] in [data]"
            );
            if reason != NO_CROP && is_common && (count > 3 || (count > 1 && is_once_each())) {
                let problem = format!("{count} rows have data and no {role}. {remedy}");
                return Err(setting_error(&format!("data.{role}"), problem));
            }
            if count > 0 && (has_years || has_crops) {
                source.warn(format!("{count} rows have no {role}, and are left out. {remedy}."));
            }
        }
        Ok(())
    }

    fn has(&self, farm: &str) -> bool {
        self.taken.binary_search_by_key(&farm, |key| key.farm).is_ok()
    }

    fn warn_of_identifiers(&self, source: &Source, column: Column) {
        let by_farm: Vec<&[Key<'a>]> = self.taken.chunk_by(|a, b| a.farm == b.farm).collect();
        let farms: Vec<&str> = by_farm.iter().map(|keys| keys[0].farm).collect();
        let rows = |farm: &str| farms.binary_search(&farm).map_or(&[][..], |place| by_farm[place]);
        // One file that has both `007` and `7` for the same year and crop means two farms.
        let are_two = |[one, other]: [&str; 2]| {
            let cells: HashSet<_> = rows(one).iter().map(|key| (key.year, key.crop)).collect();
            source.main().parts.len() == 1
                && one.trim_start_matches('0') == other.trim_start_matches('0')
                && rows(other).iter().any(|key| cells.contains(&(key.year, key.crop)))
        };
        let mut pairs = spelling::alike(farms.iter().copied());
        pairs.retain(|&pair| !are_two(pair));
        let remedy = "If they are, spell them alike: a spreadsheet drops leading zeros";
        source.warn_all(spelling::warning(&pairs, "farms", remedy));
        source.warn_all(spelling::mangled(&farms));
        if source.is_rounded(column) {
            source.warn("The farms' identifiers are stored in a type of number that cannot hold all their digits, so different farms may now share one. Store them as text.".to_owned());
        }
    }

    /// A farm-year's value of a column of `by`, if it has one.
    fn value_of(
        source: &'a Source,
        column: Column,
        keys: &[Key<'a>],
    ) -> Result<Option<&'a str>, Error> {
        let mut values =
            keys.iter().map(|key| source.cell(column, key.row)).filter(|cell| !is_missing(cell));
        let Some(value) = values.next() else { return Ok(None) };
        match values.find(|other| *other != value && names::fold(other) != names::fold(value)) {
            None => Ok(Some(value)),
            Some(other) => Err(setting_error(
                "data.by",
                format!(
                    "farm `{}` has rows of both `{value}` and `{other}` in one year. A group takes whole farms",
                    keys[0].farm
                ),
            )),
        }
    }

    /// The rows of each combination of values of the columns `by`. Those that lack one are left out.
    pub fn group(
        &mut self,
        source: &'a Source,
        by: &[&str],
    ) -> Result<Vec<(String, Vec<Key<'a>>)>, Error> {
        let columns = by.iter().map(|name| source.names("data.by", name, Prefer::Main));
        let (columns, name) = (columns.collect::<Result<Vec<_>, _>>()?, by.join("` with `"));
        let mut groups: BTreeMap<Vec<String>, (String, Vec<Key<'a>>)> = BTreeMap::new();
        for keys in self.taken.chunk_by(Key::is_with) {
            let values = columns.iter().map(|&column| Self::value_of(source, column, keys));
            let values = values.collect::<Result<Vec<_>, _>>()?;
            if let Some(lacking) = values.iter().position(Option::is_none) {
                let crop = |key: &Key<'_>| {
                    self.spellings.get(key.crop as usize).map_or("", |spelling| spelling.0)
                };
                self.notes.extend(keys.iter().map(|key| {
                    left_out(
                        key.farm,
                        Some(key.year),
                        crop(key),
                        &format!("it names no {}", by[lacking]),
                    )
                }));
                continue;
            }
            let values: Vec<&str> = values.into_iter().flatten().collect();
            let (folded, spelling) =
                (values.iter().map(|value| names::fold(value)), values.join(", "));
            let group = groups.entry(folded.collect()).or_insert((spelling.clone(), Vec::new()));
            group.0 = spelling.min(std::mem::take(&mut group.0));
            group.1.extend(keys);
            if groups.len() > MAX_GROUPS {
                return Err(setting_error(
                    "data.by",
                    format!("`{name}` has more values than the limit of 1,000 groups"),
                ));
            }
        }
        let pairs = spelling::alike(groups.values().map(|(value, _)| value.as_str()));
        source.warn_all(spelling::warning(&pairs, "groups", "If they are, spell them alike"));
        let mut seen = HashSet::new();
        if let Some((twice, _)) =
            groups.values().find(|(group, _)| !seen.insert(names::fold(group)))
        {
            let problem = format!(
                "two groups would have the name `{twice}`. Take the commas out of their values"
            );
            return Err(setting_error("data.by", problem));
        }
        match groups.is_empty() {
            true => Err(setting_error("data.by", format!("the column `{name}` is empty"))),
            false => Ok(groups.into_values().collect()),
        }
    }
}

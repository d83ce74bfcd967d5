//! Each row's farm, year and crop, and the rows that are not taken.

use std::collections::{BTreeMap, HashMap, HashSet};

use rayon::prelude::*;

use super::faults::Faults;
use super::filter::Filter;
use super::source::{Prefer, Source};
use super::{Data, numbers, setting_error};
use crate::{Action, Error, Note, names};

const MAX_GROUPS: usize = 1000;
const NO_FARM: &str = "it names no farm";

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
        let column = |setting: &str, name: &String| source.column(setting, name, Prefer::Main);
        let farms = column("data.farm", &data.farm)?;
        let years = data.year.as_ref().map(|name| column("data.year", name)).transpose()?;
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
                _ if numbers::is_missing(farm) => NO_FARM,
                _ if is_summary(farm) => {
                    source.warn(format!("The rows of `{farm}` are taken for a total or a mean of farms, and are left out."));
                    "it is a total or a mean of farms"
                }
                _ if crop.is_some_and(numbers::is_missing) => "it names no crop",
                (_, Some(year), _) => {
                    let crop = crop.map_or(0, |name| keys.count(name, &mut places));
                    keys.taken.push(Key { farm, row, year, crop });
                    continue;
                }
                (_, _, Some(years)) if !numbers::is_missing(source.cell(years, row)) => {
                    source.blame(&mut faults, years, row, "is not a year, such as 2011");
                    continue;
                }
                _ => "it names no year",
            };
            keys.notes.push(left_out(farm, year, crop.unwrap_or_default(), reason));
        }
        faults.into_result()?;
        keys.taken.par_sort_by_key(|key| (key.farm, key.year));
        keys.check(source, &filtered)?;
        Ok(keys)
    }

    /// Counts a spelling, and gives its place.
    fn count(&mut self, name: &'a str, places: &mut HashMap<&'a str, usize>) -> u32 {
        // Looking through a few names is quicker than hashing one.
        let place = self
            .spellings
            .iter()
            .take(12)
            .position(|own| own.0 == name)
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
        let nameless = self
            .notes
            .iter()
            .filter(|note| note.reason == NO_FARM && !note.crop.is_empty())
            .count();
        if nameless > 3 && 10 * nameless > source.main().rows() {
            return Err(setting_error(
                "data.farm",
                format!(
                    "{nameless} rows have a crop and no farm. If a farm and its year stand only on its first row, fill those columns down"
                ),
            ));
        }
        if source.main().parts.len() > 1 {
            let mut spellings = HashMap::new();
            let twin = self.taken.iter().find_map(|key| {
                spellings
                    .insert(key.farm.trim_start_matches('0'), key.farm)
                    .filter(|&other| other != key.farm)
                    .zip(Some(key.farm))
            });
            twin.into_iter().for_each(|(one, other)| source.warn(format!("`{one}` and `{other}` count as two farms. If a spreadsheet has dropped the zeros in one of the files, put them back.")));
        }
        let rounded = |farm: &&str| {
            farm.as_bytes().windows(2).any(|pair| matches!(pair, b"E+" | b"e+"))
                && farm.replace(',', ".").parse::<f64>().is_ok()
        };
        if let Some(farm) = self.taken.iter().map(|key| key.farm).find(rounded) {
            source.warn(format!("The farm `{farm}` looks like a long identifier that a spreadsheet has rounded. Different farms may now share it."));
        }
        match self.notes.first() {
            Some(note) if self.taken.is_empty() => Err(Error::File {
                file: source.main().file.clone(),
                problem: format!("every row is left out: the first because {}", note.reason),
            }),
            _ => Ok(()),
        }
    }

    /// The rows of each value of the column `name`. Those with none are left out.
    pub fn group(
        &mut self,
        source: &'a Source,
        name: &str,
    ) -> Result<Vec<(&'a str, Vec<Key<'a>>)>, Error> {
        let column = source.column("data.by", name, Prefer::Main)?;
        let mut groups: BTreeMap<String, (&str, Vec<Key<'a>>)> = BTreeMap::new();
        for keys in self.taken.chunk_by(Key::is_with) {
            let mut values = keys
                .iter()
                .map(|key| source.cell(column, key.row))
                .filter(|cell| !numbers::is_missing(cell));
            let Some(value) = values.next() else {
                let crop =
                    |key: &Key<'_>| self.spellings.get(key.crop as usize).map_or("", |own| own.0);
                self.notes.extend(keys.iter().map(|key| {
                    left_out(key.farm, Some(key.year), crop(key), &format!("it names no {name}"))
                }));
                continue;
            };
            if let Some(other) =
                values.find(|other| *other != value && names::fold(other) != names::fold(value))
            {
                return Err(setting_error(
                    "data.by",
                    format!(
                        "farm `{}` has rows of both `{value}` and `{other}` in one year. A group takes whole farms",
                        keys[0].farm
                    ),
                ));
            }
            let group = groups.entry(names::fold(value)).or_insert((value, Vec::new()));
            group.0 = group.0.min(value);
            group.1.extend(keys);
            if groups.len() > MAX_GROUPS {
                return Err(setting_error(
                    "data.by",
                    format!("`{name}` has more values than the limit of 1,000 groups"),
                ));
            }
        }
        match groups.is_empty() {
            true => Err(setting_error("data.by", format!("the column `{name}` is empty"))),
            false => Ok(groups.into_values().collect()),
        }
    }
}

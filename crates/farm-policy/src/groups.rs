//! The groups of farms by which results are added up, and by which payments and rules select.

use std::collections::{BTreeMap, HashMap, HashSet};

use farm_inference::quantile;
use farm_panel::names;

use crate::error::require;
use crate::{Error, FarmYear, Request};

const MAX_LEVELS: usize = 250;

/// The level of a farm that has no value for a label.
const BLANK: &str = "(none)";

/// What is known of farms beside what a model holds, such as their region or their type of farming.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels {
    names: Vec<String>,
    values: Vec<HashMap<(String, i32), String>>,
}

impl Labels {
    /// Gives a farm-year a value for a label.
    pub fn insert(&mut self, label: &str, farm: &str, year: i32, value: &str) {
        let place = names::find(label, &self.names).unwrap_or_else(|| {
            self.names.push(label.to_owned());
            self.values.push(HashMap::new());
            self.names.len() - 1
        });
        if !value.is_empty() {
            self.values[place].insert((farm.to_owned(), year), value.to_owned());
        }
    }

    /// How many different values a label has. It is 0 if there is no such label.
    pub fn count(&self, label: &str) -> usize {
        names::find(label, &self.names)
            .map_or(0, |place| self.values[place].values().collect::<HashSet<_>>().len())
    }
}

/// One way to divide the farms.
pub(crate) struct Grouping {
    pub name: String,
    pub levels: Vec<String>,
    /// The level of each farm-year that is simulated.
    pub of: Vec<usize>,
}

impl Grouping {
    /// The grouping that `setting` names: `size`, `year` or a label.
    pub fn new(
        setting: &str,
        name: &str,
        farm_years: &[&FarmYear],
        request: &Request,
    ) -> Result<Self, Error> {
        let labels = &request.labels;
        let values: Vec<String> = match (
            names::fold(name).as_str(),
            names::find(name, &labels.names),
        ) {
            ("size", _) => return Self::by_size(farm_years, request),
            ("year", _) => farm_years.iter().map(|farm_year| farm_year.year.to_string()).collect(),
            (_, Some(place)) => {
                let value = |farm_year: &&FarmYear| {
                    labels.values[place]
                        .get(&(farm_year.farm.clone(), farm_year.year))
                        .map_or(BLANK, String::as_str)
                        .to_owned()
                };
                farm_years.iter().map(value).collect()
            }
            _ => {
                let known: Vec<&str> = ["size", "year"]
                    .into_iter()
                    .chain(labels.names.iter().map(String::as_str))
                    .collect();
                let hint = names::suggest(name, &known);
                return Err(Error::setting(
                    setting,
                    format!(
                        "the fit has not kept `{name}`. Name the column in `keep` under [data] in the spec, and fit again. {hint}"
                    ),
                ));
            }
        };

        // Codes that are numbers go in the order of their size.
        let key = |value: &str| (value.parse::<i64>().unwrap_or(i64::MAX), names::fold(value));
        let mut levels = BTreeMap::new();
        for value in &values {
            levels.entry(key(value)).or_insert(value);
        }
        let keys: Vec<_> = levels.keys().collect();
        let of =
            values.iter().map(|value| keys.partition_point(|&other| *other < key(value))).collect();
        Ok(Self { name: name.to_owned(), levels: levels.into_values().cloned().collect(), of })
    }

    fn by_size(farm_years: &[&FarmYear], request: &Request) -> Result<Self, Error> {
        let limits = match &request.size_classes {
            Some(limits) => limits.clone(),
            None => quantile::rounded_quartiles(
                &mut farm_years
                    .iter()
                    .map(|farm_year| (farm_year.land, farm_year.weight))
                    .collect::<Vec<_>>(),
            ),
        };
        let is_sound = limits.iter().all(|limit| (f64::MIN_POSITIVE..1e30).contains(limit))
            && limits.is_sorted_by(|a, b| a < b);
        require(is_sound, "size_classes", "give areas above zero, in rising order")?;
        let class =
            |farm_year: &&FarmYear| limits.partition_point(|&limit| limit <= farm_year.land);
        let mut classes: Vec<usize> = farm_years.iter().map(class).collect();
        classes.sort_unstable();
        classes.dedup();
        let name = |&class: &usize| match (
            class.checked_sub(1).map(|below| limits[below]),
            limits.get(class),
        ) {
            (None, None) => "any size".to_owned(),
            (None, Some(end)) => format!("under {end}"),
            (Some(start), Some(end)) => format!("{start} to {end}"),
            (Some(start), None) => format!("{start} and over"),
        };
        let of = farm_years
            .iter()
            .map(|farm_year| classes.partition_point(|&other| other < class(farm_year)))
            .collect();
        Ok(Self { name: "size".to_owned(), levels: classes.iter().map(name).collect(), of })
    }
}

/// A set of farm-years that has totals: all of them, or one level of a grouping.
pub(crate) struct Level {
    pub group: String,
    pub name: String,
    /// The places of its farm-years among those that are simulated.
    pub rows: Vec<usize>,
}

/// The farm-years that are simulated, which are called rows, and the levels that they belong to.
pub(crate) struct Selection<'a> {
    pub farm_years: Vec<&'a FarmYear>,
    /// For each row, its place in the population.
    pub places: Vec<usize>,
    /// For each row, the number of its farm among those that are simulated.
    pub farms: Vec<usize>,
    /// The first level is the whole.
    pub levels: Vec<Level>,
    /// For each row, the whole and then its level in each grouping.
    pub levels_of: Vec<Vec<usize>>,
}

impl<'a> Selection<'a> {
    pub fn new(all: &'a [FarmYear], request: &Request) -> Result<Self, Error> {
        let places: Vec<usize> = (0..all.len())
            .filter(|&place| request.year.is_none_or(|year| year == all[place].year))
            .collect();
        if places.is_empty() {
            let years = all.iter().map(|farm_year| farm_year.year);
            let (first, last) =
                (years.clone().min().unwrap_or_default(), years.max().unwrap_or_default());
            let year = request.year.unwrap_or_default();
            return Err(Error::setting(
                "year",
                format!("the fit has no farm in {year}. Its years run from {first} to {last}"),
            ));
        }
        let farm_years: Vec<&FarmYear> = places.iter().map(|&place| &all[place]).collect();
        let by_farm = farm_years.chunk_by(|a, b| a.farm == b.farm).enumerate();
        let farms =
            by_farm.flat_map(|(farm, years)| std::iter::repeat_n(farm, years.len())).collect();

        let mut levels = vec![Level {
            group: "all".to_owned(),
            name: "all".to_owned(),
            rows: (0..places.len()).collect(),
        }];
        let mut levels_of = vec![vec![0]; places.len()];
        for (place, name) in request.by.iter().enumerate() {
            require(
                names::find(name, &request.by[..place]).is_none(),
                "by",
                &format!("`{name}` is named twice"),
            )?;
            let (grouping, first) =
                (Grouping::new("by", name, &farm_years, request)?, levels.len());
            let count = grouping.levels.len();
            require(
                count <= MAX_LEVELS,
                "by",
                &format!("`{name}` has {count} values, and the limit is {MAX_LEVELS}"),
            )?;
            levels.extend(grouping.levels.into_iter().map(|name| Level {
                group: grouping.name.clone(),
                name,
                rows: Vec::new(),
            }));
            for (row, level) in grouping.of.into_iter().enumerate() {
                levels[first + level].rows.push(row);
                levels_of[row].push(first + level);
            }
        }
        Ok(Self { farm_years, places, farms, levels, levels_of })
    }

    /// The rows of a level, farm by farm.
    pub fn by_farm(&self, level: usize) -> impl Iterator<Item = &[usize]> {
        self.levels[level].rows.chunk_by(|&a, &b| self.farms[a] == self.farms[b])
    }
}

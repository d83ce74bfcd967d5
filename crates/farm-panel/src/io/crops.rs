//! Which crops the data have, which are taken, and which are merged.

use std::collections::{BTreeMap, HashMap};

use ndarray::Array2;

use super::source::Source;
use super::{Columns, Data, setting_error, spelling};
use crate::{Error, MAX_CROPS, names};

pub(super) const CROP: &str = "{crop}";
/// Each has a column in arrays over all farm-years, whether it is taken or not.
const MAX_FOUND: usize = 1000;

pub(super) struct Crops {
    /// Those that are read, and then the others, of which only the land counts.
    pub found: Vec<String>,
    pub taken: usize,
    /// In the long layout, the place in `found` of each spelling.
    pub places: Vec<usize>,
    /// The panel's crops, each with its members among `found`.
    pub merged: Vec<(String, Vec<usize>)>,
}

impl Crops {
    pub fn find(
        source: &Source,
        data: &Data,
        columns: &Columns,
        spellings: &[(&str, usize)],
    ) -> Result<Self, Error> {
        if columns.area.is_empty() {
            return Ok(Self {
                found: Vec::new(),
                taken: 0,
                places: Vec::new(),
                merged: Vec::new(),
            });
        }
        let all = if data.crop.is_some() {
            commonest(spellings.iter().copied())
        } else {
            in_headers(source, &columns.area)
        };
        if all.is_empty() {
            return Err(setting_error("columns.area", source.no_column(&columns.area)));
        }
        if all.len() > MAX_FOUND {
            return Err(setting_error(
                "data.crop",
                format!(
                    "the data have {} crops, and the limit is {MAX_CROPS} taken among 1,000. Is this the right column?",
                    all.len()
                ),
            ));
        }
        let mut merged = choose(&all, data)?;
        let is_merged =
            |name: &str| data.merge.values().any(|members| names::find(name, &members.0).is_some());
        let mut pairs = spelling::alike(all.iter().map(String::as_str));
        pairs.retain(|pair| !pair.iter().all(|name| is_merged(name)));
        source.warn_all(spelling::warning(&pairs, "crops", "If they are, join them with `merge`"));
        let mut order: Vec<usize> = merged.iter().flat_map(|group| group.1.clone()).collect();
        let taken = order.len();
        let others: Vec<usize> = (0..all.len()).filter(|crop| !order.contains(crop)).collect();
        order.extend(others);
        merged
            .iter_mut()
            .flat_map(|group| &mut group.1)
            .enumerate()
            .for_each(|(place, member)| *member = place);
        let places: HashMap<String, usize> = order
            .iter()
            .enumerate()
            .map(|(place, &crop)| (names::fold(&all[crop]), place))
            .collect();
        Ok(Self {
            found: order.into_iter().map(|crop| all[crop].clone()).collect(),
            taken,
            places: spellings.iter().map(|spelling| places[&names::fold(spelling.0)]).collect(),
            merged,
        })
    }

    pub fn is_merged(&self) -> bool {
        self.taken > self.merged.len()
    }

    pub fn sum<T: Copy + std::iter::Sum>(&self, values: Array2<T>) -> Array2<T> {
        match self.is_merged() || values.ncols() > self.taken {
            true => Array2::from_shape_fn((values.nrows(), self.merged.len()), |(row, crop)| {
                self.merged[crop].1.iter().map(|&member| values[[row, member]]).sum()
            }),
            false => values,
        }
    }

    /// The mean over a merged crop's members: by `weights`, or else by `area`, or where none is grown plainly.
    /// It is missing if it is for a member that counts.
    pub fn mean(
        &self,
        values: Array2<f64>,
        weights: impl Fn([usize; 2]) -> f64,
        area: &Array2<f64>,
    ) -> Array2<f64> {
        if !self.is_merged() {
            return values;
        }
        Array2::from_shape_fn((values.nrows(), self.merged.len()), |(row, crop)| {
            let cells = || self.merged[crop].1.iter().map(|&member| [row, member]);
            let by = |weight: &dyn Fn([usize; 2]) -> f64| {
                let counted = || cells().filter(|&cell| weight(cell) != 0.0);
                let (total, first) =
                    (counted().map(weight).sum::<f64>(), values[counted().next()?]);
                (total > 0.0).then(|| {
                    first
                        + counted()
                            .map(|cell| weight(cell) / total * (values[cell] - first))
                            .sum::<f64>()
                })
            };
            let known = |cell: [usize; 2]| f64::from(!values[cell].is_nan());
            by(&|cell| if area[cell] > 0.0 { area[cell] * weights(cell) } else { 0.0 })
                .or_else(|| by(&|cell| area[cell]))
                .or_else(|| by(&known))
                .unwrap_or(f64::NAN)
        })
    }
}

/// The panel's crops in alphabetical order, each with its members among `all`.
fn choose(all: &[String], data: &Data) -> Result<Vec<(String, Vec<usize>)>, Error> {
    let find = |setting: &str, name: &str| {
        names::find(name, all).ok_or_else(|| {
            setting_error(
                setting,
                format!("the data have no crop `{name}`. {}", names::suggest(name, all)),
            )
        })
    };
    let (mut chosen, mut is_member) = (BTreeMap::new(), vec![false; all.len()]);
    for (name, members) in &data.merge {
        let setting = format!("data.merge.{name}");
        let mut places = members
            .0
            .iter()
            .map(|member| find(&setting, member))
            .collect::<Result<Vec<usize>, Error>>()?;
        places.sort_unstable();
        if let Some(&twice) =
            places.iter().find(|&&place| std::mem::replace(&mut is_member[place], true))
        {
            return Err(setting_error(&setting, format!("`{}` is merged twice", all[twice])));
        }
        let is_other_crop = names::find(name, all).is_some_and(|found| !places.contains(&found));
        if places.is_empty()
            || is_other_crop
            || chosen.insert(names::fold(name), (name.trim().to_owned(), places)).is_some()
        {
            return Err(setting_error(
                &setting,
                "a merged crop needs members, and a name that no crop outside it has",
            ));
        }
    }
    for name in data.crops.as_deref().unwrap_or(all) {
        if !chosen.contains_key(&names::fold(name)) {
            let crop = find("data.crops", name)?;
            chosen.extend(
                (!is_member[crop]).then(|| (names::fold(name), (all[crop].clone(), vec![crop]))),
            );
        }
    }
    match chosen.len() {
        1..=MAX_CROPS => Ok(chosen.into_values().collect()),
        count => Err(setting_error(
            "data.crops",
            format!(
                "there are {count} crops, and there must be from 1 to {MAX_CROPS}. List those to take"
            ),
        )),
    }
}

/// Each name once, in its commonest spelling, in alphabetical order.
fn commonest<'a>(counts: impl Iterator<Item = (&'a str, usize)>) -> Vec<String> {
    let mut best: BTreeMap<String, (usize, &str)> = BTreeMap::new();
    for (name, count) in counts {
        let entry = best.entry(names::fold(name)).or_default();
        *entry = (*entry).max((count, name));
    }
    best.into_values().map(|(_, name)| name.to_owned()).collect()
}

/// What stands for `{crop}` in the headers that match `pattern`.
pub(super) fn in_headers(source: &Source, pattern: &str) -> Vec<String> {
    let pattern = names::tidy(pattern.trim());
    let (before, after) = pattern.split_once(CROP).unwrap_or_default();
    let same = |part: Option<&str>, wanted: &str| {
        part.is_some_and(|part| part.to_lowercase() == wanted.to_lowercase())
    };
    commonest(source.headers().into_iter().filter_map(|header| {
        let end = header.len().checked_sub(after.len())?;
        let crop = header.get(before.len()..end)?.trim();
        (same(header.get(..before.len()), before)
            && same(header.get(end..), after)
            && !crop.is_empty())
        .then_some((crop, 1))
    }))
}

//! Guessing a file's layout, crops and columns.

use std::collections::{BTreeMap, BTreeSet};

use farm_panel::MAX_CROPS;
use farm_panel::io::Records;
use farm_panel::names::{self, fold, is_total};

use super::file::{CROP, File};
use super::words::{self, is_among, stem};

/// Of a FADN extract, at most this many crops are listed, each with this share of the land.
const FADN_CROPS: usize = 10;
const FADN_SHARE: f64 = 0.01;

/// The columns of one input.
#[derive(Default)]
pub(super) struct Input {
    pub by_crop: Option<String>,
    /// The same, where only some crops have a column.
    pub by_some_crops: Option<String>,
    pub total: Option<String>,
    pub price: Option<String>,
}

#[derive(Default)]
pub(super) struct Crops {
    pub names: Vec<String>,
    /// Why these are not all that were found.
    pub choice: Option<&'static str>,
}

#[derive(Default)]
pub(super) struct Guess {
    pub is_fadn: bool,
    pub farm: Option<String>,
    pub year: Option<String>,
    pub crop: Option<String>,
    pub weight: Option<String>,
    pub deflator: Option<String>,
    /// The keys that are written only where they change.
    pub written_once: Vec<String>,
    pub crops: Crops,
    /// By their setting in `[columns]`.
    pub columns: BTreeMap<&'static str, String>,
    pub inputs: BTreeMap<String, Input>,
    /// The columns of numbers, less the keys.
    pub numeric: Vec<String>,
    /// Those among them that are never negative, nor always zero.
    pub quantities: Vec<String>,
}

impl Guess {
    pub fn new(records: &Records) -> Self {
        let file = File { records, headers: records.headers() };
        let year = file.year();
        let is_crop =
            |&column: &usize| stem(&file.headers[column]) == "crop" || !file.is_numeric(column);
        let crop = file.named(words::CROP).into_iter().find(is_crop);
        let farm = file.farm(&[year, crop].into_iter().flatten().collect::<Vec<usize>>());
        let header = |column: usize| file.headers[column].clone();
        let numeric: Vec<usize> = (0..file.headers.len())
            .filter(|&column| ![farm, year, crop].contains(&Some(column)))
            .filter(|&column| !file.headers[column].is_empty() && file.is_numeric(column))
            .collect();
        let is_quantity = |&column: &usize| {
            let values = || records.numbers(column).flatten();
            values().any(|value| value > 0.0) && values().all(|value| value >= 0.0)
        };
        let fadn_crops = records.fadn_crops();
        let keys = [farm, year].into_iter().flatten();
        let mut guess = Self {
            is_fadn: fadn_crops.is_some() || !file.named("sys02").is_empty(),
            farm: farm.map(header),
            year: year.map(header),
            crop: crop.map(header),
            weight: file.named(words::WEIGHT).first().copied().map(header),
            deflator: file.named(words::DEFLATOR).first().copied().map(header),
            written_once: keys
                .clone()
                .filter(|&key| file.is_written_once(key))
                .map(header)
                .collect(),
            numeric: numeric.iter().copied().map(header).collect(),
            quantities: numeric.iter().copied().filter(is_quantity).map(header).collect(),
            ..Self::default()
        };
        if guess.is_fadn {
            let main = fadn_crops.into_iter().flatten().filter(|(_, share)| *share >= FADN_SHARE);
            guess.crops = Crops {
                names: main.take(FADN_CROPS).map(|(code, _)| code).collect(),
                choice: Some(
                    "the largest that have a harvest and a price. The rest are other land",
                ),
            };
            return guess;
        }
        if crop.is_none() {
            guess.add_patterns(&file);
        }
        for column in numeric {
            let differs =
                || file.distinct(keys.clone().chain([column])) > file.distinct(keys.clone());
            // Keys that are written once do not show which rows are one farm's.
            let is_unclear = !guess.written_once.is_empty();
            guess.add(&file.headers[column], &|| crop.is_some() && (is_unclear || differs()));
        }
        guess.inputs.retain(|name, input| {
            let is_cost = |header: &String| words::has_word(header, words::COSTS);
            words::role(name).is_none()
                && (words::is_input(name)
                    || input.by_crop.as_ref().is_some_and(is_cost)
                    || (input.by_crop.is_some()
                        && (input.total.is_some() || input.price.is_some())))
        });
        if let Some(crop) = crop {
            guess.find_rows_of_totals(&file, crop);
        }
        guess
    }

    fn find_rows_of_totals(&mut self, file: &File<'_>, crop: usize) {
        let all: BTreeSet<String> = file.records.cells(crop).flatten().map(fold).collect();
        if all.iter().any(|name| is_total(name)) {
            let names = all.into_iter().filter(|name| !is_total(name)).collect();
            self.crops = Crops { names, choice: Some("the others are totals") };
        }
    }

    fn add_patterns(&mut self, file: &File<'_>) {
        let patterns = file.patterns();
        let areas = patterns
            .iter()
            .filter(|(pattern, crops)| words::role(pattern) == Some("area") && crops.len() > 1);
        // `yield_wheat_t_ha` fits `{crop}_ha` too.
        let Some((area, found)) = areas
            .max_by_key(|(pattern, crops)| (stem(pattern) != "ha", crops.len(), pattern.len()))
        else {
            return;
        };
        let is_grown = |crop: &&String| file.is_ever_positive(&area.replace(CROP, crop));
        let mut crops: Vec<&String> =
            found.iter().filter(|crop| !is_total(crop)).filter(is_grown).collect();
        self.columns.insert("area", area.clone());
        let count =
            |found: &BTreeSet<String>| crops.iter().filter(|&&crop| found.contains(crop)).count();
        let (mut shared, sparse): (Vec<_>, Vec<_>) = (patterns.iter())
            .filter(|(_, found)| count(found) > 0)
            .partition(|(_, found)| 2 * count(found) > crops.len().max(2));
        shared.sort_by_key(|(_, found)| std::cmp::Reverse(found.len()));
        shared.iter().for_each(|(pattern, _)| self.add(pattern, &|| true));
        for (pattern, _) in sparse.into_iter().filter(|(name, _)| words::is_input(&stem(name))) {
            self.inputs.entry(stem(pattern)).or_default().by_some_crops = Some(pattern.clone());
        }
        for role in ["yield", "production", "price", "revenue"] {
            if let Some(having) = self.columns.get(role).and_then(|pattern| patterns.get(pattern)) {
                crops.retain(|&crop| having.contains(crop));
            }
        }
        let land = |crop: &String| -> f64 {
            let column = names::find(&area.replace(CROP, crop), file.headers);
            column.map_or(0.0, |column| file.records.numbers(column).flatten().sum())
        };
        if crops.len() > MAX_CROPS {
            let mut sized: Vec<(f64, &String)> =
                crops.iter().map(|&crop| (land(crop), crop)).collect();
            sized.sort_by(|(a, _), (b, _)| b.total_cmp(a));
            crops = sized.into_iter().take(MAX_CROPS).map(|(_, crop)| crop).collect();
        }
        self.crops = Crops {
            choice: (crops.len() < found.len())
                .then_some("the others are totals, are hardly grown, or lack a column"),
            names: crops.into_iter().cloned().collect(),
        };
    }

    /// The first column of each kind is taken.
    fn add(&mut self, header: &str, differs_by_crop: &dyn Fn() -> bool) {
        let (stem, is_wide) = (stem(header), self.crop.is_none() && !header.contains(CROP));
        match words::role(header) {
            Some("area" | "yield" | "production" | "price" | "revenue" | "subsidy") if is_wide => {}
            Some(
                "total_variable_cost"
                | "wealth"
                | "owned_land"
                | "decoupled_payment"
                | "land_rent"
                | "land_value",
            ) if header.contains(CROP) => {}
            Some(role) => {
                let is_total = role == "cost" && !differs_by_crop() && !words::is_per_area(header);
                let role = if is_total { "total_variable_cost" } else { role };
                self.columns.entry(role).or_insert_with(|| header.to_owned());
            }
            None => self.add_input(header, &stem, differs_by_crop),
        }
    }

    fn add_input(&mut self, header: &str, stem: &str, differs_by_crop: &dyn Fn() -> bool) {
        let is_marker = |word: &&str| is_among(word, "total price") || is_among(word, words::COSTS);
        let (markers, name): (Vec<&str>, Vec<&str>) = stem.split('_').partition(is_marker);
        let name = name.join("_");
        // In the wide layout, `wheat_seed` is one crop's column, and no total of an input of that name.
        let is_one_crops =
            |crop: &String| format!("_{name}_").contains(&format!("_{}_", words::stem(crop)));
        let is_plain = markers.is_empty() && !header.contains(CROP) && !words::is_input(&name);
        if name.is_empty()
            || (is_plain && self.crop.is_none())
            || self.crops.names.iter().any(is_one_crops)
        {
            return;
        }
        let input = self.inputs.entry(name).or_default();
        let slot = match () {
            () if markers.contains(&"price") => &mut input.price,
            () if !markers.contains(&"total") && differs_by_crop() => &mut input.by_crop,
            () => &mut input.total,
        };
        slot.get_or_insert_with(|| header.to_owned());
    }
}

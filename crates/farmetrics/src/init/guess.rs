//! Guessing a file's layout, crops and columns.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use farm_panel::io::Records;
use farm_panel::names::{fold, is_total};

use super::words::{self, is_among, stem};

const CROP: &str = "{crop}";
/// Keys are judged from this many rows.
const SAMPLE: usize = 20_000;

/// The columns of one input.
#[derive(Default)]
pub(super) struct Input {
    pub by_crop: Option<String>,
    pub total: Option<String>,
    pub price: Option<String>,
}

#[derive(Default)]
pub(super) struct Guess {
    pub is_fadn: bool,
    pub farm: Option<String>,
    pub year: Option<String>,
    pub crop: Option<String>,
    pub weight: Option<String>,
    /// Those of the wide layout that have all their columns, and whether that is every one found.
    pub crops: (Vec<String>, bool),
    /// By their setting in `[columns]`.
    pub columns: BTreeMap<&'static str, String>,
    pub inputs: BTreeMap<String, Input>,
    /// The columns of numbers, less the keys.
    pub numeric: Vec<String>,
}

struct File<'a> {
    records: &'a Records,
    headers: &'a [String],
}

impl File<'_> {
    fn cells(&self, column: usize) -> impl Iterator<Item = Option<&str>> {
        self.records.cells(column).take(SAMPLE)
    }

    /// The columns that go by `names`, in the order of those.
    fn named(&self, names: &str) -> Vec<usize> {
        let stems: Vec<String> = self.headers.iter().map(|header| stem(header)).collect();
        names.split(' ').filter_map(|name| stems.iter().position(|stem| stem == name)).collect()
    }

    fn is_numeric(&self, column: usize) -> bool {
        let cells: Vec<&str> = self.cells(column).flatten().take(200).collect();
        2 * cells
            .iter()
            .filter(|cell| {
                cell.trim_start_matches(['-', '.', ','])
                    .starts_with(|letter: char| letter.is_ascii_digit())
            })
            .count()
            > cells.len()
    }

    /// The different rows that these columns have.
    fn distinct(&self, columns: impl IntoIterator<Item = usize>) -> usize {
        let mut rows: Vec<Vec<Option<&str>>> = self.cells(0).map(|_| Vec::new()).collect();
        columns.into_iter().for_each(|column| {
            rows.iter_mut().zip(self.cells(column)).for_each(|(row, cell)| row.push(cell))
        });
        HashSet::<_>::from_iter(rows).len()
    }

    fn year(&self) -> Option<usize> {
        let is_year = |cell: Option<&str>| {
            cell.and_then(|cell| cell.parse().ok())
                .is_some_and(|year: i32| (1950..2100).contains(&year))
        };
        self.named(words::YEAR).first().copied().or((0..self.headers.len().min(10)).find(
            |&column| {
                words::role(&self.headers[column]).is_none() && self.cells(column).all(is_year)
            },
        ))
    }

    /// A column with a telling name that makes the rows differ, or else the coarsest of the first few that does.
    fn farm(&self, keys: &[usize]) -> Option<usize> {
        let (named, rows) = (self.named(words::FARM), self.cells(0).count());
        let is_key = |column: &usize| {
            !keys.contains(column) && self.distinct(keys.iter().copied().chain([*column])) == rows
        };
        let is_plain = |&column: &usize| {
            !self.headers[column].is_empty()
                && words::role(&self.headers[column]).is_none()
                && !self.cells(column).flatten().any(|cell| cell.contains(['.', ',']))
        };
        let unnamed = || {
            (0..self.headers.len().min(4))
                .filter(is_plain)
                .filter(is_key)
                .min_by_key(|&column| self.distinct([column]))
        };
        let is_sure = |column: &usize| stem(&self.headers[*column]).contains("farm");
        named
            .iter()
            .copied()
            .find(|column| is_sure(column) || is_key(column))
            .or_else(unnamed)
            .or(named.first().copied())
    }

    /// Each pattern that a header fits, with what stands for `{crop}` in it.
    fn patterns(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut patterns: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for header in
            self.headers.iter().filter(|header| header.len() < 100).map(|header| fold(header))
        {
            let mut add = |pattern: String, crop: &str| {
                patterns.entry(pattern).or_default().insert(crop.to_owned())
            };
            // Stata's `reshape` leaves nothing between the two.
            for (place, _) in header.char_indices().skip(1) {
                let ((before, after), is_word) =
                    (header.split_at(place), |letter: char| letter.is_alphanumeric());
                if after.starts_with(is_word)
                    && (!before.ends_with(is_word)
                        || ["area", "yield", "price", "cost"].contains(&before))
                {
                    add(format!("{before}{CROP}"), after);
                }
                if before.ends_with(is_word) && !after.starts_with(is_word) {
                    add(format!("{CROP}{after}"), before);
                }
            }
        }
        patterns
    }
}

impl Guess {
    pub fn new(records: &Records) -> Self {
        let file = File { records, headers: records.headers() };
        let (year, crop) = (
            file.year(),
            file.named(words::CROP).into_iter().find(|&column| {
                column == file.named("crop").pop().unwrap_or(usize::MAX) || !file.is_numeric(column)
            }),
        );
        let farm = file.farm(&[year, crop].into_iter().flatten().collect::<Vec<usize>>());
        let name = |column: Option<usize>| column.map(|column| file.headers[column].clone());
        let numeric: Vec<usize> = (0..file.headers.len())
            .filter(|&column| {
                ![farm, year, crop].contains(&Some(column))
                    && !file.headers[column].is_empty()
                    && file.is_numeric(column)
            })
            .collect();
        let mut guess = Self {
            is_fadn: !file.named("id").is_empty()
                && file.headers.iter().map(|header| fold(header)).any(|header| {
                    header.starts_with('c') && header.ends_with("_ta")
                        || header.starts_with("cwhtc_")
                        || header == "sys02"
                }),
            farm: name(farm),
            year: name(year),
            crop: name(crop),
            weight: name(file.named(words::WEIGHT).first().copied()),
            numeric: numeric.iter().map(|&column| file.headers[column].clone()).collect(),
            crops: (Vec::new(), true),
            ..Self::default()
        };
        if crop.is_none() {
            guess.add_patterns(file.patterns());
        }
        let farm_year = || [farm, year].into_iter().flatten();
        for column in numeric {
            guess.add(&file.headers[column], &|| {
                crop.is_some()
                    && file.distinct(farm_year().chain([column])) > file.distinct(farm_year())
            });
        }
        guess.inputs.retain(|name, input| {
            words::role(name).is_none()
                && (is_among(name, words::INPUTS)
                    || (input.by_crop.is_some()
                        && (input.total.is_some() || input.price.is_some())))
        });
        guess
    }

    fn add_patterns(&mut self, patterns: BTreeMap<String, BTreeSet<String>>) {
        let areas = patterns
            .iter()
            .filter(|(pattern, crops)| words::role(pattern) == Some("area") && crops.len() > 1);
        // `yield_wheat_t_ha` fits `{crop}_ha` too.
        let Some((area, found)) = areas
            .max_by_key(|(pattern, crops)| (stem(pattern) != "ha", crops.len(), pattern.len()))
        else {
            return;
        };
        let mut crops: BTreeSet<&String> = found.iter().filter(|crop| !is_total(crop)).collect();
        self.columns.insert("area", area.clone());
        let mut shared: Vec<(&String, &BTreeSet<String>)> = patterns
            .iter()
            .filter(|(_, found)| {
                2 * crops.iter().filter(|&&crop| found.contains(crop)).count() > crops.len().max(2)
            })
            .collect();
        shared.sort_by_key(|(_, found)| std::cmp::Reverse(found.len()));
        shared.iter().for_each(|(pattern, _)| self.add(pattern, &|| true));
        let needed: HashMap<&String, &BTreeSet<String>> = shared.into_iter().collect();
        for role in ["yield", "production", "price", "revenue"] {
            crops.retain(|&crop| {
                self.columns
                    .get(role)
                    .and_then(|pattern| needed.get(pattern))
                    .is_none_or(|found| found.contains(crop))
            });
        }
        self.crops = (crops.iter().map(|&crop| crop.clone()).collect(), crops.len() == found.len());
    }

    /// The first column of each kind is taken.
    fn add(&mut self, header: &str, differs_by_crop: &dyn Fn() -> bool) {
        let (stem, is_wide) = (stem(header), self.crop.is_none() && !header.contains(CROP));
        let slot = match words::role(header) {
            Some("area" | "yield" | "production" | "price" | "revenue" | "subsidy") if is_wide => {
                return;
            }
            Some(
                "total_variable_cost"
                | "wealth"
                | "owned_land"
                | "decoupled_payment"
                | "land_rent"
                | "land_value",
            ) if header.contains(CROP) => return,
            Some(role) => {
                let role =
                    if role == "cost" && !differs_by_crop() { "total_variable_cost" } else { role };
                self.columns.entry(role).or_insert_with(|| header.to_owned());
                return;
            }
            None => match ["total", "price"].map(|word| {
                stem.strip_suffix(&format!("_{word}")).or(stem.strip_prefix(&format!("{word}_")))
            }) {
                [Some(name), _] => &mut self.inputs.entry(name.to_owned()).or_default().total,
                [_, Some(name)] => &mut self.inputs.entry(name.to_owned()).or_default().price,
                _ if !header.contains(CROP) && !is_among(&stem, words::INPUTS) => return,
                _ if differs_by_crop() => &mut self.inputs.entry(stem).or_default().by_crop,
                _ => &mut self.inputs.entry(stem).or_default().total,
            },
        };
        slot.get_or_insert_with(|| header.to_owned());
    }
}

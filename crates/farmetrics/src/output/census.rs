//! How many farms stand behind a figure.

use std::collections::{HashMap, HashSet};

use farm_panel::{Action, Note, Panel};
use indexmap::IndexSet;

use crate::findings::FarmCounts;
use crate::sheet::{Row, Sheet};

/// A set of crops, with one bit for each.
pub(super) type Crops = u128;

/// An area has moved if it changes by more than this share of its sizes before and after.
const MOVE_TOLERANCE: f64 = 1e-7;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FarmYear {
    farm: usize,
    year: i32,
    grown: Crops,
}

#[derive(Default)]
pub(super) struct Census {
    crops: IndexSet<String>,
    /// Each farm-year that was used, in the order of the farms.
    farm_years: Vec<FarmYear>,
    /// For each step of a scenario, a census of the farms and crops whose areas it moves.
    moves: HashMap<i64, Self>,
    stated_by_model: FarmCounts,
}

/// Whether `name` stands in `text` as a word of its own.
fn mentions(text: &str, name: &str) -> bool {
    let is_edge =
        |next: Option<char>| !next.is_some_and(|letter| letter.is_alphanumeric() || letter == '_');
    text.match_indices(name).any(|(place, _)| {
        is_edge(text[..place].chars().next_back())
            && is_edge(text[place + name.len()..].chars().next())
    })
}

/// For each row of the panel, the crops for which it was left out or lacked a value.
fn incomplete(panel: &Panel, notes: &[Note], crops: &IndexSet<String>) -> HashMap<usize, Crops> {
    let mut incomplete: HashMap<usize, Crops> = HashMap::new();
    for note in notes {
        let row = note.year.and_then(|year| panel.row(&note.farm, year));
        if let (Some(row), Action::LeftOut | Action::Ignored | Action::Filled) = (row, note.action)
        {
            *incomplete.entry(row).or_default() |= match note.crop.is_empty() {
                true => Crops::MAX,
                false => crops.get_index_of(&note.crop).map_or(0, |crop| 1 << crop),
            };
        }
    }
    incomplete
}

impl Census {
    /// A farm does not count where it was left out, has no weight, or lacked a value. If the model
    /// `needs_consecutive_years`, a farm counts for the crops that it grew two years running.
    pub fn of_fit(
        panel: &Panel,
        notes: &[Note],
        needs_consecutive_years: bool,
        stated_by_model: FarmCounts,
    ) -> Self {
        let mut crops: IndexSet<String> = panel.crops().iter().cloned().collect();
        let (other, _) = crops.insert_full(input_alloc::OTHER.to_owned());
        let incomplete = incomplete(panel, notes, &crops);
        let farm_year = |(farm, row): (usize, usize)| {
            let areas = panel.area().row(row).into_iter().enumerate();
            let listed: Crops = areas.map(|(crop, &area)| Crops::from(area > 0.0) << crop).sum();
            let grown = listed | Crops::from(panel.other_area()[row] > 0.0) << other;
            let lost = incomplete.get(&row).copied().unwrap_or(0);
            let counts = lost != Crops::MAX
                && (listed == 0 || listed & !lost != 0)
                && panel.weights().is_none_or(|weights| weights[row] > 0.0);
            counts.then_some(FarmYear { farm, year: panel.years()[row], grown: grown & !lost })
        };
        let mut farm_years: Vec<FarmYear> = (0..panel.farms().len())
            .flat_map(|farm| panel.rows_of(farm).map(move |row| (farm, row)))
            .filter_map(farm_year)
            .collect();
        if panel.other_area().sum() == 0.0 && other == panel.crops().len() {
            crops.pop();
        }
        if needs_consecutive_years {
            farm_years = (farm_years.iter().zip(farm_years.iter().skip(1)))
                .filter(|(last, this)| last.farm == this.farm && last.year + 1 == this.year)
                .map(|(last, this)| FarmYear { grown: last.grown & this.grown, ..*this })
                .collect();
        }
        Self { crops, farm_years, moves: HashMap::new(), stated_by_model }
    }

    /// `areas` is a simulation's table `farms`.
    pub fn of_simulation(areas: &Sheet) -> Self {
        let (mut census, mut farms) = (Self::default(), IndexSet::new());
        let (headers, rows) = areas.rows();
        for cells in rows {
            let row = Row { headers: &headers, cells: &cells };
            let (farm, _) = farms.insert_full(row.text("farm").to_owned());
            let (crop, _) = census.crops.insert_full(row.text("crop").to_owned());
            let entry = FarmYear { farm, year: row.year().unwrap_or_default(), grown: 1 << crop };
            let step = row.integer("step").unwrap_or_default();
            let [before, after] =
                ["baseline_area", "scenario_area"].map(|column| row.number(column).unwrap_or(0.0));
            if step == 1 && row.number("observed_area").unwrap_or(before) > 0.0 {
                census.farm_years.push(entry);
            }
            if (after - before).abs() > MOVE_TOLERANCE * (after + before) {
                census.moves.entry(step).or_default().farm_years.push(entry);
            }
        }
        census.farm_years.sort_unstable();
        for movers in census.moves.values_mut() {
            movers.farm_years.sort_unstable();
            movers.crops.clone_from(&census.crops);
        }
        census
    }

    /// For each step, the crops whose change comes from fewer than `least` farms.
    pub fn seldom_moved(&self, least: usize) -> HashMap<i64, Crops> {
        let crops = |movers: &Self| {
            let moved = match movers.farms(0, None) < least {
                true => Crops::MAX,
                false => movers.farm_years.iter().fold(0, |moved, entry| moved | entry.grown),
            };
            movers.rare_crops(least, true) & moved
        };
        self.moves.iter().map(|(&step, movers)| (step, crops(movers))).collect()
    }

    /// The most farms that the model says a figure rests on.
    pub fn at_most(&self, name: String, year: Option<i32>) -> usize {
        self.stated_by_model.get(&(name, year)).copied().unwrap_or(usize::MAX)
    }

    pub fn crops_in(&self, text: &str) -> Crops {
        let crops = self.crops.iter().enumerate();
        crops.map(|(crop, name)| Crops::from(mentions(text, name)) << crop).sum()
    }

    pub fn years(&self) -> HashSet<i32> {
        self.farm_years.iter().map(|entry| entry.year).collect()
    }

    fn farms_where(&self, test: impl Fn(&FarmYear) -> bool) -> usize {
        let farms = self.farm_years.chunk_by(|a, b| a.farm == b.farm);
        farms.filter(|years| years.iter().any(&test)).count()
    }

    /// The farms that grew all of `crops` at once, in `year` if there is one.
    pub fn farms(&self, crops: Crops, year: Option<i32>) -> usize {
        self.farms_where(|entry| {
            entry.grown & crops == crops && year.is_none_or(|year| year == entry.year)
        })
    }

    /// The crops with fewer than `least` growers. Where crops add up to a known sum, the next rarest
    /// join them, until what is left of that sum comes from enough farms.
    pub fn rare_crops(&self, least: usize, add_up: bool) -> Crops {
        let mut growers: Vec<(usize, Crops)> =
            (0..self.crops.len()).map(|crop| (self.farms(1 << crop, None), 1 << crop)).collect();
        growers.sort_unstable();
        let is_exposed = |rare: Crops| {
            add_up && (1..least).contains(&self.farms_where(|entry| entry.grown & rare != 0))
        };
        growers.into_iter().fold(0, |rare, (count, crop)| {
            if count < least || is_exposed(rare) { rare | crop } else { rare }
        })
    }
}

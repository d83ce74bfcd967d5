//! How many farms stand behind a figure.

use std::collections::{HashMap, HashSet};

use farm_panel::{Action, Note, Panel};
use indexmap::IndexSet;

use crate::Error;
use crate::folder::Content;
use crate::sheet::Written;

/// A set of crops, by their places.
pub(super) type Crops = u128;

/// For a figure's name and year, the farms that it rests on, where the model knows of fewer than its data show.
pub(crate) type Limits = HashMap<(String, Option<i32>), usize>;

#[derive(Default)]
pub(crate) struct Census {
    crops: IndexSet<String>,
    /// Each farm-year that was used, in the order of the farms, with the crops that it grew.
    rows: Vec<(usize, i32, Crops)>,
    /// For each step of a scenario, the same of the crops whose areas it moves.
    moves: HashMap<String, Self>,
    limits: Limits,
}

/// Whether `name` stands in `text` as a word of its own.
fn mentions(text: &str, name: &str) -> bool {
    let is_edge = |next: Option<char>| !next.is_some_and(|own| own.is_alphanumeric() || own == '_');
    text.match_indices(name).any(|(place, _)| {
        is_edge(text[..place].chars().next_back())
            && is_edge(text[place + name.len()..].chars().next())
    })
}

impl Census {
    /// A farm does not count where it was left out, has no weight, or lacked a value.
    /// If the model `needs_runs`, it counts for the crops that it grew two years running.
    pub fn of_fit(panel: &Panel, notes: &[Note], needs_runs: bool, limits: Limits) -> Self {
        let mut crops: IndexSet<String> = panel.crops().iter().cloned().collect();
        let other = crops.insert_full(input_alloc::OTHER.to_owned()).0;
        let mut lacking: HashMap<usize, Crops> = HashMap::new();
        for note in notes.iter().filter(|note| {
            matches!(note.action, Action::LeftOut | Action::Ignored | Action::Filled)
        }) {
            let lost = if note.crop.is_empty() {
                Crops::MAX
            } else {
                crops.get_index_of(&note.crop).map_or(0, |crop| 1 << crop)
            };
            note.year
                .and_then(|year| panel.row(&note.farm, year))
                .into_iter()
                .for_each(|row| *lacking.entry(row).or_default() |= lost);
        }
        let count = |(farm, row): (usize, usize)| {
            let listed: Crops = panel
                .area()
                .row(row)
                .iter()
                .enumerate()
                .map(|(crop, &area)| Crops::from(area > 0.0) << crop)
                .sum();
            let (grown, lost) = (
                listed | Crops::from(panel.other_area()[row] > 0.0) << other,
                lacking.get(&row).copied().unwrap_or(0),
            );
            let counts = lost != Crops::MAX
                && (listed == 0 || listed & !lost != 0)
                && panel.weights().is_none_or(|own| own[row] > 0.0);
            counts.then_some((farm, panel.years()[row], grown & !lost))
        };
        let mut rows: Vec<(usize, i32, Crops)> = (0..panel.farms().len())
            .flat_map(|farm| panel.rows_of(farm).map(move |row| (farm, row)))
            .filter_map(count)
            .collect();
        if panel.other_area().sum() == 0.0 && other == panel.crops().len() {
            crops.pop();
        }
        if needs_runs {
            rows = rows
                .windows(2)
                .filter(|pair| (pair[0].0, pair[0].1 + 1) == (pair[1].0, pair[1].1))
                .map(|pair| (pair[1].0, pair[1].1, pair[0].2 & pair[1].2))
                .collect();
        }
        Self { crops, rows, moves: HashMap::new(), limits }
    }

    pub fn of_simulation(files: &[(&str, Content)]) -> Result<Self, Error> {
        let (table, mut census, mut farms) = (
            Written::find(files, "farms.csv")?.unwrap_or_default(),
            Self::default(),
            IndexSet::new(),
        );
        for row in &table.rows {
            let (farm, crop) = (
                farms.insert_full(table.cell(row, "farm")).0,
                census.crops.insert_full(table.cell(row, "crop").to_owned()).0,
            );
            let (entry, step) = (
                (farm, table.cell(row, "year").parse().unwrap_or_default(), 1 << crop),
                table.cell(row, "step"),
            );
            let [before, after] = ["baseline_area", "scenario_area"]
                .map(|column| table.number(row, column).unwrap_or(0.0));
            if step == "1" && table.number(row, "observed_area").unwrap_or(before) > 0.0 {
                census.rows.push(entry);
            }
            if (after - before).abs() > 1e-7 * (after + before) {
                census.moves.entry(step.to_owned()).or_default().rows.push(entry);
            }
        }
        census.rows.sort_unstable();
        for own in census.moves.values_mut() {
            own.rows.sort_unstable();
            own.crops.clone_from(&census.crops);
        }
        Ok(census)
    }

    /// For each step, the crops whose change comes from too few farms.
    pub(super) fn seldom_moved(&self, least: usize) -> HashMap<&str, Crops> {
        let crops = |own: &Self| {
            let moved = if own.farms(0, None) < least {
                Crops::MAX
            } else {
                own.rows.iter().fold(0, |moved, row| moved | row.2)
            };
            own.rare_crops(least, true) & moved
        };
        self.moves.iter().map(|(step, own)| (step.as_str(), crops(own))).collect()
    }

    pub(super) fn at_most(&self, name: String, year: Option<i32>) -> usize {
        self.limits.get(&(name, year)).copied().unwrap_or(usize::MAX)
    }

    pub(super) fn crops_in(&self, text: &str) -> Crops {
        self.crops
            .iter()
            .enumerate()
            .map(|(crop, name)| Crops::from(mentions(text, name)) << crop)
            .sum()
    }

    pub(super) fn years(&self) -> HashSet<i32> {
        self.rows.iter().map(|row| row.1).collect()
    }

    fn farms_where(&self, test: impl Fn(i32, Crops) -> bool) -> usize {
        self.rows
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|rows| rows.iter().any(|row| test(row.1, row.2)))
            .count()
    }

    /// The farms that grew all of `crops` at once, in `year` if there is one.
    pub(super) fn farms(&self, crops: Crops, year: Option<i32>) -> usize {
        self.farms_where(|own, grown| grown & crops == crops && year.is_none_or(|year| year == own))
    }

    /// The crops with fewer than `least` growers. Where crops add up to a known sum, the next rarest
    /// join them, until what is left of that sum comes from enough farms.
    pub(super) fn rare_crops(&self, least: usize, add_up: bool) -> Crops {
        let mut counts: Vec<(usize, Crops)> =
            (0..self.crops.len()).map(|crop| (self.farms(1 << crop, None), 1 << crop)).collect();
        counts.sort_unstable();
        let is_exposed = |rare: Crops| {
            add_up && (1..least).contains(&self.farms_where(|_, grown| grown & rare != 0))
        };
        counts.into_iter().fold(0, |rare, (count, crop)| {
            if count < least || is_exposed(rare) { rare | crop } else { rare }
        })
    }
}

//! Scoring predictions by the land that they misplace.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use farm_inference::Support;
use farm_panel::{Panel, weights};
use farm_report::{Table, row};

use super::Prediction;
use crate::disclosure::{Backed, Backing, Figure};

/// Whether errors count farm by farm, or only after the farms' areas are added up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Level {
    Farm,
    Total,
}

pub(super) struct Skill {
    /// `Σ |predicted − observed| / 2`, over all the land. So the crops' figures add up to the whole.
    pub misplaced: f64,
    pub misplaced_no_change: f64,
    /// The share of the intervals that hold the observed area.
    pub coverage: Option<f64>,
    /// The same among the crops that the farm grew in either year. The others are easy to cover.
    pub coverage_grown: Option<f64>,
    /// The farms that grew the crop in either year.
    farms: usize,
}

impl Skill {
    /// `None` stands for all years, or all crops.
    pub fn new(
        panel: &Panel,
        all: &[Prediction],
        level: Level,
        (year, crop): (Option<i32>, Option<usize>),
    ) -> Self {
        let of_year = all.iter().filter(|one| year.is_none_or(|year| one.year == year));
        let land: f64 = of_year.clone().map(|one| one.weight * one.observed).sum();
        let scored = of_year.filter(|one| crop.is_none_or(|crop| one.crop == crop));
        let misplaced = |area: fn(&Prediction) -> f64| {
            let error = |one: &Prediction| one.weight * (area(one) - one.observed);
            let sum: f64 = match level {
                Level::Farm => scored.clone().map(|one| error(one).abs()).sum(),
                Level::Total => {
                    let mut errors = BTreeMap::<(i32, usize), f64>::new();
                    for one in scored.clone() {
                        *errors.entry((one.year, one.crop)).or_default() += error(one);
                    }
                    errors.values().map(|error| error.abs()).sum()
                }
            };
            0.5 * sum / land
        };
        let is_covered = |one: &Prediction| {
            let (lower, upper) = one.interval.filter(|_| level == Level::Farm)?;
            Some((f64::from((lower..=upper).contains(&one.observed)), 1.0))
        };
        let grown = scored.clone().filter(|one| one.observed + one.previous > 0.0);
        Self {
            misplaced: misplaced(|one| one.predicted),
            misplaced_no_change: misplaced(|one| one.no_change),
            coverage: weights::mean(scored.clone().filter_map(is_covered)),
            coverage_grown: weights::mean(grown.clone().filter_map(is_covered)),
            farms: grown.map(|one| panel.farm_of(one.row)).collect::<HashSet<_>>().len(),
        }
    }

    /// `None` if no change is right, but for rounding.
    pub fn ratio(&self) -> Option<f64> {
        (self.misplaced_no_change > 1e-12).then(|| self.misplaced / self.misplaced_no_change)
    }
}

/// `skill.csv`, for the whole and for each year and crop that is asked for.
pub(super) fn table(panel: &Panel, all: &[Prediction], by_year: bool, by_crop: bool) -> Table {
    let years: BTreeSet<i32> = all.iter().map(|one| one.year).filter(|_| by_year).collect();
    let crops: BTreeSet<usize> = all.iter().map(|one| one.crop).filter(|_| by_crop).collect();
    let headers =
        "year level crop misplaced misplaced_no_change ratio coverage coverage_grown farms";
    let mut table = Table::new(headers.split(' '));
    for year in [None].into_iter().chain(years.into_iter().map(Some)) {
        for (level, name) in [(Level::Farm, "farm"), (Level::Total, "total")] {
            for crop in [None].into_iter().chain(crops.iter().copied().map(Some)) {
                let skill = Skill::new(panel, all, level, (year, crop));
                table.push(row![
                    year.map_or("all".to_owned(), |year| year.to_string()),
                    name,
                    crop.map_or("all", |crop| &panel.crops()[crop]),
                    skill.misplaced,
                    skill.misplaced_no_change,
                    skill.ratio(),
                    skill.coverage,
                    skill.coverage_grown,
                    skill.farms
                ]);
            }
        }
    }
    table
}

/// The farms behind the two rows of `skill.csv` for the whole: those with land, and those whose land is misplaced.
pub(super) fn backing(panel: &Panel, all: &[Prediction]) -> Backing {
    let mut farms = BTreeMap::<&str, [f64; 3]>::new();
    for one in all {
        let parts = [one.observed, one.predicted - one.observed, one.no_change - one.observed];
        let sums = farms.entry(panel.farm_of(one.row)).or_default();
        sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += one.weight * part.abs());
    }
    let parts = (0..3).map(|part| Support::of_contributions(farms.values().map(|sums| sums[part])));
    let figure = Figure::new(parts.fold(Support::of_farms(farms.len()), Support::with));
    let skill = Backed {
        file: "skill.csv",
        keys: "year level crop",
        values: "misplaced misplaced_no_change ratio coverage coverage_grown farms",
        figures: vec![Some(figure); 2],
    };
    Backing { farms: farms.len(), tables: vec![skill] }
}

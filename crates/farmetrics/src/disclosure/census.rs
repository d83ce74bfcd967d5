//! The farms of a panel that stand behind a fit's figure, found from the crops, inputs, variables and year that it names.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use farm_inference::{Support, quantile};
use farm_panel::{Action, Input, Note, Panel};
use indexmap::IndexSet;

use super::Listing;
use super::regressors::{self, Observation};

/// A set of crops, with one bit for each.
pub(super) type Crops = u128;

/// What a model knows beyond the census: the farms behind a block of its figures, or behind one name in that block.
pub(crate) type Stated = HashMap<(&'static str, Option<String>), Support>;

/// How much a farm-year counts in a figure, beside its sampling weight.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Weighing {
    Equal,
    Area,
    /// The figure is a variance or a correlation, so a value counts by its squared distance from the others.
    Spread,
}

#[derive(Clone, Copy)]
struct FarmYear {
    farm: usize,
    row: usize,
    grown: Crops,
}

/// What a figure is about.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Subject {
    crops: Crops,
    inputs: Vec<usize>,
    year: Option<i32>,
    weighing: Weighing,
}

pub(crate) struct Census<'a> {
    pub(super) panel: &'a Panel,
    listing: &'a Listing,
    crops: IndexSet<String>,
    /// Each farm-year that was used, in the order of the farms.
    farm_years: Vec<FarmYear>,
    stated: Stated,
    /// The variables and controls that have a coefficient.
    regressors: BTreeSet<&'a str>,
    by_subject: RefCell<HashMap<Subject, Support>>,
    by_variable: RefCell<HashMap<Crops, HashMap<&'a str, Support>>>,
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
    for note in notes.iter().filter(|note| note.action != Action::Suspect) {
        if let Some(row) = note.year.and_then(|year| panel.row(&note.farm, year)) {
            *incomplete.entry(row).or_default() |= match note.crop.is_empty() {
                true => Crops::MAX,
                false => crops.get_index_of(&note.crop).map_or(0, |crop| 1 << crop),
            };
        }
    }
    incomplete
}

impl<'a> Census<'a> {
    /// A farm does not count where it was left out, has no weight, or has a value that is not its own.
    /// `coefficients` are the names of the parameters, of which a regressor's ends with a colon and that regressor.
    pub fn new(
        panel: &'a Panel,
        notes: &[Note],
        listing: &'a Listing,
        stated: Stated,
        coefficients: &[&str],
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
            counts.then_some(FarmYear { farm, row, grown: grown & !lost })
        };
        let mut farm_years: Vec<FarmYear> = (0..panel.farms().len())
            .flat_map(|farm| panel.rows_of(farm).map(move |row| (farm, row)))
            .filter_map(farm_year)
            .collect();
        if panel.other_area().sum() == 0.0 && other == panel.crops().len() {
            crops.pop();
        }
        if listing.needs_consecutive_years {
            let year = |entry: &FarmYear| panel.years()[entry.row];
            farm_years = (farm_years.iter().zip(farm_years.iter().skip(1)))
                .filter(|(last, this)| last.farm == this.farm && year(last) + 1 == year(this))
                .map(|(last, this)| FarmYear { grown: last.grown & this.grown, ..*this })
                .collect();
        }
        let has_coefficient = |name: &&str| {
            coefficients
                .iter()
                .any(|text| text.strip_suffix(*name).is_some_and(|start| start.ends_with(':')))
        };
        let regressors = regressors::names(panel).filter(has_coefficient).collect();
        let (by_subject, by_variable) = Default::default();
        Self { panel, listing, crops, farm_years, stated, regressors, by_subject, by_variable }
    }

    fn by_farm(&self) -> impl Iterator<Item = &[FarmYear]> {
        self.farm_years.chunk_by(|a, b| a.farm == b.farm)
    }

    pub fn farms(&self) -> usize {
        self.by_farm().count()
    }

    /// The farms that are seen in several years, which alone tell a lasting difference from a passing one.
    pub(super) fn repeated(&self) -> Support {
        let is_repeated =
            |years: &&[FarmYear]| self.listing.needs_consecutive_years || years.len() > 1;
        Support::of_farms(self.by_farm().filter(is_repeated).count())
    }

    /// Adds what the model has stated of a block, and of a name in it.
    pub fn with_stated(&self, support: Support, block: &'static str, name: &str) -> Support {
        let stated = [None, Some(name.to_owned())].map(|name| self.stated.get(&(block, name)));
        stated.into_iter().flatten().fold(support, |support, &stated| match stated.farms() {
            0 => stated,
            _ => support.with(stated),
        })
    }

    fn crops_in(&self, text: &str) -> Crops {
        let crops = self.crops.iter().enumerate();
        crops.map(|(crop, name)| Crops::from(mentions(text, name)) << crop).sum()
    }

    fn weight(&self, row: usize) -> f64 {
        self.panel.weights().map_or(1.0, |weights| weights[row])
    }

    /// The area of a crop, or all the land if there is none.
    fn area(&self, row: usize, crop: Option<usize>) -> f64 {
        let (listed, other) = (self.panel.area().row(row), self.panel.other_area()[row]);
        crop.map_or_else(|| listed.sum() + other, |crop| listed.get(crop).copied().unwrap_or(other))
    }

    /// An input's use per hectare of a crop, or else of the whole farm.
    fn rate(&self, input: &Input, row: usize, crop: Option<usize>) -> f64 {
        let total = match (&input.uses, &input.totals) {
            (Some(uses), _) => match crop.and_then(|crop| uses.get((row, crop))) {
                Some(&rate) => return rate,
                None => (&uses.row(row) * &self.panel.area().row(row))
                    .iter()
                    .filter(|part| !part.is_nan())
                    .sum(),
            },
            (None, totals) => totals.as_ref().map_or(0.0, |totals| totals[row]),
        };
        Some(total / self.area(row, None)).filter(|rate| rate.is_finite()).unwrap_or(0.0)
    }

    /// The farms that grew all the subject's crops at once. A farm may dominate by its weight, or by a yield, a price or a use.
    fn count(&self, subject: &Subject) -> Support {
        let panel = self.panel;
        let is_counted = |entry: &&FarmYear| {
            entry.grown & subject.crops == subject.crops
                && subject.year.is_none_or(|year| year == panel.years()[entry.row])
        };
        let counted: Vec<&FarmYear> = self.farm_years.iter().filter(is_counted).collect();
        let of = |amount: &dyn Fn(usize) -> f64| {
            let farms = counted.chunk_by(|a, b| a.farm == b.farm);
            let amount = |entry: &&FarmYear| self.weight(entry.row) * amount(entry.row).abs();
            Support::of_contributions(
                farms.map(|years| years.iter().map(amount).filter(|part| !part.is_nan()).sum()),
            )
        };
        let named = (0..self.crops.len()).filter(|crop| subject.crops >> crop & 1 == 1).map(Some);
        let mut support = of(&|_| 1.0);
        for crop in named.chain((subject.crops == 0).then_some(None)) {
            let size = |row: usize| {
                if subject.weighing == Weighing::Area { self.area(row, crop) } else { 1.0 }
            };
            let recorded = |values: Option<&ndarray::Array2<f64>>, row: usize| {
                values
                    .zip(crop)
                    .and_then(|(values, crop)| values.get((row, crop)).copied())
                    .unwrap_or(0.0)
            };
            let harvest = |row: usize| recorded(panel.yields(), row);
            let price = |row: usize| recorded(panel.prices(), row);
            let all_inputs =
                |row: usize| panel.inputs().iter().map(|input| self.rate(input, row, crop)).sum();
            let of_value = |value: &dyn Fn(usize) -> f64| {
                let level = of(&|row| size(row) * value(row));
                if subject.weighing != Weighing::Spread {
                    return level;
                }
                let mut values: Vec<f64> = counted
                    .iter()
                    .map(|entry| value(entry.row))
                    .filter(|value| !value.is_nan())
                    .collect();
                let middle = quantile::upper_median(&mut values).unwrap_or(0.0);
                level.with(of(&|row| (value(row) - middle).powi(2)))
            };
            let revenue = |row: usize| harvest(row) * price(row);
            let parts = [
                of(&size),
                of(&|row| size(row) * price(row)),
                of_value(&harvest),
                of_value(&revenue),
                of_value(&all_inputs),
            ];
            let inputs = subject
                .inputs
                .iter()
                .map(|&input| of_value(&|row| self.rate(&panel.inputs()[input], row, crop)));
            support = parts.into_iter().chain(inputs).fold(support, Support::with);
        }
        support
    }

    /// The farms behind the coefficient of each variable, among those that grew `crops`.
    fn of_variables(&self, crops: Crops, is_wanted: impl Fn(&str) -> bool) -> Vec<Support> {
        if !regressors::names(self.panel).any(&is_wanted) {
            return Vec::new();
        }
        let mut known = self.by_variable.borrow_mut();
        let supports = known.entry(crops).or_insert_with(|| {
            let counted = self.farm_years.iter().filter(|entry| entry.grown & crops == crops);
            let observations: Vec<Observation> = counted
                .map(|&FarmYear { farm, row, .. }| Observation {
                    farm,
                    row,
                    weight: self.weight(row),
                })
                .collect();
            let crop = (crops != 0).then_some(crops.trailing_zeros() as usize);
            regressors::supports(
                self.panel,
                &observations,
                crop,
                &self.regressors,
                self.listing.has_farm_effects,
            )
        });
        supports.iter().filter(|(name, _)| is_wanted(name)).map(|(_, &support)| support).collect()
    }

    /// The farms behind a figure about the crops, the inputs and the variables that `text` names, in one year or in all.
    pub fn about(&self, text: &str, year: Option<i32>, weighing: Weighing) -> Support {
        let inputs =
            self.panel.inputs().iter().enumerate().filter(|(_, input)| mentions(text, &input.name));
        let crops = self.crops_in(text);
        let subject =
            Subject { crops, inputs: inputs.map(|(place, _)| place).collect(), year, weighing };
        let support = *self
            .by_subject
            .borrow_mut()
            .entry(subject)
            .or_insert_with_key(|subject| self.count(subject));
        self.of_variables(crops, |name| mentions(text, name))
            .into_iter()
            .fold(support, Support::with)
    }

    /// The same for the year that has the fewest. A year's effect is measured against the other years.
    pub(super) fn in_weakest_year(&self, text: &str) -> Support {
        let years: BTreeSet<i32> =
            self.farm_years.iter().map(|entry| self.panel.years()[entry.row]).collect();
        let each = years.into_iter().map(|year| self.about(text, Some(year), Weighing::Equal));
        each.fold(self.about(text, None, Weighing::Equal), Support::with)
    }

    /// The farms behind each regressor. An intercept rests on them too, since it is the value where they are all zero.
    pub(super) fn of_regressors(&self, text: &str) -> Vec<Support> {
        self.of_variables(self.crops_in(text), |name| self.regressors.contains(name))
    }
}

//! What a scenario's areas do to the crops that follow them, by the effects of a rotation fit.

use std::path::Path;
use std::sync::Arc;

use farm_panel::names;
use farm_policy::{FarmOutcome, Outcome};
use farm_report::{Section, Table, rounded, row};
use indexmap::{IndexMap, IndexSet};
use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::Plan;
use crate::findings::Findings;
use crate::folder::Folder;
use crate::sheet::whole;
use crate::{Error, Model, Status};

/// A sequence that the fit never saw keeps this share, so that every farm has a plan.
const RAREST: f64 = 1e-6;
/// There is a warning if more than this share of a crop's change in predecessors has no identified effect.
const MOST_UNKNOWN: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
struct Effect {
    value: f64,
    std_error: Option<f64>,
}

/// What is taken from a rotation fit. Sequences go by previous crop and crop.
#[derive(Debug)]
pub(crate) struct Rotation {
    /// The text of the fit's index, which changes whenever the fit does.
    pub index: Arc<str>,
    crops: IndexSet<String>,
    shares: IndexMap<[usize; 2], f64>,
    /// For each netput, the identified effects, with a zero for each crop's reference.
    effects: IndexMap<String, IndexMap<[usize; 2], Effect>>,
    warnings: Vec<String>,
}

/// One netput of one crop, in one step.
struct CarryOver<'a> {
    step: usize,
    crop: &'a str,
    netput: &'a str,
    area: f64,
    per_hectare: f64,
    interval: Option<(f64, f64)>,
    /// The share of the change in predecessors whose effect is not identified.
    unknown: f64,
}

impl Rotation {
    /// The fit that is `supplied` in memory, or else the one at `path`.
    pub fn open(supplied: Option<&Folder>, path: &Path) -> Result<Self, Error> {
        Folder::earlier_fit(Model::Rotation, supplied, path, None)
            .and_then(|fit| Self::of_fit(&fit))
            .map_err(|error| Error::Input(format!("rotation: {error}")))
    }

    fn of_fit(fit: &Folder) -> Result<Self, Error> {
        let (mut crops, mut shares) = (IndexSet::new(), IndexMap::new());
        let mut effects = IndexMap::<String, IndexMap<[usize; 2], Effect>>::new();
        let mut place = |name: &str| crops.insert_full(name.to_owned()).0;
        fit.visit_rows("mean_shares.csv", |row| {
            shares.insert(
                [place(row.text("previous_crop")), place(row.text("crop"))],
                row.number("share")?,
            );
            Some(())
        })?;
        fit.visit_rows("effects.csv", |row| {
            let [previous, crop, reference] =
                ["previous_crop", "crop", "reference"].map(|column| place(row.text(column)));
            let of_netput = effects.entry(row.text("netput").to_owned()).or_default();
            of_netput.insert([reference, crop], Effect { value: 0.0, std_error: Some(0.0) });
            let effect = row
                .number("estimate")
                .map(|value| Effect { value, std_error: row.number("std_error") });
            of_netput.extend(effect.map(|effect| ([previous, crop], effect)));
            Some(())
        })?;
        let unsettled =
            (fit.header.status != Status::Converged).then(|| "It has not converged.".to_owned());
        let warnings = unsettled
            .iter()
            .chain(&fit.header.warnings)
            .map(|warning| format!("Of the rotation fit: {warning}"))
            .collect();
        Ok(Self { index: fit.index.clone(), crops, shares, effects, warnings })
    }

    /// The logarithms of the fit's shares, for crops at these `places` in it. One that it lacks has no favourite neighbour.
    fn habits(&self, places: &[Option<usize>]) -> Array2<f64> {
        let of_previous = |previous: usize| {
            self.shares
                .iter()
                .filter(move |([first, _], _)| *first == previous)
                .map(|(_, &share)| share)
        };
        Array2::from_shape_fn((places.len(), places.len()), |(previous, crop)| {
            let share = match (places[previous], places[crop]) {
                (Some(previous), Some(crop)) => self.shares.get(&[previous, crop]).copied(),
                (Some(previous), None) => farm_numerics::mean(of_previous(previous)),
                (None, _) => Some((self.crops.len() as f64).recip()),
            };
            share.unwrap_or(0.0).max(RAREST).ln()
        })
    }
}

/// The area of each crop that follows each other on a farm that grows the same every year: the fit's table of
/// sequences, with its rows and columns scaled to the farm's areas.
fn sequences(farm: &FarmOutcome, side: usize, habits: &Array2<f64>) -> Result<Array2<f64>, Error> {
    let areas: Vec<f64> = farm
        .areas
        .iter()
        .map(|pair| if pair[side] > 1e-9 * farm.land { pair[side] } else { 0.0 })
        .collect();
    if areas.iter().sum::<f64>() <= 0.0 {
        return Ok(Array2::zeros(habits.dim()));
    }
    Ok(mpec_rotation::transport(&areas, &areas, habits, 1.0)?.areas * farm.weight)
}

/// For each sequence, the scenario's area less what it would be if each crop kept the baseline's mix of predecessors.
fn shifts(outcome: &Outcome, habits: &Array2<f64>) -> Result<Array2<f64>, Error> {
    let both = |farm: &FarmOutcome| Ok([sequences(farm, 0, habits)?, sequences(farm, 1, habits)?]);
    let farms: Vec<[Array2<f64>; 2]> =
        outcome.farms.par_iter().map(both).collect::<Result<_, Error>>()?;
    let all =
        farms.iter().fold(Array2::<f64>::zeros(habits.dim()), |sum, [before, _]| sum + before);
    let mut shifts = Array2::<f64>::zeros(habits.dim());
    for [before, after] in &farms {
        for (crop, mut shift) in shifts.axis_iter_mut(Axis(1)).enumerate() {
            // A new grower is given the sample's yield, and so the sample's predecessors.
            let mixes = [before.column(crop), all.column(crop), after.column(crop)];
            if let Some(mix) = mixes.iter().find(|mix| mix.sum() > 0.0) {
                shift += &after.column(crop);
                shift.scaled_add(-after.column(crop).sum() / mix.sum(), mix);
            }
        }
    }
    Ok(shifts)
}

/// The interval of the largest change in an area, as multiples of that change. A carry-over is about in proportion to it.
fn response_range(outcome: &Outcome) -> Option<[f64; 2]> {
    let size = |total: &&farm_policy::CropTotal| (total.scenario - total.baseline).abs();
    let areas = outcome
        .crops
        .iter()
        .filter(|total| total.quantity == "area" && total.percent_change.is_some());
    let change = areas.max_by(|a, b| size(a).total_cmp(&size(b)))?.percent_change?;
    let (lower, upper) = change.interval?;
    Some(if change.value == 0.0 { [1.0; 2] } else { [lower / change.value, upper / change.value] })
}

impl Rotation {
    fn carry_overs<'a>(
        &'a self,
        crops: &'a [String],
        outcomes: &[Outcome],
    ) -> Result<Vec<CarryOver<'a>>, Error> {
        let known: Vec<&String> = self.crops.iter().collect();
        let places: Vec<Option<usize>> =
            crops.iter().map(|crop| names::find(crop, &known)).collect();
        if places.iter().flatten().count() < 2 {
            let list: Vec<&str> = known.iter().map(|crop| crop.as_str()).collect();
            return Err(Error::Input(format!(
                "rotation: the two fits must have at least two crops of the same names, and it has {}",
                list.join(", ")
            )));
        }
        let (habits, mut all) = (self.habits(&places), Vec::new());
        for (outcome, step) in outcomes.iter().zip(1..) {
            let (shifts, range) = (shifts(outcome, &habits)?, response_range(outcome));
            for (crop, name) in crops.iter().enumerate() {
                let area: f64 =
                    outcome.farms.iter().map(|farm| farm.weight * farm.areas[crop][1]).sum();
                let Some(place) = places[crop].filter(|_| area > 0.0) else { continue };
                for (netput, effects) in self
                    .effects
                    .iter()
                    .filter(|(_, of_netput)| of_netput.keys().any(|&[_, second]| second == place))
                {
                    let (mut value, mut error, mut unknown, mut moved) = (0.0, Some(0.0), 0.0, 0.0);
                    for (previous, share) in places
                        .iter()
                        .zip(&shifts.column(crop) / area)
                        .filter(|(_, share)| share.abs() > 1e-7)
                    {
                        moved += share.abs();
                        let Some(effect) =
                            previous.and_then(|previous| effects.get(&[previous, place]))
                        else {
                            unknown += share.abs();
                            continue;
                        };
                        value += share * effect.value;
                        // The effects' correlations are not stored, and this sum is the largest error that they could give.
                        error = error
                            .zip(effect.std_error)
                            .map(|(sum, std_error)| sum + share.abs() * std_error);
                    }
                    let unknown = if moved > 0.0 { unknown / moved } else { 0.0 };
                    let interval = error.zip(range).filter(|_| unknown <= MOST_UNKNOWN).map(
                        |(error, factors)| {
                            let doubt = farm_policy::Doubt::between(
                                value,
                                factors.map(|factor| factor * value),
                            )
                            .widened(error * error);
                            (value - doubt.below, value + doubt.above)
                        },
                    );
                    all.push(CarryOver {
                        step,
                        crop: name,
                        netput,
                        area,
                        per_hectare: value,
                        interval,
                        unknown,
                    });
                }
            }
        }
        Ok(all)
    }
}

fn sentence(carried: &CarryOver<'_>) -> String {
    let interval = carried
        .interval
        .map(|(lower, upper)| format!(" ({} to {})", rounded(lower), rounded(upper)));
    format!(
        "Through its new predecessors, the yield of {} changes by {}{} per hectare in step {}. Only rotation.csv has these effects.",
        carried.crop,
        rounded(carried.per_hectare),
        interval.unwrap_or_default(),
        carried.step
    )
}

impl Plan {
    /// What the scenario's `rotation` adds to the findings of a model of these crops.
    pub fn carry_over(&self, crops: &[String], outcomes: &[Outcome]) -> Result<Findings, Error> {
        let Some(rotation) = &self.rotation_fit else { return Ok(Findings::default()) };
        let (all, mut warnings) =
            (rotation.carry_overs(crops, outcomes)?, rotation.warnings.clone());
        let doubtful: IndexSet<&str> = all
            .iter()
            .filter(|carried| carried.unknown > MOST_UNKNOWN)
            .map(|carried| carried.crop)
            .collect();
        if !doubtful.is_empty() {
            warnings.push(format!(
                "Much of the change in what precedes {} is in sequences whose effect the rotation fit does not identify. They count as the crop's reference, so those carry-overs may be far off, and have no interval.",
                Vec::from_iter(doubtful).join(", ")
            ));
        }
        let rows = all.iter().map(|carried| {
            let (lower, upper) = carried.interval.unzip();
            row![
                carried.step,
                carried.crop,
                carried.netput,
                carried.area,
                carried.per_hectare,
                lower,
                upper,
                carried.area * carried.per_hectare,
                carried.unknown
            ]
        });
        let table = Table::with_rows(
            "step crop netput area change_per_hectare lower upper change unidentified_share"
                .split(' '),
            rows,
        );
        let size = |carried: &CarryOver<'_>| (carried.area * carried.per_hectare).abs();
        let largest = all
            .iter()
            .filter(|carried| carried.step == outcomes.len() && carried.netput == "yield")
            .max_by(|a, b| size(a).total_cmp(&size(b)));
        let text = "Once the new areas have stood for a year, each crop follows another mix of crops. These are the changes in its yield and inputs that this brings, with 95% intervals. The other results leave them out.";
        Ok(Findings {
            facts: largest.map(sentence).into_iter().collect(),
            warnings,
            sections: vec![Section::new("The next crop", text).table(table.clone())],
            tables: vec![("rotation.csv", whole(table))],
            ..Findings::default()
        })
    }
}

impl Findings {
    /// These findings, and then the facts, warnings, sections and tables of `more`.
    pub fn and(mut self, more: Self) -> Self {
        self.facts.extend(more.facts);
        self.warnings.extend(more.warnings);
        self.sections.extend(more.sections);
        self.tables.extend(more.tables);
        self
    }
}

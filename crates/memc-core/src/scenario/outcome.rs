//! The results of a scenario.

use saem::Estimate;

use crate::data::sample::{Record, Sample};

/// What a [`Total`] adds up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// Expected area.
    Area,
    /// Expected production.
    Production,
    /// Revenue and subsidies, less the inputs in the model.
    GrossMargin,
    /// The use of an input.
    Input(String),
}

/// One crop's weighted total over the farm-years of the scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// The crop.
    pub crop: String,
    /// What is added up.
    pub quantity: Quantity,
    /// Without the changes.
    pub baseline: f64,
    /// With them.
    pub scenario: f64,
    /// The change, in percent of the baseline's size. `None` where the baseline is zero.
    pub percent_change: Option<Estimate>,
    /// The part of `scenario − baseline` that is on farms seen to grow the crop in that year.
    pub from_present_growers: f64,
    /// The part on the other farms.
    pub from_new_growers: f64,
}

/// One crop on one farm in one year. Each pair is the baseline and the scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmOutcome {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// The crop.
    pub crop: String,
    /// The area in the data.
    pub observed_area: f64,
    /// The expected area.
    pub area: [f64; 2],
    /// The chance of growing the crop.
    pub chance: [f64; 2],
    /// The expected yield, if the crop has yields.
    pub yields: Option<[f64; 2]>,
    /// The gross margin per hectare, if the crop has a price.
    pub margin: Option<[f64; 2]>,
}

/// A technology's share of its crop's area.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TechnologyShare {
    /// The crop.
    pub crop: String,
    /// The technology.
    pub technology: String,
    /// Before the scenario.
    pub baseline: f64,
    /// In it. `None` if the crop is then not grown.
    pub scenario: Option<f64>,
}

/// The result of one scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The totals, crop by crop.
    pub totals: Vec<Total>,
    /// Each farm-year and crop.
    pub farms: Vec<FarmOutcome>,
    /// Each technology of the menus.
    pub technologies: Vec<TechnologyShare>,
    /// What to bear in mind about this scenario.
    pub warnings: Vec<String>,
}

impl Outcome {
    pub(crate) fn new(outcome: &farm_policy::Outcome, sample: &Sample) -> Self {
        let totals = outcome.crops.iter().map(|total| Total {
            crop: total.crop.clone(),
            quantity: match total.quantity.as_str() {
                "area" => Quantity::Area,
                "production" => Quantity::Production,
                "gross_margin" => Quantity::GrossMargin,
                input => Quantity::Input(input.to_owned()),
            },
            baseline: total.baseline,
            scenario: total.scenario,
            percent_change: total.percent_change,
            from_present_growers: total.scenario - total.baseline - total.from_new_growers,
            from_new_growers: total.from_new_growers,
        });
        let records: &Vec<&Record> = &sample.records().collect();
        let known: Vec<_> = sample
            .crops
            .iter()
            .enumerate()
            .map(|(crop, name)| (crop, name, sample.has_yields(crop), sample.is_priced(crop)))
            .collect();
        let farms = outcome.farms.iter().flat_map(|farm| {
            known.iter().map(move |&(crop, name, has_yields, is_priced)| FarmOutcome {
                farm: farm.farm.clone(),
                year: farm.year,
                crop: name.clone(),
                observed_area: records[farm.place].area[crop],
                area: farm.areas[crop],
                chance: farm.chances[crop].map(|chance| chance.min(1.0)),
                yields: has_yields.then_some(farm.yields[crop]),
                margin: is_priced.then_some(farm.margins[crop]),
            })
        });
        let technologies = outcome.technologies.iter().map(|adoption| TechnologyShare {
            crop: adoption.crop.clone(),
            technology: adoption.technology.clone(),
            baseline: adoption.baseline,
            scenario: adoption.scenario,
        });
        Self {
            totals: totals.collect(),
            farms: farms.collect(),
            technologies: technologies.collect(),
            warnings: outcome.warnings.clone(),
        }
    }
}

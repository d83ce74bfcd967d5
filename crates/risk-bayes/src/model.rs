//! All that a scenario needs, in a form that can be stored.

use ndarray::{Array1, Array2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::doubts::Doubts;
use crate::farm::{Curvature, FarmYear};
use crate::laplace::Linearised;
use crate::parameters::Layout;

/// Farm-years are summed this many at a time, whatever the number of threads.
pub(crate) const BATCH: usize = 256;

/// The estimated model of every farm-year.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub(crate) crops: Vec<String>,
    pub(crate) inputs: Vec<String>,
    pub(crate) covariance: Array2<f64>,
    pub(crate) layout: Layout,
    /// The parameters of the layout, and their posterior covariance.
    pub(crate) estimates: Vec<f64>,
    pub(crate) uncertainty: Option<Array2<f64>>,
    /// It is `None` under the paper's likelihood, and in the first stored format.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) doubts: Option<Doubts>,
    pub(crate) capitalisation: f64,
    pub(crate) size_classes: Option<Vec<f64>>,
    pub(crate) years: Vec<FarmYear>,
}

/// One farm-year's calibrated objective, `Σ (margin − linear) x − ½ x'Hx`. Its shadow price of land is zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CostTerms {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// The crops that it grew, by their places in [`Model::crops`].
    pub crops: Vec<usize>,
    /// Each one's cost per hectare beyond its inputs.
    pub linear: Vec<f64>,
    /// `H`, by rows. It includes the cost of risk.
    pub slopes: Vec<f64>,
}

impl Model {
    /// The calibrated terms of each farm-year.
    ///
    /// # Errors
    /// If a stored model is damaged.
    pub fn cost_terms(&self) -> Result<Vec<CostTerms>, Error> {
        self.check()?;
        let (preferences, mut curvature) =
            (self.layout.unpack(&self.estimates), Curvature::default());
        let terms = |year: &FarmYear| {
            curvature.load(&year.shape, &preferences, &self.covariance);
            let rows = curvature.matrix.chunks(year.areas.len()).enumerate();
            let linear = rows.map(|(place, row)| {
                year.margin(place, preferences.foresight)
                    - farm_numerics::dense::dot(row, &year.areas)
            });
            CostTerms {
                farm: year.farm.clone(),
                year: year.year,
                crops: year.shape.crops.clone(),
                linear: linear.collect(),
                slopes: curvature.matrix.clone(),
            }
        };
        Ok(self.years.iter().map(terms).collect())
    }

    /// The crops whose areas it moves.
    pub fn crops(&self) -> &[String] {
        &self.crops
    }

    /// The covariance Σ of their revenues per hectare.
    pub fn covariance(&self) -> &Array2<f64> {
        &self.covariance
    }

    /// The number of farm-years.
    pub fn farm_years(&self) -> usize {
        self.years.len()
    }

    /// Checks that all the lengths agree, which they may not in a stored model that was edited.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (crops, layout) = (self.crops.len(), &self.layout);
        let fits = |year: &FarmYear| {
            let n = year.shape.crops.len();
            n > 0
                && year.shape.crops.iter().all(|&crop| crop < crops)
                && [
                    &year.shape.scales,
                    &year.areas,
                    &year.prices,
                    &year.yields,
                    &year.surprises,
                    &year.subsidies,
                ]
                .iter()
                .all(|list| list.len() == n)
                && [&year.uses, &year.input_prices]
                    .iter()
                    .all(|list| list.len() == n * self.inputs.len())
        };
        let is_whole = crops <= farm_panel::MAX_CROPS
            && self.covariance.dim() == (crops, crops)
            && [layout.groups.len(), layout.slope_units.len()] == [crops; 2]
            && layout.groups.iter().all(|&group| group < layout.root_units.len())
            && self.estimates.len() == layout.len()
            && self
                .uncertainty
                .as_ref()
                .is_none_or(|covariance| covariance.dim() == (layout.len(), layout.len()))
            && self.doubts.as_ref().is_none_or(|doubts| doubts.suits(layout.len()))
            && self.years.iter().all(fits);
        if is_whole { Ok(()) } else { Err(Error::Damaged) }
    }

    /// The variances of the values of `function`, which `linear` linearises at the estimates.
    pub(crate) fn variances(
        &self,
        linear: &Linearised,
        function: impl Fn(&[f64]) -> Result<Vec<f64>, Error>,
    ) -> Result<Option<Array1<f64>>, Error> {
        match &self.doubts {
            Some(doubts) => doubts.variances(linear, function).map(Some),
            None => Ok(self.uncertainty.as_ref().map(|covariance| linear.variances(covariance))),
        }
    }

    /// By rows, the elasticity of each crop's total area to each price, at some parameters.
    pub(crate) fn elasticities(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        let (crops, preferences) = (self.crops.len(), self.layout.unpack(point));
        // The last column has the areas.
        let part = |years: &[FarmYear]| {
            let (mut sums, mut curvature) =
                (Array2::<f64>::zeros((crops, crops + 1)), Curvature::default());
            for year in years {
                curvature.load(&year.shape, &preferences, &self.covariance);
                curvature.invert()?;
                for (b, (&other, responses)) in year
                    .shape
                    .crops
                    .iter()
                    .zip(curvature.response.chunks(year.areas.len()))
                    .enumerate()
                {
                    let revenue =
                        year.weight * year.prices[b] * year.planned_yield(b, preferences.foresight);
                    year.shape
                        .crops
                        .iter()
                        .zip(responses)
                        .for_each(|(&crop, response)| sums[[crop, other]] += response * revenue);
                    sums[[other, crops]] += year.weight * year.areas[b];
                }
            }
            Some(sums)
        };
        let parts: Option<Vec<Array2<f64>>> = self.years.par_chunks(BATCH).map(part).collect();
        let sums = parts
            .and_then(|parts| parts.into_iter().reduce(|sum, part| sum + part))
            .ok_or(Error::Breakdown)?;
        Ok((0..crops * crops)
            .map(|cell| {
                sums[[cell / crops, cell % crops]]
                    / sums[[cell / crops, crops]].max(f64::MIN_POSITIVE)
            })
            .collect())
    }
}

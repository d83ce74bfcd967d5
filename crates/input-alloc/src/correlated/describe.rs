//! The estimates, in the user's names and units.

use ndarray::{Array1, Array2, Axis};
use saem::{Parameter, Population, Range, Statistic};

use super::{Correlated, Parameters};
use crate::data::problem::{Cell, Year};
use crate::estimator::{self, Estimator};

impl Correlated<'_> {
    /// Calls `visit` with each farm's weight and each of its years, cells and expected uses.
    fn for_each_use(&self, at: &Parameters, mut visit: impl FnMut(f64, &Year, Cell, f64)) {
        let variances = at.factors() * at.variances.crop().sum() + at.variances.farm().sum();
        for (unit, farm) in self.problem.farms.iter().enumerate() {
            let (weight, level) = (self.problem.weight(unit), self.level(at, unit));
            for part in &self.accounts[unit].parts {
                let year = &farm.years[part.year];
                for member in &part.members {
                    let presence = if part.amount > 0.0 { member.presence } else { 0.0 };
                    let expected = presence
                        * (self.centre(at, year, member.crop)
                            + level
                            + 0.5 * variances[member.crop])
                            .exp();
                    visit(weight, year, Cell { crop: member.crop, share: member.share }, expected);
                }
            }
        }
    }

    /// What each year adds to each crop's mean use, over the farm-years that grow the crop.
    pub(super) fn mean_uses_by_year(&self, at: &Parameters) -> Array2<f64> {
        let mut sums = Array2::<f64>::zeros((self.problem.years.len(), self.places.crops));
        let mut weights = Array1::<f64>::zeros(self.places.crops);
        self.for_each_use(at, |weight, year, cell, expected| {
            sums[[year.period, cell.crop]] += weight * expected;
            weights[cell.crop] += weight;
        });
        sums / weights
    }

    /// Each crop's mean use. It stays above zero, even if the crop is only ever seen to get none.
    pub(super) fn mean_uses(&self, at: &Parameters) -> Array1<f64> {
        self.mean_uses_by_year(at).sum_axis(Axis(0)) + 1e-12
    }

    /// The mean total over the model's. Real errors are not normal in logarithms, so the mean uses
    /// are scaled by this, in the manner of Duan's smearing estimate.
    pub fn smearing(&self, at: &Parameters) -> f64 {
        let (mut recorded, mut modelled) = (0.0, 0.0);
        self.for_each_use(at, |weight, year, cell, expected| {
            if year.counts() {
                recorded += weight * cell.share * year.total;
                modelled += weight * cell.share * expected;
            }
        });
        recorded / modelled
    }

    /// The rows of the model with independent errors, which `estimator` lays out, and then those that
    /// only this model has. The crops' mean uses come first.
    pub fn describe(
        &self,
        at: &Parameters,
        (estimator, input): (&Estimator<'_>, &str),
        smearing: f64,
    ) -> Option<Vec<Parameter>> {
        let (crops, farm, crop) = (self.places.crops, at.variances.farm(), at.variances.crop());
        let covariance = Array2::from_diag(&at.factors()) * (crop.lasting + crop.drifting)
            + (farm.lasting + farm.drifting);
        let alike = estimator::parameters::Parameters::new(
            Population::new(Array1::zeros(crops), covariance)?,
            at.coefficients[..self.places.controls.end].to_vec(),
            (at.factors() * crop.passing).sqrt(),
            farm.passing.sqrt(),
        )?;
        let means = self.mean_uses(at) * smearing;
        let mut rows = estimator.describe_with_means(&alike, input, means);
        for (block, variance) in [("farm_drift", farm.drifting), ("crop_drift", crop.drifting)] {
            let range = Some(Range::Positive);
            rows.push(Parameter::new(block, input, Statistic::Sd, variance.sqrt(), range));
        }
        for (&column, &effect) in self.problem.crops.iter().zip(&at.coefficients[self.crop_mix()]) {
            let name = format!("{}:{input}", self.land.crops[column]);
            rows.push(Parameter::new("crop_mix", name, Statistic::Value, effect, Some(Range::Any)));
        }
        Some(rows)
    }
}

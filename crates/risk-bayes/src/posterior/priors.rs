//! The priors, and a start at their modes.

use super::likelihood::Tally;
use super::{Posterior, Trial};
use crate::Subject;
use crate::data::Average;
use crate::farm::Curvature;
use crate::parameters::{FORESIGHT, RISK, SLOPES};
use crate::prior::Penalty;

/// The data identify `Q`, but not entirely its split into `D` and `B`. Wide normal priors settle
/// the rest. These are the standard deviations of each `ln D` and of each entry of `L`, in their
/// units.
const SLOPE_SD: f64 = 3.0;
const ROOT_SD: f64 = 1.0;

impl Trial<'_> {
    /// The average farm's own-price elasticities `p_j y_j R_jj / x_j`. `curvature` is left with its `R`.
    pub fn elasticities(&self, curvature: &mut Curvature) -> Option<Vec<f64>> {
        let (sample, crops) = (self.sample, self.sample.crops.len());
        curvature.load(&sample.average.shape, &self.preferences, &sample.covariance.matrix);
        curvature.invert()?;
        Some(
            sample
                .layout
                .slope_units
                .iter()
                .enumerate()
                .map(|(crop, unit)| unit * curvature.response[crop * (crops + 1)])
                .collect(),
        )
    }
}

impl Posterior<'_> {
    pub(super) fn start(&self) -> Vec<f64> {
        let (layout, mode) =
            (&self.sample.layout, |subject: Subject| self.settings.prior(subject).mode().ln());
        let mut point = vec![mode(Subject::RiskAversion), 1.0];
        point.resize(layout.roots(), -mode(Subject::Elasticity));
        point.extend(layout.cells().map(|(row, column)| if row == column { 0.3 } else { 0.0 }));
        point.resize(self.uses(), mode(Subject::ErrorVariance));
        point.resize(self.uses() + self.sample.coefficients.len(), mode(Subject::InputCoefficient));
        point
    }

    /// The prior on the own-price elasticities of an average farm.
    fn add_elasticities(&self, trial: &Trial<'_>, farm: &Average, tally: &mut Tally) -> Option<()> {
        let (mut curvature, crops) = (Curvature::default(), farm.areas.len());
        curvature.load(&farm.shape, &trial.preferences, &self.sample.covariance.matrix);
        curvature.invert()?;
        let response = |a: usize, b: usize| curvature.response[a * crops + b];
        let penalty = |crop: usize| {
            let elasticity = farm.revenues[crop] / farm.areas[crop] * response(crop, crop);
            // A year in which a crop failed on every farm has no elasticity.
            let penalty = (elasticity > 0.0)
                .then(|| self.settings.prior(Subject::Elasticity).penalty(elasticity));
            penalty.unwrap_or(Penalty { value: 0.0, slope: 0.0 })
        };
        let penalties: Vec<Penalty> = (0..crops).map(penalty).collect();
        tally.value += self.repeats * penalties.iter().map(|penalty| penalty.value).sum::<f64>();
        tally.add_curvature(trial, &farm.shape, |a, b| {
            let term = |crop: usize| {
                penalties[crop].slope * response(a, crop) * response(crop, b) / response(crop, crop)
            };
            -self.repeats * (0..crops).map(term).sum::<f64>()
        });
        Some(())
    }

    pub(super) fn priors(&self, trial: &Trial<'_>) -> Option<(f64, Vec<f64>)> {
        let (sample, point, prior) =
            (self.sample, trial.point, |subject: Subject| self.settings.prior(subject));
        let (mut tally, is_printed) = (Tally::new(trial), self.settings.is_printed());
        let farms =
            if is_printed { &sample.yearly[..] } else { std::slice::from_ref(&sample.average) };
        for farm in farms.iter().filter(|farm| farm.areas.len() > 1) {
            self.add_elasticities(trial, farm, &mut tally)?;
        }

        let of_totals = prior(Subject::InputTotal);
        for total in &sample.totals {
            let year = &sample.years[total.year];
            let cells = || year.shape.crops.iter().map(|&crop| [total.row, crop]).zip(&year.areas);
            let planned: f64 = cells().map(|(cell, area)| trial.uses[cell] * area).sum();
            let Penalty { value, slope } = of_totals.penalty(planned / total.amount);
            tally.value += value;
            cells().for_each(|(cell, area)| tally.uses[cell] += slope * area / planned);
        }

        let (mut value, mut gradient) = (tally.value, self.gradient(trial, &tally));
        let normal =
            |gap: f64, sd: f64| Penalty { value: 0.5 * (gap / sd).powi(2), slope: gap / (sd * sd) };
        for (place, &parameter) in point.iter().enumerate() {
            let penalty = match place {
                RISK => prior(Subject::RiskAversion).penalty(parameter.exp()),
                FORESIGHT => normal(parameter - 1.0, 5.0 / prior(Subject::Output).accuracy()),
                _ if is_printed && place < sample.layout.len() => continue,
                _ if is_printed && place < self.uses() => Penalty {
                    value: 0.5 * (parameter.exp() - parameter),
                    slope: 0.5 * (parameter.exp() - 1.0),
                },
                SLOPES.. if place < sample.layout.roots() => {
                    normal(parameter + prior(Subject::Elasticity).mode().ln(), SLOPE_SD)
                }
                _ if place < sample.layout.len() => normal(parameter, ROOT_SD),
                _ if place < self.uses() => {
                    let (power, ratio) = (
                        prior(Subject::ErrorVariance).shape() + 1.0,
                        prior(Subject::ErrorVariance).mode() / parameter.exp(),
                    );
                    Penalty { value: power * (parameter + ratio), slope: power * (1.0 - ratio) }
                }
                _ => prior(Subject::InputCoefficient).penalty(parameter.exp()),
            };
            value += penalty.value;
            gradient[place] += penalty.slope;
        }
        Some((value, gradient))
    }
}

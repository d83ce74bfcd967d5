//! The priors, and a start at their modes.

use super::likelihood::Tally;
use super::{Posterior, Trial};
use crate::Subject;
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

    pub(super) fn priors(&self, trial: &Trial<'_>) -> Option<(f64, Vec<f64>)> {
        let (sample, point, prior) =
            (self.sample, trial.point, |subject: Subject| self.settings.prior(subject));
        let (mut tally, mut curvature, crops) =
            (Tally::new(trial), Curvature::default(), sample.crops.len());
        let penalties: Vec<Penalty> = trial
            .elasticities(&mut curvature)?
            .into_iter()
            .map(|elasticity| prior(Subject::Elasticity).penalty(elasticity))
            .collect();
        tally.value += self.repeats * penalties.iter().map(|penalty| penalty.value).sum::<f64>();
        let response = |a: usize, b: usize| curvature.response[a * crops + b];
        tally.add_curvature(trial, &sample.average.shape, |a, b| {
            -self.repeats
                * (0..crops)
                    .map(|crop| {
                        penalties[crop].slope * response(a, crop) * response(crop, b)
                            / response(crop, crop)
                    })
                    .sum::<f64>()
        });

        let of_totals = prior(Subject::InputTotal);
        for total in &sample.totals {
            let year = &sample.years[total.year];
            let cells =
                || year.shape.crops.iter().map(|&crop| [total.input, crop]).zip(&year.areas);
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

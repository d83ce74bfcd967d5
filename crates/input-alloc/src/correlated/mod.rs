//! The allocation with correlated errors: a farm's crops move together, and drift over the years.
//!
//! ```text
//! ln x_cit = centre_ct + controls + γ' s̄_i + f_it + e_cit
//! ```
//!
//! The farm's intensity `f` and each crop's departure `e` both have a lasting, a drifting and a
//! passing part, and crops differ in how far they depart. The farm's mean shares `s̄` absorb the link between its crops and its intensity.
//! Log totals are close to linear in these errors, so the estimator maximises their Gaussian
//! quasi-likelihood. Nothing is drawn, and the engine's iterations are those of Fisher scoring.

#[cfg(test)]
mod checks;
mod describe;
mod parts;
mod predict;
mod prior;
mod totals;
mod variances;
mod zeros;

use std::ops::Range;

use farm_numerics::dense::{add_scaled, dot};
use ndarray::{Array1, Array2, aview1};
use saem::{Direction, Draw, Effort, Model, Observer, Sweep};

use crate::data::Land;
use crate::data::problem::{Problem, Year};
use crate::estimator::parameters::Places;
use parts::Accounts;
use prior::Prior;
use totals::Totals;
use variances::Variances;
use zeros::Zeros;

/// Totals without noise would send the variances to zero, and the likelihood to infinity.
const LEAST_VARIANCE: f64 = 1e-8;
/// The most that a step or a drawn estimate changes a log variance.
const LONGEST_MOVE: f64 = 1.2;

#[derive(Clone)]
pub(crate) struct Parameters {
    /// The centre of each year and crop, the controls' coefficients, and `γ`.
    coefficients: Vec<f64>,
    variances: Variances,
    /// For each crop, the logarithm of the factor on the variances of its departures.
    spreads: Array1<f64>,
}

impl Parameters {
    fn factors(&self) -> Array1<f64> {
        self.spreads.exp()
    }
}

pub(crate) struct Correlated<'a> {
    problem: &'a Problem,
    land: &'a Land<'a>,
    accounts: Vec<Accounts>,
    zeros: Option<Zeros>,
    /// Where the centres and the controls stand. `γ` and the variances follow them.
    places: Places,
    prior: Prior,
    directions: Vec<Direction>,
}

impl<'a> Correlated<'a> {
    /// The model, and its starting values. `observed` gives the true uses that it may learn from
    /// for a farm.
    pub fn new<'b>(
        problem: &'a Problem,
        land: &'a Land<'a>,
        totals: &Array1<f64>,
        observed: impl Fn(usize) -> Option<&'b Array2<f64>>,
    ) -> Option<(Self, Parameters)> {
        let mut accounts = parts::accounts(problem, observed);
        let zeros = Zeros::estimate(problem, land, totals, &accounts);
        zeros.iter().for_each(|zeros| set_presence(zeros, &mut accounts));
        let (places, prior) = (Places::new(problem), Prior::new(problem)?);
        let coefficients = vec![0.0; places.controls.end + places.crops];
        let directions = (0..coefficients.len() + Variances::COUNT + places.crops)
            .map(Direction::stepped)
            .collect();
        let start = Parameters {
            coefficients,
            variances: prior.guess,
            spreads: Array1::zeros(places.crops),
        };
        Some((Self { problem, land, accounts, zeros, places, prior, directions }, start))
    }

    /// Fits the model under a wide prior on `γ`, and sets that prior from the result (empirical
    /// Bayes). Where the crops say nothing of a farm's intensity, `γ` then costs next to nothing.
    /// Returns the estimate to start from.
    pub fn learn_prior(
        &mut self,
        start: Parameters,
        settings: &saem::Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Parameters, saem::Error> {
        let run = saem::run(self, start, settings, observer)?;
        let contrasts = |at: &Parameters| {
            let effects = aview1(&at.coefficients[self.crop_mix()]);
            (&effects - effects.mean().unwrap_or_default()).to_vec()
        };
        let errors = run.uncertainty.and_then(|uncertainty| {
            let errors = uncertainty.standard_errors(self, &run.parameters, contrasts);
            errors.into_iter().collect::<Option<Vec<f64>>>()
        });
        if let Some(errors) = errors {
            let estimates = contrasts(&run.parameters);
            self.prior.learn_crop_mix(&estimates, &errors);
        }
        Ok(run.parameters)
    }

    /// The directions of `γ`.
    fn crop_mix(&self) -> Range<usize> {
        self.places.controls.end..self.places.controls.end + self.places.crops
    }

    /// The directions of the log variances.
    fn variances(&self) -> Range<usize> {
        self.crop_mix().end..self.crop_mix().end + Variances::COUNT
    }

    /// The directions of the crops' factors on those.
    fn spreads(&self) -> Range<usize> {
        self.variances().end..self.directions.len()
    }

    /// What the year and the controls give for a crop's log use.
    fn centre(&self, at: &Parameters, year: &Year, crop: usize) -> f64 {
        let controls = &at.coefficients[Places::controls_of(self.problem, crop)];
        at.coefficients[self.places.mean(year.period, crop)]
            + dot(controls, self.problem.regressors.of(year.row, crop))
    }

    /// What a farm's usual crops add to the log use on each of them.
    fn level(&self, at: &Parameters, unit: usize) -> f64 {
        self.accounts[unit].crop_mix.dot(&aview1(&at.coefficients[self.crop_mix()]))
    }
}

/// Observed zeros show how often a crop goes without, and its expected use then allows for that.
/// Totals of zero alone are too weak evidence to move an allocation, and only widen its interval.
fn set_presence(zeros: &Zeros, accounts: &mut [Accounts]) {
    let parts = accounts.iter().flat_map(|farm| &farm.parts).filter(|part| part.amount == 0.0);
    let seen_without =
        parts.flat_map(|part| &part.members).fold(0_u128, |seen, member| seen | 1 << member.crop);
    for part in accounts.iter_mut().flat_map(|farm| &mut farm.parts) {
        for index in 0..part.members.len() {
            let crop = part.members[index].crop;
            if seen_without >> crop & 1 == 1 {
                part.members[index].presence = zeros.presence(part, crop);
            }
        }
    }
}

impl Model for Correlated<'_> {
    type Parameters = Parameters;
    type Latent = ();
    type Workspace = ();

    fn units(&self) -> &[String] {
        &self.problem.names
    }

    fn weights(&self) -> Option<&[f64]> {
        self.problem.weights.as_deref()
    }

    fn effort(&self) -> Effort {
        crate::estimator::moments::scoring_effort()
    }

    fn workspace(&self) {}

    fn start(&self, _: &Parameters, _: usize, (): &mut ()) -> Option<()> {
        Some(())
    }

    fn sample(&self, _: &Parameters, _: usize, (): &mut (), _: &mut Sweep<'_>, (): &mut ()) {}

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(&self, at: &Parameters, unit: usize, (): &(), (): &mut (), score: &mut [f64]) {
        match Totals::new(self, at, unit) {
            Some(totals) => totals.add_score(self, unit, score),
            None => score.fill(f64::NAN),
        }
    }

    fn prior_score(&self, at: &Parameters) -> Vec<f64> {
        self.prior.score(self, at)
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        let (mut coefficients, mut logs) = (from.coefficients.clone(), from.variances.logs());
        add_scaled(&mut coefficients, 1.0, amounts);
        for (log, amount) in logs.iter_mut().zip(&amounts[self.variances()]) {
            *log += amount.clamp(-LONGEST_MOVE, LONGEST_MOVE);
        }
        let moves = aview1(&amounts[self.spreads()]).clamp(-LONGEST_MOVE, LONGEST_MOVE);
        Some(Parameters {
            coefficients,
            variances: Variances(logs),
            spreads: &from.spreads + moves,
        })
    }

    fn carry(&self, _: &Parameters, _: &Parameters, _: &[f64], _: usize, (): &mut (), (): &mut ()) {
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        match direction
            .checked_sub(self.variances().start)
            .filter(|&place| place < Variances::COUNT)
        {
            Some(place) => {
                ((LEAST_VARIANCE.ln() - at.variances.logs()[place]).clamp(-0.7, 0.7), 0.7)
            }
            None => (-0.5, 0.5),
        }
    }

    /// The information, with a ridge that calms the steps of variances that are near zero.
    fn curvature(&self, at: &Parameters, draws: &[Draw<'_, ()>]) -> Option<Array2<f64>> {
        let mut curvature = self.information(at, draws)?;
        self.variances().for_each(|direction| curvature[[direction, direction]] += 1.0);
        Some(curvature)
    }

    fn outdates_curvature(&self, then: &Parameters, now: &Parameters) -> bool {
        let moved = |then: &[f64], now: &[f64]| {
            then.iter().zip(now).any(|(then, now)| (then - now).abs() > 0.3)
        };
        moved(&then.variances.logs(), &now.variances.logs())
            || moved(&then.coefficients, &now.coefficients)
            || moved(&then.spreads.to_vec(), &now.spreads.to_vec())
    }

    fn information(&self, at: &Parameters, draws: &[Draw<'_, ()>]) -> Option<Array2<f64>> {
        let mut information = Array2::zeros((self.directions.len(), self.directions.len()));
        for draw in draws {
            let totals = Totals::new(self, at, draw.unit)?;
            totals.add_information(self, (draw.unit, draw.weight), &mut information);
        }
        Some(information)
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        let mix = |from: f64, to: f64| from + weight * (to - from);
        let coefficients = from.coefficients.iter().zip(&to.coefficients);
        let spreads = &from.spreads + (&to.spreads - &from.spreads) * weight;
        let [from, to] = [from, to].map(|at| at.variances.logs());
        Some(Parameters {
            spreads,
            coefficients: coefficients.map(|(&from, &to)| mix(from, to)).collect(),
            variances: Variances(std::array::from_fn(|place| mix(from[place], to[place]))),
        })
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        // A standard deviation under 0.01 is as good as zero.
        let spreads = at.variances.logs().map(|log| ((0.5 * log).exp() + 0.01).ln());
        self.mean_uses(at).ln().into_iter().chain(spreads).collect()
    }

    fn monitored_names(&self) -> Vec<String> {
        let crops = self.problem.crops.iter().map(|&crop| &self.land.crops[crop]);
        let spreads =
            ["farm_level", "farm_drift", "total_error", "crop_level", "crop_drift", "crop_error"];
        let spreads = spreads.map(|name| format!("sd of {name}"));
        crops.map(|crop| format!("mean of use {crop}")).chain(spreads).collect()
    }
}

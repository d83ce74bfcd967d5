//! What farms do along a path of prices.

use farm_inference::years::Variance;
use farm_inference::{Estimate, Range};
use farm_numerics::normal;
use farm_panel::{Change, names};
use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::{
    FarmYear, Holding, Model, SECOND_THRESHOLD, SPEED, SPEED_SD, THRESHOLD, THRESHOLD_SD,
    TRANSITION,
};
use crate::{Curve, Error};

/// The points at which a farm's threshold is taken, evenly spaced within four standard deviations.
const NODES: usize = 33;

/// The years after a base year. In the baseline, every variable stays as it was in that year.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    paths: Vec<(String, Vec<Change>)>,
    year: Option<i32>,
}

impl Scenario {
    /// Gives a variable's change from the base year, for each year after it. Its last change then holds.
    #[must_use]
    pub fn with_path(
        mut self,
        variable: impl Into<String>,
        changes: impl IntoIterator<Item = Change>,
    ) -> Self {
        self.paths.push((variable.into(), changes.into_iter().collect()));
        self
    }

    /// Takes the farms of this base year. By default, each farm starts from its own last year.
    #[must_use]
    pub fn with_year(self, year: impl Into<Option<i32>>) -> Self {
        Self { year: year.into(), ..self }
    }
}

/// One outcome in one year.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Response {
    /// Its expected value in the baseline.
    pub baseline: f64,
    /// What the scenario adds to that.
    pub change: Estimate,
}

/// One farm in one year of the path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmResponse {
    /// The farm.
    pub farm: String,
    /// Its base year.
    pub year: i32,
    /// Its sampling weight.
    pub weight: f64,
    /// `q`.
    pub transition_variable: f64,
    /// The mean of `G`, given the farm's data.
    pub transition: f64,
    /// One for each of [`Model::outcomes`].
    pub responses: Vec<Response>,
}

/// One year of the path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Each outcome's weighted sum over the farms.
    pub totals: Vec<Response>,
    /// Each farm.
    pub farms: Vec<FarmResponse>,
}

/// What a scenario does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Each year after the base year.
    pub steps: Vec<Step>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}

/// A farm's variables, and the `q` that goes with them.
struct State {
    values: Vec<f64>,
    q: f64,
}

/// An outcome's change, with what its interval needs. All of it adds up over farms.
#[derive(Clone)]
struct Effect {
    baseline: f64,
    change: f64,
    /// Its derivatives in the estimates.
    slopes: Array1<f64>,
    /// Its variance over what the farm's own transition may be.
    own_variance: f64,
    /// The change at the two ends of the interval of a step's threshold.
    at_ends: [f64; 2],
}

impl Model {
    /// The means of `G` in two states, and their covariance, over what a farm's transition may be.
    fn levels(&self, transition: &[f64], farm: &Holding, qs: [f64; 2]) -> ([f64; 2], Array2<f64>) {
        let varies = transition[THRESHOLD_SD] > 0.0;
        let (mut sum, mut means, mut products) = (0.0, [0.0; 2], Array2::<f64>::zeros((2, 2)));
        // A farm's few years say next to nothing of its speed, so that keeps the spread across farms. It takes Gauss's three points.
        let speeds = [(0.0, 4.0), (-(3_f64.sqrt()), 1.0), (3_f64.sqrt(), 1.0)];
        for &(speed, share) in &speeds[..if varies { 3 } else { 1 }] {
            for node in 0..if varies { NODES } else { 1 } {
                let z = 8.0 * node as f64 / (NODES - 1) as f64 - 4.0;
                let curve = Curve {
                    speed: (!self.is_step).then(|| {
                        (transition[SPEED] + transition[SPEED_SD] * (farm.speed + speed)).exp()
                    }),
                    threshold: transition[THRESHOLD]
                        + transition[THRESHOLD_SD] * (farm.threshold + farm.threshold_sd * z),
                    second_threshold: self
                        .has_two_locations
                        .then_some(transition[SECOND_THRESHOLD]),
                };
                let (weight, levels) = (share * normal::density(z), qs.map(|q| curve.at(q)));
                sum += weight;
                (0..2).for_each(|side| means[side] += weight * levels[side]);
                products
                    .indexed_iter_mut()
                    .for_each(|((a, b), cell)| *cell += weight * levels[a] * levels[b]);
            }
        }
        let means = means.map(|mean| mean / sum);
        products
            .indexed_iter_mut()
            .for_each(|((a, b), cell)| *cell = *cell / sum - means[a] * means[b]);
        (means, products)
    }

    /// A farm's mean `G` in the scenario, and each equation's effect. `states` are the baseline and the scenario.
    fn effects(&self, farm: &Holding, base: &FarmYear, states: [&State; 2]) -> (f64, Vec<Effect>) {
        let (count, qs) = (self.terms.len(), states.map(|state| state.q));
        let transition = &self.estimates[count..];
        let moved = |place: usize, value: f64| {
            let mut moved = transition.to_vec();
            moved[place] = value;
            self.levels(&moved, farm, qs).0
        };
        let (levels, covariance) = self.levels(transition, farm, qs);
        // The rise in both levels for a unit of each parameter of the transition.
        let rises: [[f64; 2]; TRANSITION] = std::array::from_fn(|place| {
            if self.is_step || (place >= SPEED_SD && transition[place] == 0.0) {
                return [0.0; 2];
            }
            let step = 1e-6
                * if matches!(place, SPEED | SPEED_SD) {
                    1.0
                } else {
                    self.largest_change.abs().max(transition[place].abs()).max(1e-30)
                };
            let after = moved(place, transition[place] + step);
            [0, 1].map(|side| (after[side] - levels[side]) / step)
        });
        let ends = self
            .threshold_interval
            .map_or([levels; 2], |(low, high)| [low, high].map(|end| moved(THRESHOLD, end)));
        let effect = |(equation, &level): (usize, &f64)| {
            let (mut slopes, mut linear, mut switched) =
                (Array1::zeros(self.estimates.len()), [level; 2], [0.0; 2]);
            for (place, term) in
                self.terms.iter().enumerate().filter(|(_, term)| term.equation == equation)
            {
                let values = states.map(|state| state.values[term.variable]);
                let (sums, factors) =
                    if term.switches { (&mut switched, levels) } else { (&mut linear, [1.0; 2]) };
                (0..2).for_each(|side| sums[side] += self.estimates[place] * values[side]);
                slopes[place] = factors[1] * values[1] - factors[0] * values[0];
            }
            let switch = |[before, after]: [f64; 2]| after * switched[1] - before * switched[0];
            slopes.slice_mut(s![count..]).assign(&ndarray::aview1(&rises.map(switch)));
            let signed = ndarray::array![-switched[0], switched[1]];
            Effect {
                baseline: linear[0] + levels[0] * switched[0],
                change: linear[1] - linear[0] + switch(levels),
                own_variance: signed.dot(&covariance.dot(&signed)).max(0.0),
                at_ends: ends.map(|levels| linear[1] - linear[0] + switch(levels)),
                slopes,
            }
        };
        (levels[1], base.levels.iter().enumerate().map(effect).collect())
    }

    fn response(&self, effect: &Effect) -> Response {
        let mut change = Estimate::new(effect.change, None, Range::Any);
        if let Some(doubt) = &self.uncertainty {
            let along =
                |covariance: &Array2<f64>| effect.slopes.dot(&covariance.dot(&effect.slopes));
            change = Variance::new(
                along(&doubt.by_farm) + effect.own_variance,
                along(&doubt.from_years),
                doubt.freedom,
            )
            .estimate(effect.change, Range::Any);
            let [first, second] = effect.at_ends.map(|end| end - effect.change);
            change.interval = change.interval.map(|(lower, upper)| {
                (lower + first.min(second).min(0.0), upper + first.max(second).max(0.0))
            });
        }
        Response { baseline: effect.baseline, change }
    }

    /// Each variable's changes, which are none for one that stays.
    fn paths<'a>(&self, scenario: &'a Scenario) -> Result<Vec<&'a [Change]>, Error> {
        let mut paths = vec![&[][..]; self.variables.len()];
        for (name, changes) in &scenario.paths {
            let place = names::find(name, &self.variables).ok_or_else(|| {
                let hint = names::suggest(name, &self.variables);
                Error::Setting(format!(
                    "path.{name}: this is neither a regressor nor the transition variable. {hint}"
                ))
            })?;
            if !std::mem::replace(&mut paths[place], changes).is_empty() {
                return Err(Error::Setting(format!("path.{name}: it is changed twice")));
            }
        }
        if paths.iter().all(|path| path.is_empty()) {
            return Err(Error::Setting(
                "path: give one for some variable, as in [path] feed_price = [\"+20%\", \"+30%\"]"
                    .to_owned(),
            ));
        }
        Ok(paths)
    }

    /// The baseline, and then each year of the path.
    fn states(&self, base: &FarmYear, paths: &[&[Change]]) -> Result<Vec<State>, Error> {
        let mut states: Vec<State> = Vec::new();
        for year in 0..=paths.iter().map(|path| path.len()).max().unwrap_or(0) {
            let changed = |(&value, path): (&f64, &&[Change])| {
                path[..year.min(path.len())].last().map_or(value, |change| change.apply(value))
            };
            let values: Vec<f64> = base.values.iter().zip(paths).map(changed).collect();
            let is_price = |place: usize| self.drivers.len() == 2 && self.drivers.contains(&place);
            let is_sound = |place: usize| {
                values[place].abs() < 1e30 && (values[place] > 1e-30 || !is_price(place))
            };
            if let Some(place) = (0..values.len()).find(|&place| !is_sound(place)) {
                return Err(Error::Setting(format!(
                    "path.{}: it must stay finite on every farm, and a price of `change_in_ratio` above zero",
                    self.variables[place]
                )));
            }
            let q = match (&self.drivers[..], states.last()) {
                (&[top, bottom], Some(last)) => {
                    (values[top] / values[bottom] * last.values[bottom] / last.values[top] - 1.0)
                        .abs()
                }
                (&[given], _) => values[given],
                _ => 0.0,
            };
            states.push(State { values, q });
        }
        Ok(states)
    }

    fn warnings(&self, paths: &[&[Change]], states: &[Vec<State>]) -> Vec<String> {
        let is_mostly = |test: &dyn Fn(&State) -> bool| {
            (1..states[0].len()).any(|year| {
                2 * states.iter().filter(|path| test(&path[year])).count() > states.len()
            })
        };
        let mut warnings = Vec::new();
        for (place, name) in
            self.variables.iter().enumerate().filter(|&(place, _)| !paths[place].is_empty())
        {
            let seen =
                || self.farms.iter().flat_map(|farm| &farm.years).map(|year| year.values[place]);
            let range = seen().fold(f64::MAX, f64::min)..=seen().fold(f64::MIN, f64::max);
            if is_mostly(&|state| !range.contains(&state.values[place])) {
                warnings.push(format!("The path takes most farms beyond every {name} in the data, so the result rests on the model's form."));
            }
        }
        if self.drivers.len() == 2 && is_mostly(&|state| state.q > self.largest_change) {
            warnings.push("The ratio of prices changes by more in one year than it ever did in the data, so the result rests on the model's form.".to_owned());
        }
        warnings
    }

    /// Simulates each outcome along a path, by farm and in total.
    ///
    /// # Errors
    /// If the scenario has no path, names what the model lacks, takes a value out of range, or has a year with no farms.
    pub fn simulate(&self, scenario: &Scenario) -> Result<Outcome, Error> {
        self.check()?;
        let paths = self.paths(scenario)?;
        let bases = self.farms.iter().filter_map(|farm| {
            Some((
                farm,
                farm.years
                    .iter()
                    .rfind(|record| scenario.year.is_none_or(|year| year == record.year))?,
            ))
        });
        let bases: Vec<(&Holding, &FarmYear)> = bases.collect();
        if bases.is_empty() {
            return Err(Error::Setting("year: the fit has no farm in this year".to_owned()));
        }
        let states = bases
            .iter()
            .map(|(_, base)| self.states(base, &paths))
            .collect::<Result<Vec<_>, _>>()?;
        let step = |year: usize| {
            let of_farm = |(&(farm, base), states): (&(&Holding, &FarmYear), &Vec<State>)| {
                let (transition, effects) = self.effects(farm, base, [&states[0], &states[year]]);
                let response = FarmResponse {
                    farm: farm.name.clone(),
                    year: base.year,
                    weight: base.weight,
                    transition_variable: states[year].q,
                    transition,
                    responses: effects.iter().map(|effect| self.response(effect)).collect(),
                };
                (response, effects)
            };
            let (farms, effects): (Vec<FarmResponse>, Vec<Vec<Effect>>) =
                bases.par_iter().zip(&states).map(of_farm).unzip();
            let total = |equation: usize| {
                let mut sum = Effect {
                    baseline: 0.0,
                    change: 0.0,
                    slopes: Array1::zeros(self.estimates.len()),
                    own_variance: 0.0,
                    at_ends: [0.0; 2],
                };
                for (&FarmResponse { weight, .. }, effects) in farms.iter().zip(&effects) {
                    let effect = &effects[equation];
                    sum.baseline += weight * effect.baseline;
                    sum.change += weight * effect.change;
                    sum.slopes.scaled_add(weight, &effect.slopes);
                    sum.own_variance += weight * weight * effect.own_variance;
                    (0..2).for_each(|end| sum.at_ends[end] += weight * effect.at_ends[end]);
                }
                self.response(&sum)
            };
            Step { totals: (0..self.outcomes.len()).map(total).collect(), farms }
        };
        Ok(Outcome {
            steps: (1..states[0].len()).map(step).collect(),
            warnings: self.warnings(&paths, &states),
        })
    }
}

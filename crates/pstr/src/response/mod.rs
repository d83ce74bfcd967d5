//! All that a path of prices needs, in a form that can be stored.

mod path;

use farm_numerics::factor;
use farm_panel::Panel;
use ndarray::{Array1, Array2, Axis, s};
pub use path::{FarmResponse, Outcome, Response, Scenario, Step};
use serde::{Deserialize, Serialize};

use crate::data::Problem;
use crate::fixed::YearShocks;
use crate::random::Point;
use crate::results::Estimates;
use crate::{Error, Farm, Settings, Transition, TransitionVariable};

/// The places, after the coefficients, of `ln γ`, of the two locations, and of the standard deviations of
/// `ln γ` and `c` across farms. What a transition lacks is zero.
const SPEED: usize = 0;
const THRESHOLD: usize = 1;
const SECOND_THRESHOLD: usize = 2;
const SPEED_SD: usize = 3;
const THRESHOLD_SD: usize = 4;
const TRANSITION: usize = 5;

/// One coefficient of a variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Term {
    equation: usize,
    variable: usize,
    /// Whether `G` multiplies it.
    switches: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct FarmYear {
    year: i32,
    weight: f64,
    /// Of each variable.
    values: Vec<f64>,
    /// For each equation, the farm's intercept with the terms of its year and its means.
    levels: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Holding {
    name: String,
    /// How far its `ln γ` and its `c` lie from their means, and the standard deviation of its `c` given its data.
    /// All are in standard deviations across farms.
    speed: f64,
    threshold: f64,
    threshold_sd: f64,
    years: Vec<FarmYear>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Uncertainty {
    by_farm: Array2<f64>,
    /// What shocks common to a year add, and its degrees of freedom.
    from_years: Array2<f64>,
    freedom: f64,
}

/// The estimated model of every farm, which answers a [`Scenario`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Model {
    outcomes: Vec<String>,
    variables: Vec<String>,
    /// The variable that is `q`, or the two whose ratio's change is.
    drivers: Vec<usize>,
    largest_change: f64,
    terms: Vec<Term>,
    is_step: bool,
    has_two_locations: bool,
    /// Each term's coefficient and then the transition, in the data's units.
    estimates: Vec<f64>,
    uncertainty: Option<Uncertainty>,
    /// The likelihood-ratio interval of a step's threshold, which has no standard error.
    threshold_interval: Option<(f64, f64)>,
    farms: Vec<Holding>,
}

/// The terms, and the estimates that `theta` stands for.
fn in_units(
    problem: &Problem,
    settings: &Settings,
    variables: &[String],
    theta: &[f64],
) -> (Vec<Term>, Array1<f64>) {
    let (layout, scale, mut terms, mut values) =
        (problem.layout, problem.q_scale, Vec::new(), Vec::new());
    for (equation, regression) in problem.regressions.iter().enumerate() {
        let linear = regression.linear.iter().map(|column| (column, false));
        let switching =
            regression.linear[regression.slopes.clone()].iter().map(|column| (column, true));
        for ((column, switches), coefficient) in
            linear.chain(switching).zip(&theta[regression.coefficients().start..])
        {
            let variable = variables.iter().position(|name| is_same(name, &column.name));
            if let Some(variable) = variable.filter(|_| is_variable(column.block)) {
                terms.push(Term { equation, variable, switches });
                values.push(coefficient * regression.outcome.scale.unit / column.scale.unit);
            }
        }
    }
    let mut transition = [0.0; TRANSITION];
    if settings.transition != Transition::Threshold {
        transition[SPEED] = theta[layout.transition] - settings.locations as f64 * scale.unit.ln();
    }
    for (place, &location) in (THRESHOLD..).zip(&theta[layout.transition + 1..layout.intercepts]) {
        transition[place] = problem.threshold(location);
    }
    if settings.transition == Transition::FarmSpecific {
        let root = Point::root_of(layout, theta);
        let sd = |row: usize| root.row(row).dot(&root.row(row)).sqrt();
        (transition[SPEED_SD], transition[THRESHOLD_SD]) = (sd(0), sd(1) * scale.unit);
    }
    values.extend(transition);
    (terms, values.into())
}

fn is_variable(block: &str) -> bool {
    matches!(block, "control" | "slope")
}

fn is_same(name: &str, other: &str) -> bool {
    farm_panel::names::fold(name) == farm_panel::names::fold(other)
}

impl Uncertainty {
    fn new(
        estimates: &Estimates,
        shocks: Option<&YearShocks>,
        of: impl Fn(&[f64]) -> Array1<f64>,
    ) -> Option<Self> {
        const DIFFERENCE: f64 = 1e-6;
        let (covariance, centre) = (estimates.covariance.as_ref()?, of(&estimates.theta));
        let mut slopes = Array2::<f64>::zeros((centre.len(), estimates.theta.len()));
        for (place, mut column) in slopes.columns_mut().into_iter().enumerate() {
            let mut theta = estimates.theta.clone();
            theta[place] += DIFFERENCE;
            column.assign(&((of(&theta) - &centre) / DIFFERENCE));
        }
        let by_farm = factor::sandwich(&slopes, covariance);
        let from_years = shocks.map_or(Array2::zeros(by_farm.dim()), |shocks| {
            let slopes =
                slopes.slice_axis(Axis(1), (..shocks.covariance.nrows()).into()).to_owned();
            factor::sandwich(&slopes, &shocks.covariance)
        });
        let freedom = shocks.map_or(1.0, |shocks| shocks.freedom);
        (by_farm.sum() + from_years.sum() + freedom).is_finite().then_some(Self {
            by_farm,
            from_years,
            freedom,
        })
    }
}

impl Model {
    pub(crate) fn new(
        panel: &Panel,
        (problem, settings): (&Problem, &Settings),
        (estimates, shocks): (&Estimates, Option<&YearShocks>),
        farms: &[Farm],
    ) -> Result<Self, Error> {
        let drivers = match &settings.variable {
            TransitionVariable::Given(name) => vec![name],
            TransitionVariable::ChangeInRatio(top, bottom) => vec![top, bottom],
        };
        let regressors = settings
            .equations
            .iter()
            .flat_map(|equation| equation.switching.iter().chain(&equation.controls));
        let mut variables: Vec<String> = Vec::new();
        for name in drivers.iter().copied().chain(regressors) {
            if !variables.iter().any(|known| is_same(known, name)) {
                variables.push(name.clone());
            }
        }
        let columns =
            variables.iter().map(|name| panel.variable(name)).collect::<Result<Vec<_>, _>>()?;
        let (terms, values) = in_units(problem, settings, &variables, &estimates.theta);
        let transition = values.slice(s![terms.len()..]);
        let standard = |gap: f64, sd: f64| if sd > 0.0 { gap / sd } else { 0.0 };
        let holding = |(place, farm): (usize, &Farm)| {
            let year = |at: usize| {
                let row = problem.farms.rows[at];
                let level = |(regression, intercept): (&crate::data::Regression, &f64)| {
                    let terms =
                        regression.linear.iter().zip(&estimates.theta[regression.coefficients()]);
                    let fixed = terms.filter(|(column, _)| !is_variable(column.block)).map(
                        |(column, coefficient)| {
                            coefficient * column.scale.original(column.values[at])
                                / column.scale.unit
                        },
                    );
                    intercept + regression.outcome.scale.unit * fixed.sum::<f64>()
                };
                FarmYear {
                    year: panel.years()[row],
                    weight: panel.weights().map_or(1.0, |weights| weights[row]),
                    values: columns.iter().map(|column| column[row]).collect(),
                    levels: problem.regressions.iter().zip(&farm.intercepts).map(level).collect(),
                }
            };
            Holding {
                name: problem.farms.names[place].clone(),
                speed: standard(
                    farm.curve.speed.map_or(0.0, f64::ln) - transition[SPEED],
                    transition[SPEED_SD],
                ),
                threshold: standard(
                    farm.curve.threshold - transition[THRESHOLD],
                    transition[THRESHOLD_SD],
                ),
                threshold_sd: standard(farm.threshold_sd.unwrap_or(0.0), transition[THRESHOLD_SD]),
                years: problem.farms.spans[place].clone().map(year).collect(),
            }
        };
        Ok(Self {
            outcomes: settings.equations.iter().map(|equation| equation.outcome.clone()).collect(),
            drivers: drivers
                .iter()
                .filter_map(|name| variables.iter().position(|known| is_same(known, name)))
                .collect(),
            largest_change: problem.threshold(problem.range().1),
            is_step: settings.transition == Transition::Threshold,
            has_two_locations: settings.locations == 2,
            uncertainty: Uncertainty::new(estimates, shocks, |theta| {
                in_units(problem, settings, &variables, theta).1
            }),
            threshold_interval: None,
            farms: farms.iter().enumerate().map(holding).collect(),
            estimates: values.to_vec(),
            variables,
            terms,
        })
    }

    pub(crate) fn set_threshold_interval(&mut self, interval: Option<(f64, f64)>) {
        self.threshold_interval = interval;
    }

    /// The equations' outcomes.
    pub fn outcomes(&self) -> &[String] {
        &self.outcomes
    }

    /// Checks that all the lengths agree, which they may not in a stored model that was edited.
    fn check(&self) -> Result<(), Error> {
        let (count, variables, outcomes) =
            (self.estimates.len(), self.variables.len(), self.outcomes.len());
        let fits =
            |year: &FarmYear| year.values.len() == variables && year.levels.len() == outcomes;
        let is_whole = count == self.terms.len() + TRANSITION
            && (1..=2).contains(&self.drivers.len())
            && self.drivers.iter().all(|&driver| driver < variables)
            && self.terms.iter().all(|term| term.variable < variables && term.equation < outcomes)
            && self
                .uncertainty
                .iter()
                .all(|doubt| [doubt.by_farm.dim(), doubt.from_years.dim()] == [(count, count); 2])
            && self.farms.iter().flat_map(|farm| &farm.years).all(fits);
        if is_whole { Ok(()) } else { Err(Error::Data("the stored model is damaged".to_owned())) }
    }
}

//! What a user should know before trusting the estimates.

use farm_numerics::SerialCorrelation;

use crate::data::Problem;
use crate::fixed::{self, Fixed, Profile, Target};
use crate::random::{self, Random};
use crate::{Fit, Hypothesis, Settings, Test, Transition};

const FEW_FARMS: usize = 30;
/// The 95% point of χ² with one degree of freedom.
const CRITICAL: f64 = 3.841;

fn short(value: f64) -> String {
    format!("{value:.3e}").parse::<f64>().unwrap_or(value).to_string()
}

/// The tests' verdicts. They come first, since the rest means nothing without a transition.
pub(crate) fn of_tests(problem: &Problem, settings: &Settings, fit: &Fit) -> Vec<String> {
    let p_value = |hypothesis: Hypothesis| fit.test(hypothesis).map(Test::best_p_value);
    let robust = fit.tests.iter().filter(|test| {
        test.hypothesis == Hypothesis::Linearity
            && test.robust
            && (test.equation.is_none() || fit.outcomes.len() == 1)
    });
    let other_order = robust
        .filter(|test| test.denominator.is_none())
        .map(Test::best_p_value)
        .fold(1.0, f64::min);
    let mut warnings = Vec::new();
    match p_value(Hypothesis::NoStep).or(p_value(Hypothesis::Linearity)) {
        None => warnings.push("Linearity cannot be tested, since the farms are too few or the controls already hold its terms. The transition may mean nothing.".to_owned()),
        Some(p) if p > 0.05 && other_order < 0.01 => warnings.push(format!("The data give no evidence of this form of transition (p = {p:.2}), but the slopes do change in another way (p = {other_order:.1e}). Try the `common` transition with `locations = 2`.")),
        Some(p) if p > 0.05 => warnings.push(format!("Linearity is not rejected (p = {p:.2}). Without evidence of a transition, its estimates mean nothing, and the intervals of the slopes are too narrow.")),
        _ => {}
    }
    if let Some(p) = p_value(Hypothesis::CommonTransition).filter(|&p| p > 0.05) {
        warnings.push(format!("One transition for all farms is not rejected (p = {p:.2}). The spreads of the speed and the threshold then rest on the prior, and the farms' own curves and groups are mostly noise."));
    }
    if let Some(p) = p_value(Hypothesis::NoRemainingNonlinearity).filter(|&p| p < 0.01) {
        warnings.push(format!("The slopes change with the transition variable in ways that the fitted transition misses (p = {p:.1e})."));
    }
    if let Some(p) = p_value(Hypothesis::UnrelatedIntercepts).filter(|&p| p < 0.01) {
        warnings.push(format!("The farms' intercepts go with their means of the regressors (p = {p:.1e}), which biases the slopes. Set `farm_means = true`."));
    }
    let speed = fit.parameters.iter().find(|row| row.block == "transition" && row.name == "speed");
    if speed.is_some_and(|row| row.estimate.std_error > Some(0.5 * row.estimate.value)) {
        warnings.push("The data barely determine the speed: its standard error is over half its value. The slopes of the two regimes depend on it, so take their intervals as rough.".to_owned());
    }
    if problem.farms.spans.len()
        < FEW_FARMS.max(if fit.convergence.is_some() { 2 * fit.parameters.len() } else { 0 })
    {
        warnings.push(format!("With only {} farms, errors that are clustered by farm are rough, and tend to be too small.", problem.farms.spans.len()));
    }
    if settings.transition != Transition::FarmSpecific && !settings.describe_groups_by.is_empty() {
        warnings.push("All farms have the same transition, so there are no groups for `describe_groups_by` to describe.".to_owned());
    }
    warnings
}

/// Warnings about `ln γ` and the locations, if they were estimated and not given.
fn of_transition(
    problem: &Problem,
    transition: &[f64],
    bounds: &[(f64, f64)],
    fastest: f64,
) -> Vec<String> {
    let mut warnings = Vec::new();
    let is_free = |place: usize| {
        let (lower, upper) = bounds[place];
        lower < upper
    };
    if is_free(0) && transition[0] >= fastest.ln() - 1e-3 {
        warnings.push("The speed runs to infinity: the data show a step. It was stopped at a bound, so its value means nothing. Use the `threshold` transition.".to_owned());
    }
    if is_free(0) && transition[0] <= fixed::SLOWEST.ln() + 1e-3 {
        warnings.push("The speed runs to zero: the slopes change in a straight line with the transition variable. Only that rate is known, and not the slopes of the two regimes.".to_owned());
    }
    let (least, most) = problem.range();
    for &threshold in &transition[1..] {
        let (value, range) = (
            short(problem.q_scale.original(threshold)),
            [least, most].map(|end| short(problem.q_scale.original(end))).join(" to "),
        );
        if threshold <= least + 1e-3 || threshold >= most - 1e-3 {
            warnings.push(format!("The threshold {value} is at the edge of the data, which run from {range}, or beyond it. One regime is never seen, and its slopes are extrapolated."));
        } else if threshold < problem.quantile(0.025) || threshold > problem.quantile(0.975) {
            warnings.push(format!("The threshold {value} is near the edge of the data, with under 2.5% of the farm-years beyond it. The slopes of that regime rest on those few."));
        }
    }
    if let [_, first, second] = transition
        && second - first < 1e-2
    {
        warnings.push(
            "The two locations have met, so neither has a meaningful error. One location may do."
                .to_owned(),
        );
    }
    warnings
}

/// Warns of serially correlated errors. `subject` names the result that takes them as independent.
fn of_persistence(problem: &Problem, fixed: &Fixed, subject: &str) -> Option<String> {
    problem.regressions.iter().zip(&fixed.solution.residuals).find_map(|(regression, residuals)| {
        let mut serial = SerialCorrelation::default();
        problem.farms.spans.iter().for_each(|span| serial.add(&residuals[span.clone()]));
        let correlation = serial.if_marked()?;
        Some(format!("The errors of `{}` persist from year to year (correlation {correlation:.2}). The clustered standard errors allow for that, but {subject}.", regression.outcome.name))
    })
}

pub(crate) fn of_fixed(
    problem: &Problem,
    settings: &Settings,
    targets: &[Target],
    fixed: &Fixed,
) -> Vec<String> {
    if let Some(profile) = &fixed.profile {
        let edge = profile.reaches_edge().then(|| "The threshold, or its interval, is at the edge of the data that `trim` leaves to search. The step may lie beyond, or not exist.".to_owned());
        return edge
            .into_iter()
            .chain(of_persistence(
                problem,
                fixed,
                "the threshold's interval does not, and is too narrow",
            ))
            .collect();
    }
    let mut warnings = of_transition(problem, &fixed.transition, &fixed.bounds, fixed::FASTEST);
    let (low, high) = fixed
        .solution
        .curve
        .iter()
        .fold((1.0_f64, 0.0_f64), |(low, high), &level| (low.min(level), high.max(level)));
    if warnings.is_empty() && (low > 0.1 || high < 0.9) {
        warnings.push(format!("In the data, the transition runs only from {low:.2} to {high:.2}. Slopes and elasticities beyond that are extrapolated."));
    }
    let is_steep = settings.locations == 1
        && settings.speed.is_none()
        && (10_f64.ln()..fixed::FASTEST.ln() - 1e-3).contains(&fixed.transition[0]);
    let step = is_steep.then(|| Profile::new(problem, targets, 0.01)).flatten();
    if step
        .is_some_and(|step| 2.0 * (step.criterion() - fixed.solution.criterion(problem)) < CRITICAL)
    {
        warnings.push("A step fits as well as this curve, so the speed may be infinite, whatever its interval says. Try the `threshold` transition.".to_owned());
    }
    warnings
}

pub(crate) fn of_random(problem: &Problem, common: &Fixed, fit: &Random<'_>) -> Vec<String> {
    let places = problem.layout.transition..problem.layout.intercepts;
    let mut warnings = of_transition(
        problem,
        &fit.point.theta[places.clone()],
        &fit.bounds[places],
        random::FASTEST,
    );
    warnings.extend(of_persistence(problem, common, "the test of a common transition does not: persistence can pass for a farm's own transition"));
    if fit.likelihood.rough() > 0 {
        warnings.push(format!("For {} farms the transition is so sharp that their likelihood is integrated only roughly.", fit.likelihood.rough()));
    }
    warnings
}

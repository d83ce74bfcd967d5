//! The risk model, for people to read.

use farm_numerics::Z_95;
use farm_report::{Bar, Chart, Section, Table, row};
use risk_bayes::{Fit, Parameter};

use crate::findings::{parameter_table, with_uncertainty};

fn own_interval(fit: &Fit, crop: usize) -> Option<(f64, f64)> {
    let (value, reach) =
        (fit.elasticities[[crop, crop]], Z_95 * fit.elasticity_errors.as_ref()?[[crop, crop]]);
    Some((value - reach, value + reach))
}

pub(super) fn headline(fit: &Fit) -> Vec<String> {
    let figure = |value: f64, interval: Option<(f64, f64)>| {
        format!(
            "{value:.2}{}",
            interval.map(|(low, high)| format!(" ({low:.2} to {high:.2})")).unwrap_or_default()
        )
    };
    let crops = fit.model.crops();
    let width = crops.iter().map(|crop| crop.chars().count()).max().unwrap_or(0);
    let aversion = fit.parameter("risk_aversion", "risk_aversion").map(|aversion| {
        format!("Relative risk aversion: {}.", figure(aversion.value, aversion.interval()))
    });
    let lines = crops.iter().enumerate().map(|(crop, name)| {
        format!(
            "  {name:width$}  {}",
            figure(fit.elasticities[[crop, crop]], own_interval(fit, crop))
        )
    });
    aversion
        .into_iter()
        .chain(["Elasticity of each crop's total area to its own price:".to_owned()])
        .chain(lines)
        .collect()
}

pub(super) fn sections(fit: &Fit) -> Vec<Section> {
    let crops = fit.model.crops();
    let bars = |value: &dyn Fn(usize) -> (f64, Option<(f64, f64)>)| {
        crops
            .iter()
            .enumerate()
            .map(|(crop, name)| Bar::new(name, [value(crop).0], value(crop).1))
            .collect()
    };
    let responses = Section::new("Responses to prices", "The change in a crop's total area, in percent, when its expected price rises by 1%, with its 95% interval. Each farm keeps its land and its set of crops.")
        .charts([Chart::bars("Own-price elasticity", "% of area for 1% of price", &[], true, bars(&|crop| (fit.elasticities[[crop, crop]], own_interval(fit, crop))))])
        .folded("All elasticities", super::elasticities(fit));
    let risk = Section::new(
        "Revenue risk",
        "How far revenue per hectare strays from the farm's own mean and the trend.",
    )
    .charts([Chart::bars(
        "Standard deviation of revenue",
        "money per hectare",
        &[],
        true,
        bars(&|crop| (fit.model.covariance()[[crop, crop]].sqrt(), None)),
    )])
    .folded("Covariances", super::covariance(fit));
    let all: Vec<saem::Parameter> = fit.parameters.iter().map(super::parameter).collect();
    let rest = Section::new("Parameters", "Posterior modes, with 95% intervals by Laplace's approximation. Foresight is the share of a year's surprise in yield that farms plan on.")
        .folded("All parameters", parameter_table(&all));
    vec![priors(fit), responses, risk, rest]
}

fn priors(fit: &Fit) -> Section {
    let rows = fit.parameters.iter().filter_map(|parameter| {
        let cells = row![
            parameter.block,
            &parameter.name,
            parameter.prior?.mode(),
            parameter.prior_share().map(|share| 100.0 * share),
            parameter.value
        ];
        Some(with_uncertainty(cells, Some(super::parameter(parameter).estimate)))
    });
    let text = "Where the two curves are alike, the estimate is what was assumed, and not what the data say. Each is scaled to a peak of 1. These elasticities are the average farm's, which grows every crop.";
    Section::new("Prior beside posterior", text)
        .charts(fit.parameters.iter().filter_map(densities))
        .table(Table::with_rows(
            [
                "Parameter",
                "Of",
                "Prior's mode",
                "Precision from the prior, %",
                "Estimate",
                "Standard error",
                "Lower",
                "Upper",
            ],
            rows,
        ))
}

fn densities(parameter: &Parameter) -> Option<Chart> {
    let (prior, spread) = (parameter.prior?, parameter.std_error? / parameter.value);
    let end = (2.5 * prior.mode()).max(parameter.value * (2.5 * spread).exp().min(5.0));
    // A narrow posterior needs points of its own.
    let near = (-20..=20).map(|step| parameter.value * (0.2 * f64::from(step) * spread).exp());
    let mut places: Vec<f64> = (0..=60)
        .map(|step| end * f64::from(step) / 60.0)
        .chain(near.filter(|&place| place < end))
        .collect();
    places.sort_by(f64::total_cmp);
    let line =
        |height: &dyn Fn(f64) -> f64| places.iter().map(|&place| (place, height(place))).collect();
    let posterior = line(&|place| (-0.5 * ((place / parameter.value).ln() / spread).powi(2)).exp());
    let what = parameter.block.replace('_', " ");
    let title = if parameter.name == parameter.block { "All farms" } else { &parameter.name };
    Some(Chart::curves(
        title,
        [&what, "relative density"],
        vec![("posterior", posterior), ("prior", line(&|place| prior.relative_density(place)))],
    ))
}

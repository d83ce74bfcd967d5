//! One table of bias and coverage for all seven models, on tidy panels and on untidy ones.
//!
//! In an untidy panel, errors persist on a farm and are partly common to a year. Each model's own
//! function says what else its untidy panel has.

use farm_numerics::{PanelNoise, mean};
use farmetrics::Model;
use saem::{Estimate, Range, Statistic};

use crate::{Outcome, table};

/// Estimates, each after its truth.
type Findings = Vec<(f64, Estimate)>;
type Study = fn(bool, u64) -> Outcome<Findings>;

const STUDIES: [(Model, &str, Study); 7] = [
    (Model::Allocation, "mean uses", allocation),
    (Model::Memc, "own-price elasticities", multi_crop),
    (Model::Pstr, "slopes", transition),
    (Model::Dea, "mean inefficiency", crate::dea::coverage),
    (Model::Pmp, "mean costs", pmp),
    (Model::Rotation, "effects of common sequences", rotation),
    (Model::Risk, "own-price elasticities", risk),
];

fn noise(untidy: bool) -> PanelNoise {
    if untidy { PanelNoise::new(0.15, 0.7) } else { PanelNoise::default() }
}

/// Untidy farms swing on all their crops together.
fn allocation(untidy: bool, panels: u64) -> Outcome<Findings> {
    let mut design = input_alloc::synthetic::Design::new(300, 5);
    if untidy {
        (design.farm_year_sd, design.persistence) = (0.25, 0.7);
    }
    let mut findings = Findings::new();
    for seed in 1..=panels {
        let data = design.draw(seed)?;
        let fit = input_alloc::fit(&data.panel, &input_alloc::Settings::default())?;
        for (place, input) in fit.inputs.iter().enumerate() {
            let means = input.parameters.iter().filter(|row| row.block == "use").enumerate();
            findings.extend(
                means.filter_map(|(crop, row)| Some((data.mean_use(place, crop)?, row.estimate))),
            );
        }
    }
    Ok(findings)
}

/// Untidy prices are noisy too.
fn multi_crop(untidy: bool, panels: u64) -> Outcome<Findings> {
    let mut design = memc_core::synthetic::Design::new(200);
    design.years = 8;
    if untidy {
        let traits = &mut design.imperfections;
        (traits.common_share, traits.price_noise) = (0.15, 0.1);
        (traits.persistent_share, traits.persistence) = (0.5, 0.7);
    }
    let mut findings = Findings::new();
    for seed in 1..=panels {
        let data = design.draw(seed)?;
        let fit = memc_core::fit(&data.panel, &data.settings)?;
        let own_price = fit.elasticities.iter().filter(|row| row.crop == row.price_of).enumerate();
        findings.extend(own_price.map(|(crop, row)| (data.truth.elasticity(crop), row.acreage)));
    }
    Ok(findings)
}

fn transition(untidy: bool, panels: u64) -> Outcome<Findings> {
    let mut design = pstr::synthetic::Design::new(200);
    (design.noise, design.errors) = (0.1, noise(untidy));
    let mut findings = Findings::new();
    for seed in 1..=panels {
        let data = design.draw(seed)?;
        let fit = pstr::fit(&data.panel, &data.settings)?;
        for truth in data.parameters.iter().filter(|row| row.statistic == Statistic::Value) {
            let found = fit
                .parameters
                .iter()
                .find(|row| (row.block, &row.name) == (truth.block, &truth.name));
            findings.extend(found.map(|row| (truth.estimate.value, row.estimate)));
        }
    }
    Ok(findings)
}

/// PMP takes one year, so untidy accounts are those whose costs spread as widely as the paper's.
fn pmp(untidy: bool, panels: u64) -> Outcome<Findings> {
    use pmp_calib::synthetic::Design;
    let population = Design::new(100_000).draw(0)?;
    let (costs, yields) = (population.inputs()[0].observed.as_ref(), population.yields());
    let per_tonne =
        costs.zip(yields).map(|(costs, yields)| costs / yields).ok_or("there are no costs")?;
    let mut design = Design::new(738);
    if untidy {
        design.cost_spread = 0.4;
    }
    let mut findings = Findings::new();
    for seed in 1..=panels {
        let settings = pmp_calib::Settings::new(pmp_calib::Method::TotalCost);
        for cost in pmp_calib::fit(&design.draw(seed)?, &settings)?.mean_costs {
            let truth = mean(per_tonne.column(cost.crop).iter().copied());
            let estimate = Estimate::new(cost.accounting, cost.std_error, Range::NonNegative);
            findings.extend(truth.map(|truth| (truth, estimate)));
        }
    }
    Ok(findings)
}

/// Untidy farms differ in their levels too.
fn rotation(untidy: bool, panels: u64) -> Outcome<Findings> {
    use mpec_rotation::synthetic::Design;
    let mut design = Design::new(722);
    (design.errors, design.farm_spread) = (noise(untidy), 0.5 * f64::from(untidy));
    let mut findings = Findings::new();
    for seed in 1..=panels {
        let data = design.draw(seed)?;
        let fit = mpec_rotation::fit(&data.panel, &Design::with_references(Default::default()))?;
        for (place, effect) in fit.effects.iter().enumerate() {
            let (netput, previous, crop) =
                (3 * place / fit.effects.len(), effect.previous_crop, effect.crop);
            let found = effect.estimate.ok().filter(|_| data.mean_shares[[previous, crop]] > 0.1);
            let estimate =
                found.map(|(value, error)| Estimate::new(value, Some(error), Range::Any));
            findings.extend(
                estimate.map(|estimate| (design.effects[[netput, previous, crop]], estimate)),
            );
        }
    }
    Ok(findings)
}

/// Untidy farms skip crops too.
fn risk(untidy: bool, panels: u64) -> Outcome<Findings> {
    use risk_bayes::synthetic::Design;
    let mut design = Design::new(287);
    (design.errors, design.skipping) = (noise(untidy), 0.15 * f64::from(untidy));
    let mut findings = Findings::new();
    for seed in 1..=panels {
        let data = design.draw(seed)?;
        let fit = risk_bayes::fit(&data.panel, &Design::with_groups(Default::default()))?;
        for (crop, &truth) in data.elasticities.iter().enumerate() {
            let error = fit.elasticity_errors.as_ref().map(|errors| errors[[crop, crop]]);
            findings
                .push((truth, Estimate::new(fit.elasticities[[crop, crop]], error, Range::Any)));
        }
    }
    Ok(findings)
}

/// The bias and the root mean square error in percent of the truths' mean size, and the coverage. An
/// estimate with no interval does not cover.
fn figures(findings: &Findings) -> [String; 3] {
    let size = mean(findings.iter().map(|(truth, _)| truth.abs())).unwrap_or(f64::NAN);
    let errors =
        findings.iter().map(|(truth, found)| truth.signum() * (found.value - truth) / size);
    let covers = |(truth, found): &(f64, Estimate)| {
        f64::from(found.interval.is_some_and(|(lower, upper)| (lower..=upper).contains(truth)))
    };
    let squares = mean(errors.clone().map(|error| error * error));
    [mean(errors), squares.map(f64::sqrt), mean(findings.iter().map(covers))]
        .map(|share| share.map_or_else(String::new, |share| format!("{:.1}", 100.0 * share)))
}

pub fn study(panels: u64, only: &str) -> Outcome {
    let mut rows = Vec::new();
    for (model, quantity, study) in STUDIES {
        for (kind, untidy) in [("tidy", false), ("untidy", true)] {
            let name = format!("{model}, {kind}");
            if only.split('|').any(|part| name.contains(part)) {
                eprintln!("{name}");
                let findings = study(untidy, panels)?;
                let count = findings.len().to_string();
                rows.push(
                    [name, quantity.to_owned(), count]
                        .into_iter()
                        .chain(figures(&findings))
                        .collect(),
                );
            }
        }
    }
    if rows.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let title = format!(
        "SYNTHETIC data, {panels} panels of each kind. Figures are in percent, and 95% intervals should cover 85% to 99%."
    );
    table::print(&title, &["", "of", "estimates", "bias", "root mean square", "coverage"], &rows);
    Ok(())
}

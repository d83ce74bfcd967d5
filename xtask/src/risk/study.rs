//! Bias, error and coverage under several designs, and both likelihoods.

use farm_numerics::{Z_95, mean};
use risk_bayes::synthetic::Design;
use risk_bayes::{Likelihood, PlannedYield, Settings};

use super::{FARMS, end_payment, ours, true_change};
use crate::{Outcome, table};

const POTATO: usize = 7;

type Change = fn(&mut Design);

pub fn study(panels: u64, only: &str) -> Outcome {
    let (paper, skip): (Settings, Change) =
        (ours().with_likelihood(Likelihood::Paper), |design| design.skipping = 0.15);
    let cases: [(&str, Change, Settings); 9] = [
        ("default", |_| {}, ours()),
        ("skipped crops", skip, ours()),
        ("foreseen yields", |design| design.foresight = 1.0, ours()),
        ("costs from totals", |design| design.totals_only = true, Design::with_handbook(ours())?),
        ("risk aversion of 4", |design| design.risk_aversion = 4.0, ours()),
        ("planning on observed yields", |_| {}, ours().with_planned_yield(PlannedYield::Observed)),
        ("printed estimator", |_| {}, ours().with_likelihood(Likelihood::Printed)),
        ("paper's likelihood", |_| {}, paper.clone()),
        ("paper's likelihood, skipped crops", skip, paper),
    ];
    let mut rows = Vec::new();
    for (name, change, settings) in cases.into_iter().filter(|case| case.0.contains(only)) {
        let mut design = Design::new(FARMS);
        change(&mut design);
        rows.push(
            [name.to_owned()]
                .into_iter()
                .chain(figures(&design, &settings, panels)?.map(|share| {
                    share.map(|share| format!("{:.1}", 100.0 * share)).unwrap_or_default()
                }))
                .collect(),
        );
    }
    if rows.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let title = format!(
        "SYNTHETIC data, {panels} panels of {FARMS} farms each. The first four figures are of own-price elasticities. All are in percent."
    );
    table::print(
        &title,
        &[
            "",
            "bias",
            "root mean square",
            "within 15%",
            "coverage",
            "bias of risk aversion",
            "its coverage",
            "coverage of the payment's effect on potato",
            "converged",
        ],
        &rows,
    );
    Ok(())
}

fn figures(design: &Design, settings: &Settings, panels: u64) -> Outcome<[Option<f64>; 8]> {
    let mut found: [Vec<f64>; 8] = Default::default();
    for seed in 1001..=1000 + panels {
        let data = design.draw(seed)?;
        let fit = risk_bayes::fit(&data.panel, settings)?;
        for (crop, truth) in data.elasticities.iter().enumerate() {
            let error = fit.elasticities[[crop, crop]] / truth - 1.0;
            found[0].push(error);
            found[1].push(error * error);
            found[2].push(f64::from(error.abs() < 0.15));
            found[3].extend(
                fit.elasticity_errors
                    .as_ref()
                    .map(|errors| f64::from((error * truth).abs() < Z_95 * errors[[crop, crop]])),
            );
        }
        let covers = |interval: Option<(f64, f64)>, truth: f64| {
            interval.map(|(low, high)| f64::from((low..high).contains(&truth)))
        };
        let aversion = fit.parameter("risk_aversion", "risk_aversion").ok_or("no risk aversion")?;
        found[4].push(aversion.value / design.risk_aversion - 1.0);
        found[5].extend(covers(aversion.interval(), design.risk_aversion));
        found[6].extend(covers(
            end_payment(&fit)?.totals[POTATO].change_interval,
            true_change(&data, POTATO),
        ));
        found[7].push(f64::from(fit.converged));
    }
    let mut means = found.map(mean);
    means[1] = means[1].map(f64::sqrt);
    Ok(means)
}

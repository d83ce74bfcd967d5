//! Bias, error and coverage of the own-price elasticities on panels with the traits of real ones.

use memc_core::synthetic::{Design, Imperfections};

use super::study::{ACCURACY, Finding, Plan, accuracy, elasticities};
use crate::{Outcome, table};

const FARMS: usize = 200;
const YEARS: usize = 8;

type Switch = fn(&mut Imperfections);

const DESIGNS: [(&str, Switch); 7] = [
    ("panel: tidy", |_| {}),
    ("panel: common shocks", |traits| traits.common_share = 0.15),
    ("panel: noisy prices", |traits| traits.price_noise = 0.1),
    ("panel: both shocks and noise", |traits| {
        (traits.common_share, traits.price_noise) = (0.15, 0.1);
    }),
    ("panel: persistent errors", |traits| {
        (traits.persistent_share, traits.persistence) = (0.7, 0.9);
    }),
    ("panel: yearly prices, with shocks", yearly_prices_and_shocks),
    ("panel: gross errors", |traits| traits.gross_error_share = 0.002),
];

/// Each year is then one observation of the response to prices.
pub(super) fn yearly_prices_and_shocks(traits: &mut Imperfections) {
    (traits.prices_by_year, traits.common_share) = (true, 0.15);
}

pub(super) fn design(switch: Switch) -> Design {
    let mut design = Design::new(FARMS);
    design.years = YEARS;
    switch(&mut design.imperfections);
    design
}

/// Runs the designs that the plan has, and says whether there were any.
pub(super) fn study(plan: &Plan<'_>) -> Outcome<bool> {
    for (name, switch) in DESIGNS.into_iter().filter(|(name, _)| plan.has(name)) {
        let design = design(switch);
        let mut by_crop: Vec<Vec<Finding>> = vec![Vec::new(); design.crops.len()];
        let mut converged = 0;
        for seed in plan.seeds.clone() {
            eprintln!("seed {seed}, {name}");
            let data = design.draw(seed)?;
            let fit = plan.fit(&data.panel, data.settings.clone())?;
            let Some(fit) = fit.filter(|fit| fit.convergence.converged) else { continue };
            converged += 1;
            for (findings, finding) in by_crop.iter_mut().zip(elasticities(&data, &fit)) {
                findings.extend(finding);
            }
        }
        let row = |label: &str, findings: &[Finding]| -> Vec<String> {
            [format!("elasticity of {label}")].into_iter().chain(accuracy(findings)).collect()
        };
        let crops = design.crops.iter().zip(&by_crop);
        let mut rows: Vec<Vec<String>> =
            crops.map(|(crop, found)| row(&crop.name, found)).collect();
        rows.push(row("all crops", &by_crop.concat()));
        let title = format!(
            "{name}: {converged} of {} SYNTHETIC panels of {FARMS} farms and {YEARS} years converged. In percent of the truth",
            plan.seeds.clone().count()
        );
        table::print(&title, &[&[""], &ACCURACY[..]].concat(), &rows);
    }
    Ok(DESIGNS.iter().any(|(name, _)| plan.has(name)))
}

//! Bias, error and coverage under several designs.

use farm_numerics::mean;
use mpec_rotation::synthetic::Design;

use super::{FARMS, Trials, ours, papers, papers_design, text};
use crate::replication::Trial;
use crate::{Outcome, table};

type Change = fn(&mut Design);

pub fn study(panels: u64, only: &str) -> Outcome {
    let cases: [(&str, Change, bool); 7] = [
        ("paper's noise", |_| {}, true),
        ("paper's noise and estimator", |_| {}, false),
        ("noisy margins", |design| design.noisy_margins = true, true),
        ("errors with a variance of 0.95", |design| design.noise_share = None, true),
        (
            "little noise",
            |design| {
                (design.noise_share, design.yield_noise, design.input_noise) = (None, 0.3, 0.1)
            },
            true,
        ),
        (
            "no effects",
            |design| {
                design.effects.fill(0.0);
                (design.noise_share, design.rho) = (None, 0.0)
            },
            true,
        ),
        (
            "no effects and the paper's estimator",
            |design| {
                design.effects.fill(0.0);
                (design.noise_share, design.rho) = (None, 0.0)
            },
            false,
        ),
    ];
    let mut rows = Vec::new();
    for (name, change, is_ours) in cases.into_iter().filter(|case| case.0.contains(only)) {
        let mut design = papers_design();
        change(&mut design);
        let trials = Trials::run(
            &design,
            &if is_ours { ours() } else { papers()? },
            Trial { seed: 2, panels, fault: None },
        )?;
        let percent = |share: Option<f64>| text(share.map(|share| 100.0 * share), 1);
        let rare = trials.effects.iter().filter(|(effect, ..)| trials.true_share(effect) < 0.02);
        rows.push(vec![
            name.to_owned(),
            text(trials.bias(), 3),
            text(
                trials
                    .over_common(|errors| mean(errors.iter().map(|(error, _)| error * error)))
                    .map(f64::sqrt),
                3,
            ),
            percent(trials.coverage()),
            percent(trials.over_common(|errors| Some(errors.len() as f64 / panels as f64))),
            percent(mean(rare.map(|(.., found)| found.len() as f64 / panels as f64))),
            text(mean(trials.share_errors), 3),
        ]);
    }
    if rows.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let title = format!(
        "SYNTHETIC data, {panels} panels of {FARMS} farms each. The first four figures are of sequences with a share above 10%, and the fifth of those below 2%."
    );
    table::print(
        &title,
        &[
            "",
            "mean absolute bias",
            "root mean square",
            "coverage, %",
            "identified, %",
            "rare but identified, %",
            "worst share's error",
        ],
        &rows,
    );
    Ok(())
}

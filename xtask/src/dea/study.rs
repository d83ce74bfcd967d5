//! How far scores fall short of the truth, and how often the intervals hold it.

use dea_network::{Analysis, synthetic};
use farm_numerics::mean;

use super::inference;
use crate::{Outcome, table};

/// The farms, and the inputs and outputs of their one process. `None` is the paper's network.
const CASES: [(usize, Option<(usize, usize)>); 7] = [
    (100, Some((1, 1))),
    (100, Some((2, 1))),
    (400, Some((2, 1))),
    (400, Some((4, 2))),
    (1600, Some((4, 2))),
    (190, None),
    (1000, None),
];

pub fn study(panels: u64, only: &str) -> Outcome {
    let tables: [(&str, &[&str], _); 3] = [
        (
            "Farms' scores. Coverage and width are of the 95% intervals that have both ends.",
            &["", "true mean", "mean score", "with both ends", "coverage", "width"],
            scores(panels, only)?,
        ),
        (
            "Means and regressions, with 95% intervals.",
            &inference::HEADERS,
            inference::intervals(panels, only)?,
        ),
        (
            "How often constant returns are rejected at the 5% level.",
            &inference::TEST_HEADERS,
            inference::rejections(panels, only)?,
        ),
    ];
    if tables.iter().all(|(_, _, rows)| rows.is_empty()) {
        return Err(format!("no row has `{only}` in its name").into());
    }
    for (subject, headers, rows) in tables.iter().filter(|(_, _, rows)| !rows.is_empty()) {
        table::print(
            &format!("SYNTHETIC data, {panels} panels of each kind. {subject}"),
            headers,
            rows,
        );
    }
    Ok(())
}

fn scores(panels: u64, only: &str) -> Outcome<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for (farms, shape) in CASES {
        let name = shape
            .map_or(format!("{farms} farms, the paper's network"), |(inputs, outputs)| {
                format!("{farms} farms, {inputs} in, {outputs} out")
            });
        if !name.contains(only) {
            continue;
        }
        let mut found = Vec::new();
        for seed in 1..=panels {
            let data = match shape {
                Some((inputs, outputs)) => synthetic::single_process(farms, inputs, outputs, seed)?,
                None => synthetic::generate(farms, 1, seed)?,
            };
            let fit = dea_network::fit(
                &data.panel,
                &data
                    .settings
                    .with_details(false)
                    .with_analysis(Analysis::Intervals)
                    .with_seed(seed),
            )?;
            let first = fit
                .intervals
                .iter()
                .filter(|interval| interval.direction == 0 && !interval.reallocated);
            found.extend(first.map(|interval| {
                (*interval, data.truth[interval.row * fit.directions.len()].inefficiency)
            }));
        }
        let closed = || {
            found
                .iter()
                .filter_map(|(interval, truth)| Some((interval.lower, interval.upper?, *truth)))
        };
        let figures = [
            mean(found.iter().map(|&(_, truth)| truth)),
            mean(found.iter().map(|(interval, _)| interval.inefficiency)),
            mean(found.iter().map(|(interval, _)| f64::from(interval.upper.is_some()))),
            mean(closed().map(|(lower, upper, truth)| f64::from((lower..=upper).contains(&truth)))),
            mean(closed().map(|(lower, upper, _)| upper - lower)),
        ];
        rows.push(
            [name]
                .into_iter()
                .chain(
                    figures
                        .map(|value| value.map(|value| format!("{value:.3}")).unwrap_or_default()),
                )
                .collect(),
        );
    }
    Ok(rows)
}

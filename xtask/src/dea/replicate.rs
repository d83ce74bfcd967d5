//! Tables 16 to 19, on synthetic farms of the paper's number and size.

use dea_network::synthetic::{self, Synthetic};
use dea_network::{Fit, Score};
use farm_numerics::mean;

use crate::Outcome;
use crate::comparison::{Figure, Found, Printed};
use crate::replica::{Replica, Tolerance};

const TITLES: [(&str, &str); 5] = [
    ("16", "Table 16. The variables"),
    ("17", "Table 17. Mean scores by year, in the direction of all outputs and emissions"),
    ("18", "Table 18. Mean scores by direction"),
    ("19", "Table 19. Separate scores for outputs and emissions"),
    ("land", "Land that moves from grass to crops, on the mean farm"),
];
/// The places of the directions `emissions` and `outputs`, whose true scores are the separate ones.
const EMISSIONS: usize = 1;
const OUTPUTS: usize = 2;

fn tolerance(figure: &Figure) -> Option<Tolerance> {
    let below = if figure.quantity.starts_with("emission") || figure.name == "emissions" {
        0.6
    } else {
        0.98
    };
    (!["16", "land"].contains(&figure.table.as_str())).then_some(Tolerance {
        below,
        absolute: 1e-6,
        ..Tolerance::default()
    })
}

pub fn replicate(out: &mut Replica, seed: u64) -> Outcome {
    let data = synthetic::generate(190, 10, seed)?;
    let joint = dea_network::fit(&data.panel, &data.settings)?;
    let apart = dea_network::fit(&data.panel, &data.settings.clone().with_separate_scores(true))?;
    out.say(format!(
        "The data are SYNTHETIC: {} farm-years, with the paper's means and its mean inefficiencies as the truth.",
        data.panel.years().len()
    ));
    Printed::read(include_str!("../../../fixtures/papers/dea.csv"))?.show(
        out,
        &TITLES,
        tolerance,
        |figure| find(&data, [&joint, &apart], figure),
    )?;
    out.say("\nThe estimates lie below the truth, because DEA's frontier lies within the true one. With 190 farms and up to nine\n\
         variables in a process, that gap is most of the score. The paper's scores must fall short of its farms' truth too.\n\
         So a score's tolerance is from a part of the truth up to the truth, and the land has none.\n\
         The truth has no trend, so the paper's movement over the years is not there.\n\
         No land enters the emissions, so their two scores cannot differ, as they do for 2014 in the paper's Table 19.\n\
         The paper reports one of the many best splits. Ours is the one nearest to the present split. Its direction\n\
         follows from the land's elasticities, which the paper does not give.");
    Ok(())
}

fn find(data: &Synthetic, [joint, apart]: [&Fit; 2], figure: &Figure) -> Outcome<Found> {
    let directions = joint.directions.len();
    let year: Option<i32> = figure.name.parse().ok();
    let rows = || {
        (0..data.panel.years().len())
            .filter(|&row| year.is_none_or(|year| data.panel.years()[row] == year))
    };
    if figure.table == "16" {
        let values = data.panel.variable(&figure.name)?;
        return Ok(Found::plain(
            if figure.quantity == "sd" { Some(values.std(1.0)) } else { values.mean() },
            None,
        ));
    }
    if figure.table == "land" {
        let (fit, truth) = if figure.name == "one score" { (joint, 0) } else { (apart, OUTPUTS) };
        let split = |row: usize| Some(fit.scores[row * directions].detail.as_ref()?.split[0]);
        let truths = rows().filter_map(|row| {
            Some(
                data.truth[row * directions + truth].nearest_share? * split(row)?.total
                    - split(row)?.present,
            )
        });
        return Ok(Found::plain(
            mean(truths),
            mean(rows().filter_map(split).map(|split| split.nearest - split.present)),
        ));
    }
    let of_emissions = figure.quantity.starts_with("emission");
    let (fit, direction, truth) = match figure.table.as_str() {
        "19" => (apart, 0, if of_emissions { EMISSIONS } else { OUTPUTS }),
        _ => {
            let direction =
                joint.directions.iter().position(|name| *name == figure.name).unwrap_or(0);
            (joint, direction, direction)
        }
    };
    let pick = |present: f64, best: f64| match figure.quantity.trim_start_matches("emission_") {
        "NRTIE" => present,
        "RTIE" => best,
        _ => best - present,
    };
    let estimate = |score: &Score| match of_emissions {
        true => Some(pick(score.emission_inefficiency?, score.emission_inefficiency_reallocated?)),
        false => Some(pick(score.inefficiency?, score.inefficiency_reallocated?)),
    };
    let truths = rows().map(|row| data.truth[row * directions + truth]);
    Ok(Found::plain(
        mean(truths.map(|truth| pick(truth.inefficiency, truth.inefficiency_reallocated))),
        mean(rows().filter_map(|row| estimate(&fit.scores[row * directions + direction]))),
    ))
}

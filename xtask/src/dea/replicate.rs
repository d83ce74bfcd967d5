//! Tables 16 to 19, on synthetic farms of the paper's number and size.

use dea_network::synthetic::{self, Synthetic};
use dea_network::{Fit, ReturnsToScale, Score};
use farm_numerics::mean;

use crate::Outcome;
use crate::replication::{Fault, Figure, Found, Printed, Reasons, Replica, Trial};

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

const CONSTANT_RETURNS: Fault = Fault::Setting("it assumes constant returns");
pub const FAULTS: [Fault; 3] = [Fault::Noise, Fault::Rows, CONSTANT_RETURNS];
const OUTCOMES: [&str; 3] = ["crop_sales", "livestock_sales", "ghg"];

const FRONTIER: &str = "DEA's frontier lies within the true one. With 190 farms and up to nine variables in a process, that gap is most of the score. The paper's scores must fall short of its farms' truth too.";
const SPLIT: &str = "The paper reports one of the many best splits, and ours is the nearest to the present one. Its direction follows from the land's elasticities, which the paper does not give.";

fn reasons(figure: &Figure) -> Reasons {
    match (figure.table.as_str(), figure.quantity.as_str(), figure.name.as_str()) {
        ("16", ..) => Reasons::departure("The simulator takes the paper's means, and draws the spreads from one distribution of sizes."),
        ("land", ..) => Reasons::departure(SPLIT).with_bias(FRONTIER),
        (_, "emission_RTIE", "2014") => Reasons::departure("No land enters the emissions, so their two scores cannot differ, as they do in this printed figure.").with_bias(FRONTIER),
        _ => Reasons::bias(FRONTIER),
    }
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let data = synthetic::generate(190, 10, trial.seed)?;
    let (panel, mut settings) = (trial.read(&data.panel, &OUTCOMES)?, data.settings.clone());
    if trial.has(CONSTANT_RETURNS) {
        settings = settings.with_returns_to_scale(ReturnsToScale::Constant);
    }
    let joint = dea_network::fit(&panel, &settings)?;
    let apart = dea_network::fit(&panel, &settings.with_separate_scores(true))?;
    out.say(format!(
        "The data are SYNTHETIC: {} farm-years, with the paper's means and its mean inefficiencies as the truth, which has no trend.",
        data.panel.years().len()
    ));
    let printed = Printed::read(include_str!("../../../fixtures/papers/dea.csv"))?;
    printed.show(out, &TITLES, reasons, |figure| find(&data, [&joint, &apart], figure))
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

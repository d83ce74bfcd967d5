//! Tables 11 to 14, on synthetic farms of the paper's number.

use farm_numerics::mean;
use pstr::Fit;
use pstr::synthetic::{Design, Synthetic};

use super::{FARMS, find};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Reasons, Replica, Trial};

const TITLES: [(&str, &str); 4] = [
    ("11", "Table 11. The variables"),
    ("12", "Table 12. The parameters"),
    ("13", "Table 13. Elasticities along the transition"),
    ("14", "Table 14. Flexibility groups"),
];

const OUTCOMES: [&str; 3] = ["feed", "maize_share", "grass_share"];
const RANKING: &str = "A few noisy years say little of one farm's transition, so its estimate is drawn toward the mean.";

fn reasons(figure: &Figure) -> Reasons {
    match (figure.table.as_str(), figure.quantity.as_str(), figure.name.as_str()) {
        ("11", "sd", "milk_price") => Reasons::departure("The printed spread of 0.22 cannot be: with its slope of 5.14, feed would vary twice as much as it does."),
        ("11", ..) => Reasons::departure("The outcomes are drawn from Table 12, which does not imply quite the moments of Table 11."),
        ("12", "transition_sd", _) => Reasons::bias("The data say little of how transitions differ between farms, so the prior moves their spread."),
        ("12", ..) => Reasons::departure("The truth is the printed figure, so our estimate is slightly biased at this number of farms."),
        ("13", ..) => Reasons::departure("An elasticity is taken at the means, and Table 12 implies other mean outcomes than those of Table 11."),
        (_, "area" | "debt" | "grass_share", _) => Reasons::departure("The paper prints no correlations with the transitions. Area and debt are drawn apart from them.").with_bias(RANKING),
        _ => Reasons::bias(RANKING),
    }
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/pstr.csv"))?;
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms drawn from Table 12. One panel has the noise that Table 11 implies, and one a fiftieth of it, so that each farm's transition shows."
    ));
    for (noise, case, titles) in
        [(1.0, "the paper's noise", &TITLES[..]), (0.02, "little noise", &TITLES[1..])]
    {
        let mut design = Design::new(FARMS);
        design.noise = noise;
        let data = design.draw(trial.seed)?;
        let settings =
            data.settings.clone().with_groups_described_by(["area", "debt", "grass_share"]);
        let fit = pstr::fit(&*trial.read(&data.panel, &OUTCOMES)?, &settings)?;
        trial.require(fit.converged)?;
        fit.warnings.iter().for_each(|warning| out.say(format!("Warning, with {case}: {warning}")));
        for (number, title) in titles {
            let rows = printed.rows(number, reasons, |figure| found(&data, &fit, figure))?;
            out.table(format!("{number}, {case}"), format!("{title}, with {case}"), rows);
        }
    }
    Ok(())
}

fn found(data: &Synthetic, fit: &Fit, figure: &Figure) -> Outcome<Found> {
    let used = |name: &str| -> Outcome<ndarray::Array1<f64>> {
        let values = data.panel.variable(name)?;
        Ok(fit.transition_variable.iter().map(|&(row, _)| values[row]).collect())
    };
    let truth = |block: &str, is_sd: bool| {
        find(&data.parameters, block, &figure.name, is_sd)
            .map(|estimate| estimate.value)
            .ok_or("no such parameter")
    };
    let is_sd = figure.quantity.ends_with("sd");
    Ok(match figure.table.as_str() {
        "11" => Found::plain(
            if is_sd { Some(used(&figure.name)?.std(1.0)) } else { used(&figure.name)?.mean() },
            None,
        ),
        "12" => {
            let block = figure.quantity.trim_end_matches("_mean").trim_end_matches("_sd");
            Found::scaled(
                truth(block, is_sd)?,
                find(&fit.parameters, block, &figure.name, is_sd),
                1.0,
            )
        }
        "13" => {
            let (level, (outcome, regressor)) = (
                figure.quantity.trim_start_matches("at_").parse::<f64>()?,
                figure.name.split_once(':').ok_or("no regressor")?,
            );
            let row = fit.elasticities.iter().find(|row| {
                row.outcome == outcome && row.regressor == regressor && row.transition == level
            });
            let slope = truth("slope", false)? + level * truth("slope_change", false)?;
            Found::scaled(
                slope * used(regressor)?.sum() / used(outcome)?.sum(),
                row.map(|row| row.estimate),
                1.0,
            )
        }
        _ => of_group(
            data,
            fit,
            &figure.quantity,
            figure.name.trim_start_matches("group ").parse()?,
        )?,
    })
}

/// The truth is that of the farms which their true transitions put in the group.
fn of_group(data: &Synthetic, fit: &Fit, quantity: &str, group: usize) -> Outcome<Found> {
    let ours: Vec<(usize, f64)> = fit
        .farms
        .iter()
        .filter(|farm| farm.group == Some(group))
        .map(|farm| (farm.farm, farm.curve.full()))
        .collect();
    let mut all: Vec<(usize, f64)> =
        data.curves.iter().map(|curve| curve.full()).enumerate().collect();
    all.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let first = fit.farms.iter().filter(|farm| farm.group < Some(group)).count();
    let describe =
        |farms: &[(usize, f64)]| -> Outcome<Option<f64>> {
            let ends = farms.iter().map(|&(_, end)| end);
            Ok(match quantity {
                "farms" => Some(farms.len() as f64),
                "full_from" => ends.reduce(f64::min),
                "full_to" => ends.reduce(f64::max),
                name => {
                    let values = data.panel.variable(name)?;
                    mean(farms.iter().filter_map(|&(farm, _)| {
                        mean(data.panel.rows_of(farm).map(|row| values[row]))
                    }))
                }
            })
        };
    let truth = describe(&all[first..][..ours.len()])?;
    // The groups' sizes follow from the quartiles, and are no estimates.
    Ok(Found::plain(truth, describe(&ours)?.filter(|_| quantity != "farms")))
}

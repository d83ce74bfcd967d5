//! Tables 11 to 14, on synthetic farms of the paper's number.

use farm_numerics::mean;
use pstr::Fit;
use pstr::synthetic::{Design, Synthetic};

use super::{FARMS, find};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Stated, Tolerance};

const TITLES: [(&str, &str); 4] = [
    ("11", "Table 11. The variables"),
    ("12", "Table 12. The parameters"),
    ("13", "Table 13. Elasticities along the transition"),
    ("14", "Table 14. Flexibility groups"),
];

fn tolerance(figure: &Figure) -> Option<Tolerance> {
    ["12", "13"].contains(&figure.table.as_str()).then_some(Tolerance::SAMPLING)
}

pub fn replicate(out: &mut Stated, seed: u64) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/pstr.csv"))?;
    for (noise, words, titles) in [
        (1.0, "the noise that Table 11 implies", &TITLES[..]),
        (0.02, "a fiftieth of that noise, so that each farm's transition shows", &TITLES[1..]),
    ] {
        let mut design = Design::new(FARMS);
        design.noise = noise;
        let data = design.draw(seed)?;
        let fit = pstr::fit(
            &data.panel,
            &data.settings.clone().with_groups_described_by(["area", "debt", "grass_share"]),
        )?;
        out.say(format!(
            "\nThe data are SYNTHETIC: {} farm-years drawn from Table 12, with {words}.",
            fit.transition_variable.len()
        ));
        out.say(format!(
            "The fit {}.",
            if fit.converged { "converged" } else { "has NOT converged" }
        ));
        fit.warnings.iter().for_each(|warning| out.say(format!("Warning: {warning}")));
        printed.show_stated(out, titles, tolerance, |figure| found(&data, &fit, figure))?;
    }
    out.say("\nThe milk price's printed spread of 0.22 cannot be: with its slope of 5.14, feed would vary twice as much as it does.\n\
         Table 12 implies a mean maize share above that of Table 11, so those elasticities are smaller than the paper's.\n\
         Table 14 has no tolerance: at the paper's noise, the data cannot rank single farms.\n\
         Area and debt are drawn apart from the transitions, so their true means are the same in all groups.");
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
    Ok(Found::plain(describe(&all[first..][..ours.len()])?, describe(&ours)?))
}

//! The paper's Tables 2 and 3.

use risk_bayes::synthetic::{Design, Synthetic};

use super::{FARMS, base_rows, end_payment, ours, true_change};
use crate::Outcome;
use crate::comparison::{Figure, Found, Printed};
use crate::replica::{Replica, Tolerance, text};

const TITLES: [(&str, &str); 2] = [
    (
        "2",
        "Table 2. Ending the payment: the change in total area, in percent. The paper's is that of southern Sweden",
    ),
    (
        "3",
        "Table 3. The same from farm to farm. The payment's share is a level, and the others are changes in percent",
    ),
];

fn tolerance(figure: &Figure) -> Option<Tolerance> {
    match figure.name.as_str() {
        _ if figure.table == "2" => Some(Tolerance { absolute: 0.02, ..Tolerance::SAMPLING }),
        "absolute_risk_aversion" => Some(Tolerance::near(1e-6, 0.0)),
        _ => None,
    }
}

pub fn replicate(out: &mut Replica, seed: u64) -> Outcome {
    let data = Design::new(FARMS).draw(seed)?;
    let fit = risk_bayes::fit(&data.panel, &ours())?;
    let outcome = end_payment(&fit)?;
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms with the paper's prices, payment and covariance of revenues, and a relative risk aversion of 1."
    ));
    Printed::read(include_str!("../../../fixtures/papers/risk.csv"))?.show(
        out,
        &TITLES,
        tolerance,
        |figure| find(&data, &outcome, figure),
    )?;
    let aversion = fit.parameter("risk_aversion", "risk_aversion").ok_or("no risk aversion")?;
    let (low, high) = aversion.interval().ok_or("the fit did not converge")?;
    out.say(format!(
        "\nRisk aversion is estimated at {:.2} ({low:.2} to {high:.2}), and the changes in area are about in proportion to it. The paper has 0.845 to 1.247.\n\
         The data say little of it, so the areas of Table 3 have no tolerance, and the elasticities below are the sharper test.\n\
         The paper prints no cost matrix, so the simulator's elasticities are set near 0.6, and its areas need not move as the paper's do.\n\
         The payment's share is of gross margins here, and of gross value added in the paper. It rests on the simulator's round costs.",
        aversion.value
    ));
    let row = |(crop, name): (usize, &String)| {
        let (truth, found) = (data.elasticities[crop], Some(fit.elasticities[[crop, crop]]));
        vec![
            name.clone(),
            text(Some(truth)),
            text(found),
            out.check(
                &format!("elasticity, {name}"),
                truth,
                (found, None),
                Tolerance::near(0.15, 0.0),
            ),
        ]
    };
    let rows: Vec<Vec<String>> = fit.model.crops().iter().enumerate().map(row).collect();
    out.table("Own-price elasticities", &["", "truth", "estimate", "tolerance"], &rows);
    Ok(())
}

/// Each farm's true change in percent, in rising order.
fn true_changes(data: &Synthetic, name: &str) -> Outcome<Vec<f64>> {
    let panel = &data.panel;
    let diversity = |areas: ndarray::ArrayView1<'_, f64>| -> f64 {
        (&areas / areas.sum())
            .iter()
            .filter(|&&share| share > 0.0)
            .map(|share| -share * share.ln())
            .sum()
    };
    let (wealth, owned, payment) = (
        panel.variable("wealth")?,
        panel.variable("owned_land")?,
        panel.variable("decoupled_payment")?,
    );
    let ratio = |row: usize| match (name, panel.crops().iter().position(|crop| crop == name)) {
        (_, Some(crop)) => data.without_payment[[row, crop]] / panel.area()[[row, crop]],
        ("diversity", _) => {
            diversity(data.without_payment.row(row)) / diversity(panel.area().row(row))
        }
        ("absolute_risk_aversion", _) => {
            (1.0 - 7.0 * payment[row] * owned[row] / wealth[row]).max(0.01).recip()
        }
        _ => f64::NAN,
    };
    let mut changes: Vec<f64> = base_rows(data)
        .map(|row| 100.0 * (ratio(row) - 1.0))
        .filter(|change| change.is_finite())
        .collect();
    changes.sort_by(f64::total_cmp);
    Ok(changes)
}

fn find(data: &Synthetic, outcome: &risk_bayes::Outcome, figure: &Figure) -> Outcome<Found> {
    if figure.table == "2" {
        let crop = outcome
            .totals
            .iter()
            .position(|total| total.crop == figure.name)
            .ok_or("no such crop")?;
        let total = &outcome.totals[crop];
        let percent = |change: f64| 100.0 * change / total.baseline;
        return Ok(Found(
            Some(percent(true_change(data, crop))),
            Some(percent(total.scenario - total.baseline)),
            total.change_error.map(percent),
        ));
    }
    let spread = outcome
        .spreads
        .iter()
        .find(|spread| spread.crop.as_deref().unwrap_or(spread.quantity) == figure.name)
        .ok_or("no such quantity")?;
    let truths = true_changes(data, &figure.name)?;
    Ok(match ["p5", "p50", "p95"].iter().position(|&name| name == figure.quantity) {
        None => Found::plain(farm_numerics::mean(truths), Some(spread.mean)),
        Some(place) => {
            let rank = ([0.05, 0.5, 0.95][place] * truths.len() as f64).ceil() as usize;
            Found::plain(
                truths.get(rank.saturating_sub(1)).copied(),
                Some(spread.percentiles[place]),
            )
        }
    })
}

//! The paper's Monte Carlo study, with its estimator beside ours.

use farm_numerics::mean;

use super::{COMMON, Trials, ours, papers, papers_design};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Reasons, Replica, Trial};

/// The paper's figures are means over this many replications.
const REPLICATIONS: usize = 100;
const AREAS: &str = "The paper's areas and prices are not public, so the true shares of the sequences differ from its own.";
const PRINTED_BIAS: &str = "The printed mean has the bias of the paper's estimator on its own farms, whose shares differ from ours.";
const SMOOTHING: &str = "A fixed ρ of 0.1 blurs the sequences that farmers choose, and so the effects that they reveal.";
const RARE: &str = "The sequence is rare. Its effect is reported only in panels whose noise makes it seem chosen, and so is biased.";
const SHARES: &str = "Noise in the effects blurs which sequences are best, so the estimated shares are less extreme than the true ones.";

fn find(trials: &Trials, figure: &Figure) -> Outcome<(Found, f64)> {
    let (crop, previous) = figure.name.split_once(" after ").ok_or("no sequence")?;
    let place =
        |name: &str| trials.crops.iter().position(|crop| crop == name).ok_or("no such crop");
    let cell = [place(previous)?, place(crop)?];
    let true_share = trials.true_shares[cell];
    let (found, panels) = match figure.quantity.as_str() {
        "true_share" => (Found::plain(Some(true_share), None), trials.share_errors.len()),
        "share" => {
            (Found::plain(Some(true_share), Some(trials.shares[cell])), trials.share_errors.len())
        }
        netput => {
            let effect = trials.effects.iter().find(|(effect, ..)| {
                effect.netput == netput && [effect.previous_crop, effect.crop] == cell
            });
            let (_, truth, estimates) = effect.ok_or("no such effect")?;
            let variance = mean(estimates.iter().map(|&(_, error)| error * error));
            let found = Found::plain(Some(*truth), mean(estimates.iter().map(|&(value, _)| value)))
                .with_error(variance.map(|variance| (variance / estimates.len() as f64).sqrt()));
            (found, estimates.len().max(1))
        }
    };
    Ok((Found { panels: Some(panels), ..found }, true_share))
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/rotation.csv"))?;
    out.say(format!(
        "The data are SYNTHETIC: {} panels with the paper's farms and effects, in which noise is 0.95 of the variance of each yield and input.\n\
         The paper prints one set of tables, and does not say of which of its two cases. Its estimator is here ρ = 0.1, unweighted, from one start.\n\
         An effect is a mean over the panels in which it is identified.",
        trial.panels
    ));
    for (case, noisy_margins) in [("exact margins", false), ("noisy margins", true)] {
        let mut design = papers_design();
        design.noisy_margins = noisy_margins;
        for (estimator, settings, is_ours) in
            [("our estimator", ours(), true), ("its estimator", papers()?, false)]
        {
            let trials = Trials::run(&design, &settings, trial)?;
            let reasons = |figure: &Figure| {
                let is_rare = find(&trials, figure).is_ok_and(|(_, share)| share <= COMMON);
                let bias = match figure.table.as_str() {
                    _ if !is_ours => Some(SMOOTHING),
                    "6" => Some(SHARES),
                    _ => is_rare.then_some(RARE),
                };
                let is_share = figure.quantity.ends_with("share");
                Reasons { departure: if is_share { AREAS } else { PRINTED_BIAS }, bias }
            };
            let titles = [
                ("3", "True shares"),
                ("4", "Effects on yields"),
                ("5", "Effects on inputs"),
                ("6", "Estimated shares"),
            ];
            for (number, subject) in &titles[usize::from(!is_ours)..] {
                let mut rows =
                    printed.rows(number, reasons, |figure| Ok(find(&trials, figure)?.0))?;
                if *number != "3" {
                    rows.iter_mut()
                        .flat_map(|row| &mut row.paper)
                        .for_each(|paper| paper.samples = REPLICATIONS);
                }
                let title = format!("Table {number}. {subject}, with {case} and {estimator}");
                out.table(format!("{number}, {case}, {estimator}"), title, rows);
            }
        }
    }
    Ok(())
}

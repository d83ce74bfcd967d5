//! The paper's Monte Carlo study, with its estimator beside ours.

use farm_numerics::mean;
use mpec_rotation::Effect;
use mpec_rotation::synthetic::Design;

use super::{COMMON, FARMS, Trials, ours, papers, text};
use crate::Outcome;
use crate::comparison::Printed;
use crate::replica::{Replica, Tolerance};

pub fn replicate(out: &mut Replica, seed: u64, panels: u64) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/rotation.csv"))?;
    out.say(format!(
        "The data are SYNTHETIC: {panels} panels of {FARMS} farms with the paper's effects and noise. Its areas and prices are not public, so the true shares differ from its own."
    ));
    for (case, noisy_margins) in [
        ("farmers maximise their margins", false),
        ("half the variance of their margins is noise", true),
    ] {
        let mut design = Design::new(FARMS);
        design.noisy_margins = noisy_margins;
        let both = [
            Trials::run(&design, &papers()?, seed, panels)?,
            Trials::run(&design, &ours(), seed, panels)?,
        ];
        let name = |previous: usize, crop: usize| {
            format!("{} after {}", both[0].crops[crop], both[0].crops[previous])
        };
        let name_of = |effect: &Effect| name(effect.previous_crop, effect.crop);
        let (mut rows, mut printed_errors) = (Vec::new(), Vec::new());
        for (place, (effect, truth, _)) in both[0].effects.iter().enumerate() {
            let paper = printed.value(&effect.netput, &name_of(effect))?;
            printed_errors.extend(
                (printed.value("true_share", &name_of(effect))? > COMMON)
                    .then_some((paper - truth).abs()),
            );
            let means = both.each_ref().map(|trials| {
                text(mean(trials.effects[place].2.iter().map(|&(value, _)| value)), 3)
            });
            // Four standard errors of a mean over the panels, or the bias that the paper has.
            let (label, found) =
                (format!("{}, {}", effect.netput, name_of(effect)), &both[1].effects[place].2);
            let error = mean(found.iter().map(|&(_, error)| error))
                .map(|error| error / (found.len() as f64).sqrt());
            let stated = (both[0].true_share(effect) > COMMON).then(|| {
                out.check(
                    &label,
                    *truth,
                    (mean(found.iter().map(|&(value, _)| value)), error),
                    Tolerance { absolute: 0.05, ..Tolerance::SAMPLING },
                )
            });
            let identified = both[1].effects[place].2.len().to_string();
            rows.push(
                [label, paper.to_string(), truth.to_string()]
                    .into_iter()
                    .chain(means)
                    .chain([
                        identified,
                        text(Some(both[0].true_share(effect)), 2),
                        stated.unwrap_or_default(),
                    ])
                    .collect(),
            );
        }
        out.table(
            &format!(
                "Tables 4 and 5, where {case}. Means over the panels in which an effect is identified"
            ),
            &["", "paper", "truth", "its estimator", "ours", "panels", "true share", "tolerance"],
            &rows,
        );

        let mut rows = Vec::new();
        for ((previous, crop), &truth) in both[0].true_shares.indexed_iter() {
            let name = name(previous, crop);
            let figures = [
                printed.value("true_share", &name)?,
                printed.value("share", &name)?,
                truth,
                both[0].shares[[previous, crop]],
                both[1].shares[[previous, crop]],
            ];
            rows.push(
                [format!("share, {name}")]
                    .into_iter()
                    .chain(figures.map(|share| text(Some(share), 2)))
                    .collect(),
            );
        }
        out.table(
            "Tables 3 and 6. Mean shares",
            &["", "paper's truth", "paper", "truth", "its estimator", "ours"],
            &rows,
        );
        let biases =
            [mean(printed_errors), both[0].bias(), both[1].bias()].map(|bias| text(bias, 4));
        out.table(
            "Sequences with a share above 10%",
            &["", "paper", "its estimator", "ours"],
            &[["mean absolute bias".to_owned()].into_iter().chain(biases).collect()],
        );
    }
    out.say("\nThe paper prints one set of tables, and does not say of which case. Its estimator is here rho = 0.1, unweighted, from one start. Sequences with a share below 10% are seldom identified, and have no tolerance.");
    Ok(())
}

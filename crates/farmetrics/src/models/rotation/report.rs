//! Rotation effects, for people to read.

use farm_report::{Bar, Chart, Section, Table, rounded, row};
use mpec_rotation::{Effect, Fit};

use super::estimate;
use crate::findings::with_uncertainty;

pub(super) fn facts(fit: &Fit) -> Vec<String> {
    let rho = match fit.rho {
        0.0 => "The sequences are in proportion to the areas (rho = 0).".to_owned(),
        f64::INFINITY => "Farmers solve the linear program.".to_owned(),
        rho if fit.rho_at_limit => {
            format!("rho is {} or more: farmers all but solve the linear program.", rounded(rho))
        }
        rho => format!(
            "rho is {}: a gain of {} per hectare makes a sequence e times as likely.",
            rounded(rho),
            rounded(rho.recip())
        ),
    };
    vec![
        format!(
            "{} crops, and {} farm-years that follow another. A farm's first year only gives last year's areas.",
            fit.crops.len(),
            fit.sequences.len()
        ),
        rho,
    ]
}

pub(super) fn headline(fit: &Fit) -> Vec<String> {
    const SHOWN: usize = 12;
    let yields: Vec<(&Effect, f64, (f64, f64))> = fit
        .effects
        .iter()
        .filter(|effect| effect.netput == "yield")
        .filter_map(|effect| {
            Some((effect, effect.estimate.ok()?.0, estimate(fit, effect)?.interval?))
        })
        .collect();
    let clear: Vec<_> = yields.iter().filter(|(_, _, (low, high))| low * high > 0.0).collect();
    let lines = clear.iter().take(SHOWN).map(|(effect, value, (low, high))| {
        format!(
            "  {} after {}, against {}: {} ({} to {})",
            fit.crops[effect.crop],
            fit.crops[effect.previous_crop],
            fit.crops[fit.references[effect.crop]],
            rounded(*value),
            rounded(*low),
            rounded(*high)
        )
    });
    if yields.is_empty() {
        return vec![
            "No effect on yields is identified. effects.csv gives the reason for each.".to_owned(),
        ];
    }
    let lead = format!(
        "Of {} identified effects on yields, {} have a 95% interval that leaves out zero (chance would give {:.1}).",
        yields.len(),
        clear.len(),
        0.05 * yields.len() as f64
    );
    [lead]
        .into_iter()
        .chain(lines)
        .chain((clear.len() > SHOWN).then(|| "  The others are in effects.csv.".to_owned()))
        .collect()
}

pub(super) fn sections(fit: &Fit) -> Vec<Section> {
    let text = "The percentage of each crop's area that follows each previous crop, on average over its growers. Each column adds up to 100. These shares come from the model, unless they were given as known.";
    let map = Section::new("Map of sequences", text).charts([Chart::grid(
        "Share of each crop's area, in %",
        ["crop", "previous crop"],
        &fit.crops,
        fit.mean_shares.iter().copied().collect(),
    )]);
    let effects =
        fit.effects.chunk_by(|a, b| a.netput == b.netput).map(|of_netput| effects(fit, of_netput));
    [map].into_iter().chain(effects).chain(land_values(fit)).chain(profile(fit)).collect()
}

fn effects(fit: &Fit, effects: &[Effect]) -> Section {
    let (crops, netput) = (&fit.crops, &effects[0].netput);
    let charts = effects.chunk_by(|a, b| a.crop == b.crop).filter_map(|of_crop| {
        let bars: Vec<Bar> = of_crop
            .iter()
            .filter_map(|effect| {
                estimate(fit, effect).map(|found| {
                    Bar::new(
                        format!("after {}", crops[effect.previous_crop]),
                        [found.value],
                        found.interval,
                    )
                })
            })
            .collect();
        let title = format!(
            "{}, against {} before it",
            crops[of_crop[0].crop], crops[fit.references[of_crop[0].crop]]
        );
        (!bars.is_empty()).then(|| {
            Chart::bars(
                title,
                &format!("change in {netput} per hectare, in the data's units"),
                &[],
                true,
                bars,
            )
        })
    });
    let names = |effect: &Effect| {
        row![&crops[effect.crop], &crops[effect.previous_crop], &crops[fit.references[effect.crop]]]
    };
    let found = effects.iter().filter_map(|effect| {
        Some(with_uncertainty(
            [names(effect), row![effect.estimate.ok()?.0]].concat(),
            estimate(fit, effect),
        ))
    });
    let doubtful = effects
        .iter()
        .filter_map(|effect| Some([names(effect), row![effect.estimate.err()?.reason()]].concat()));
    Section::new(format!("Effects on {netput}"), "Each is the change from the crop's reference predecessor, with its 95% interval. Only identified effects are shown.")
        .charts(charts)
        .folded("The figures", Table::with_rows(["Crop", "After", "Against", "Estimate", "Standard error", "Lower", "Upper"], found))
        .folded("Not identified", Table::with_rows(["Crop", "After", "Against", "Why"], doubtful))
}

fn land_values(fit: &Fit) -> Option<Section> {
    let bar = |(crop, name): (usize, &String)| {
        Some(Bar::new(
            name,
            [farm_numerics::mean(
                fit.sequences.iter().filter_map(|sequence| sequence.land_values[crop]),
            )?],
            None,
        ))
    };
    let bars: Vec<Bar> = fit.crops.iter().enumerate().filter_map(bar).collect();
    let text = "What a hectare that bore each crop is worth, above the farm's average hectare. It rests on all the effects, also those that are not identified, and at a small rho mostly on how scarce such land is.";
    (!bars.is_empty()).then(|| {
        Section::new("Land values", text).charts([Chart::bars(
            "Mean over farms, by previous crop",
            "money per hectare",
            &[],
            true,
            bars,
        )])
    })
}

fn profile(fit: &Fit) -> Option<Section> {
    let rows =
        fit.profile.iter().map(|&(rho, excess)| row![rho.is_finite().then_some(rho), excess]);
    let text = "How much worse than the estimate each rho on the way fits, on the scale of a chi-squared statistic. A larger rho can fit more noise, so a small gain does not count.";
    (fit.profile.len() > 1).then(|| {
        Section::new("The choice of rho", text).table(Table::with_rows(["rho", "Worse by"], rows))
    })
}

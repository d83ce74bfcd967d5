//! Bias, error and coverage over many panels, for the exact estimator and for its simplifications.

use std::time::Instant;

use farm_panel::Panel;
use memc_core::synthetic::{Design, Synthetic};
use memc_core::{
    Block, Covariance, FixedCosts, RegimeChoice, RegimeProbability, Regimes, Settings,
};
use saem::Estimate;

use super::{estimate, own_price};
use crate::{Outcome, table};

const EXACT: &str = "exact";
const NO_INPUTS: &str = "no input equations";

type Change = fn(Settings) -> Settings;

const CASES: [(&str, Change); 13] = [
    (EXACT, |settings| settings),
    ("approximation: laplace", |settings| {
        settings.with_regime_probability(RegimeProbability::Laplace)
    }),
    ("approximation: simulated", |settings| {
        settings.with_regime_probability(RegimeProbability::Simulated)
    }),
    ("approximation: conditional mean", |settings| {
        settings.with_regime_probability(RegimeProbability::ConditionalMean)
    }),
    ("form: 8 commonest sets", |settings| settings.with_regimes(Regimes::MostFrequent(8))),
    ("form: exogenous sets", |settings| settings.with_regime_choice(RegimeChoice::Exogenous)),
    ("form: no input equations", |settings| settings),
    ("form: no fixed costs", |settings| settings.with_fixed_costs(FixedCosts::None)),
    ("form: a cost for each set", |settings| settings.with_fixed_costs(FixedCosts::PerRegime)),
    ("form: 3 factors", |settings| settings.with_covariance(Covariance::Factors(3))),
    ("form: diagonal", |settings| settings.with_covariance(Covariance::Diagonal)),
    ("form: common flexibilities", |settings| {
        settings.with_common(Block::AcreageFlexibility).with_common(Block::RegimeScale)
    }),
    ("form: convex", |settings| settings.with_convexity(true)),
];

/// What one converged fit shows.
struct Trial {
    /// For each quantity, its truth and its estimate.
    quantities: Vec<(f64, Option<Estimate>)>,
    seconds: f64,
}

fn without_inputs(panel: &Panel) -> Outcome<Panel> {
    let keys = (0..panel.years().len()).map(|row| (panel.farm_of(row), panel.years()[row]));
    Ok(Panel::builder(keys, panel.crops(), panel.area().clone())
        .yields(panel.yields().cloned())
        .prices(panel.prices().cloned())
        .build()?)
}

fn trial(
    design: &Design,
    data: &Synthetic,
    (name, change): (&str, Change),
) -> Outcome<Option<Trial>> {
    let panel =
        if name.ends_with(NO_INPUTS) { without_inputs(&data.panel)? } else { data.panel.clone() };
    let started = Instant::now();
    let fit = match memc_core::fit(&panel, &change(data.settings.clone())) {
        Err(memc_core::Error::Estimation(_)) => return Ok(None),
        other => other?,
    };
    let seconds = started.elapsed().as_secs_f64();
    let flexibilities = design
        .flexibilities
        .iter()
        .map(|(nest, truth)| (truth.0, estimate(&fit, "acreage_flexibility", nest, false)));
    let scale = (design.regime_scale.0, estimate(&fit, "regime_scale", "all", false));
    let elasticities = design.crops.iter().enumerate().map(|(place, crop)| {
        (data.truth.elasticity(place), own_price(&fit, &crop.name).map(|own| own.acreage))
    });
    Ok(fit.convergence.converged.then(|| Trial {
        quantities: flexibilities.chain([scale]).chain(elasticities).collect(),
        seconds,
    }))
}

/// The mean over `trials` of what they have, as text.
fn mean<T>(trials: &[T], value: impl Fn(&T) -> Option<f64>, then: fn(f64) -> f64) -> String {
    let values: Vec<f64> = trials.iter().filter_map(value).collect();
    ndarray::aview1(&values).mean().map_or_else(String::new, |mean| format!("{:.1}", then(mean)))
}

pub fn study(panels: u64, only: &str) -> Outcome {
    let cases: Vec<(&str, Change)> =
        CASES.into_iter().filter(|case| case.0 == EXACT || case.0.contains(only)).collect();
    if !cases.iter().any(|case| case.0.contains(only)) {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let design = Design::new(415);
    // For each case and panel.
    let mut trials: Vec<Vec<Option<Trial>>> = cases.iter().map(|_| Vec::new()).collect();
    for seed in 1..=panels {
        let data = design.draw(seed)?;
        for (own, &case) in trials.iter_mut().zip(&cases) {
            eprintln!("panel {seed}, {}", case.0);
            own.push(trial(&design, &data, case)?);
        }
    }

    println!(
        "The multi-crop model on SYNTHETIC data: {panels} panels of 415 farms, drawn from the authors' estimates."
    );
    let flexibilities = design.flexibilities.iter().map(|own| format!("flexibility of {}", own.0));
    let elasticities = design.crops.iter().map(|crop| format!("elasticity of {}", crop.name));
    let names: Vec<String> =
        flexibilities.chain(["regime scale".to_owned()]).chain(elasticities).collect();
    for (own, (case, _)) in trials.iter().zip(&cases) {
        let pairs: Vec<(&Trial, Option<&Trial>)> = own
            .iter()
            .zip(&trials[0])
            .filter_map(|(own, exact)| Some((own.as_ref()?, exact.as_ref())))
            .collect();
        let row = |(place, name): (usize, &String)| {
            let found =
                |trial: &Trial| Some((trial.quantities[place].0, trial.quantities[place].1?));
            let error =
                |trial: &Trial| found(trial).map(|(truth, own)| 100.0 * (own.value / truth - 1.0));
            let covers = |(truth, own): (f64, Estimate)| {
                100.0
                    * f64::from(
                        own.interval.is_some_and(|(low, high)| (low..=high).contains(&truth)),
                    )
            };
            vec![
                name.clone(),
                mean(&pairs, |pair| error(pair.0), |mean| mean),
                mean(&pairs, |pair| Some(error(pair.0)?.powi(2)), f64::sqrt),
                mean(
                    &pairs,
                    |pair| {
                        found(pair.0).and_then(|(truth, own)| Some(100.0 * own.std_error? / truth))
                    },
                    |mean| mean,
                ),
                mean(&pairs, |pair| found(pair.0).map(covers), |mean| mean),
                mean(&pairs, |pair| Some(error(pair.0)? - error(pair.1?)?), |mean| mean),
            ]
        };
        let title = format!(
            "{case}: {} of {panels} converged, in {} seconds each, or {} times the exact fit's. In percent of the truth",
            pairs.len(),
            mean(&pairs, |pair| Some(pair.0.seconds), |mean| mean),
            mean(&pairs, |pair| Some(pair.0.seconds / pair.1?.seconds), |mean| mean)
        );
        let rows: Vec<Vec<String>> = names.iter().enumerate().map(row).collect();
        table::print(
            &title,
            &["", "bias", "root mean square", "std. error", "covered at 95%", "less the exact"],
            &rows,
        );
    }
    Ok(())
}

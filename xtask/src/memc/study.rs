//! Bias, error and coverage over many panels, for the exact estimator and for its simplifications.

use std::ops::Range;
use std::time::Instant;

use farm_numerics::mean;
use farm_panel::Panel;
use memc_core::synthetic::{Design, Synthetic};
use memc_core::{
    Block, Covariance, Errors, Fit, FixedCosts, Intercepts, RegimeChoice, RegimeProbability,
    Regimes, Settings,
};
use saem::Estimate;

use super::{estimate, own_price, real_panels, shuffle, totals};
use crate::{Outcome, table};

const EXACT: &str = "exact";
const NO_INPUTS: &str = "no input equations";

type Change = fn(Settings) -> Settings;

/// The models of the errors that `--errors` can name.
const ERRORS: [(&str, Change); 2] = [
    ("correlated", |settings| settings),
    ("independent", |settings| settings.with_errors(Errors::Independent)),
];

/// The options that only the multi-crop model's study has.
#[derive(clap::Args)]
pub struct StudyOptions {
    /// For memc: the seed of the first panel
    #[arg(long, default_value_t = 1)]
    first_seed: u64,
    /// For memc: the model of the errors
    #[arg(long, default_value = ERRORS[0].0, value_parser = ERRORS.map(|(name, _)| name))]
    errors: String,
}

/// What each part of the study is asked for.
pub(super) struct Plan<'a> {
    pub seeds: Range<u64>,
    only: &'a str,
    errors: Change,
}

impl Plan<'_> {
    /// Whether the row of this name is wanted.
    pub fn has(&self, row: &str) -> bool {
        self.only.split('|').any(|part| row.contains(part))
    }

    /// Fits a panel with the chosen model of the errors. It gives `None` if the estimation breaks down.
    pub fn fit(&self, panel: &Panel, settings: Settings) -> Outcome<Option<Fit>> {
        match memc_core::fit(panel, &(self.errors)(settings)) {
            Err(memc_core::Error::Estimation(_)) => Ok(None),
            other => Ok(Some(other?)),
        }
    }
}

const CASES: [(&str, Change); 15] = [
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
    ("form: log-normal intercepts", |settings| settings.with_intercepts(Intercepts::LogNormal)),
    ("form: bounded flexibilities", bounded),
];

/// Bounds each nest's flexibility at three times its true mean.
fn bounded(settings: Settings) -> Settings {
    Design::new(1).flexibilities.into_iter().fold(settings, |settings, (nest, (mean, _))| {
        settings.clone().with_max_flexibility(nest, 3.0 * mean).unwrap_or(settings)
    })
}

/// What one converged fit shows.
struct Trial {
    /// `None` where the form has no such quantity.
    findings: Vec<Option<Finding>>,
    seconds: f64,
}

/// An estimate beside its truth.
#[derive(Clone, Copy)]
pub(super) struct Finding {
    pub truth: f64,
    pub estimate: Estimate,
}

/// The heads of the columns of [`accuracy`].
pub(super) const ACCURACY: [&str; 4] = ["bias", "root mean square", "std. error", "covered at 95%"];

impl Finding {
    fn percent_error(&self) -> f64 {
        100.0 * (self.estimate.value / self.truth - 1.0)
    }

    fn is_covered(&self) -> bool {
        self.estimate.interval.is_some_and(|(low, high)| (low..=high).contains(&self.truth))
    }
}

/// Each crop's own-price elasticity.
pub(super) fn elasticities(data: &Synthetic, fit: &Fit) -> Vec<Option<Finding>> {
    let finding = |(place, crop): (usize, &String)| {
        Some(Finding {
            truth: data.truth.elasticity(place),
            estimate: own_price(fit, crop)?.acreage,
        })
    };
    data.panel.crops().iter().enumerate().map(finding).collect()
}

/// The bias, error and mean standard error in percent of the truth, and the coverage in percent.
pub(super) fn accuracy(findings: &[Finding]) -> [String; 4] {
    let errors = || findings.iter().map(Finding::percent_error);
    let std_error = |finding: &Finding| Some(100.0 * finding.estimate.std_error? / finding.truth);
    [
        mean(errors()),
        mean(errors().map(|error| error * error)).map(f64::sqrt),
        mean(findings.iter().filter_map(std_error)),
        mean(findings.iter().map(|finding| 100.0 * f64::from(finding.is_covered()))),
    ]
    .map(cell)
}

fn cell(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| format!("{value:.1}"))
}

fn without_inputs(panel: &Panel) -> Outcome<Panel> {
    let keys = (0..panel.years().len()).map(|row| (panel.farm_of(row), panel.years()[row]));
    Ok(Panel::builder(keys, panel.crops(), panel.area().clone())
        .yields(panel.yields().cloned())
        .prices(panel.prices().cloned())
        .build()?)
}

fn trial(
    plan: &Plan<'_>,
    design: &Design,
    data: &Synthetic,
    (name, change): (&str, Change),
) -> Outcome<Option<Trial>> {
    let panel =
        if name.ends_with(NO_INPUTS) { without_inputs(&data.panel)? } else { data.panel.clone() };
    let started = Instant::now();
    let fit = plan.fit(&panel, change(data.settings.clone()))?;
    let seconds = started.elapsed().as_secs_f64();
    let Some(fit) = fit.filter(|fit| fit.convergence.converged) else { return Ok(None) };
    let finding = |block: &str, name: &str, (truth, _): (f64, f64)| {
        Some(Finding { truth, estimate: estimate(&fit, block, name, false)? })
    };
    let flexibilities = design
        .flexibilities
        .iter()
        .map(|(nest, moments)| finding("acreage_flexibility", nest, *moments));
    let scale = finding("regime_scale", "all", design.regime_scale);
    let findings = flexibilities.chain([scale]).chain(elasticities(data, &fit)).collect();
    Ok(Some(Trial { findings, seconds }))
}

pub fn study(panels: u64, only: &str, options: &StudyOptions) -> Outcome {
    let (_, errors) =
        ERRORS.into_iter().find(|(name, _)| *name == options.errors).ok_or("unknown `--errors`")?;
    let seeds = options.first_seed..options.first_seed.saturating_add(panels);
    let plan = Plan { seeds, only, errors };
    let ran = [
        simplifications(&plan)?,
        real_panels::study(&plan)?,
        shuffle::study(&plan)?,
        totals::study(&plan)?,
    ];
    if !ran.contains(&true) {
        return Err(format!("no row has `{only}` in its name").into());
    }
    Ok(())
}

/// Sets each simplification beside the exact fit, and says whether the plan has any of them.
fn simplifications(plan: &Plan<'_>) -> Outcome<bool> {
    if !CASES.iter().any(|(name, _)| plan.has(name)) {
        return Ok(false);
    }
    let cases: Vec<(&str, Change)> =
        CASES.into_iter().filter(|&(name, _)| name == EXACT || plan.has(name)).collect();
    let (design, panels) = (Design::new(415), plan.seeds.clone().count());
    // The trials are by case, and then by panel.
    let mut trials: Vec<Vec<Option<Trial>>> = cases.iter().map(|_| Vec::new()).collect();
    for seed in plan.seeds.clone() {
        let data = design.draw(seed)?;
        for (of_case, &(name, change)) in trials.iter_mut().zip(&cases) {
            eprintln!("panel {seed}, {name}");
            of_case.push(trial(plan, &design, &data, (name, change))?);
        }
    }

    println!(
        "The multi-crop model on SYNTHETIC data: {panels} panels of 415 farms, drawn from the authors' estimates."
    );
    let flexibilities =
        design.flexibilities.iter().map(|(nest, _)| format!("flexibility of {nest}"));
    let elasticities = design.crops.iter().map(|crop| format!("elasticity of {}", crop.name));
    let names: Vec<String> =
        flexibilities.chain(["regime scale".to_owned()]).chain(elasticities).collect();
    for (of_case, (case, _)) in trials.iter().zip(&cases) {
        let converged = || of_case.iter().flatten();
        let beside_exact = || {
            of_case
                .iter()
                .zip(&trials[0])
                .filter_map(|(trial, exact)| trial.as_ref().zip(exact.as_ref()))
        };
        let row = |(place, name): (usize, &String)| {
            let findings: Vec<Finding> =
                converged().filter_map(|trial| trial.findings[place]).collect();
            let gaps = beside_exact().filter_map(|(trial, exact)| {
                Some(
                    trial.findings[place]?.percent_error() - exact.findings[place]?.percent_error(),
                )
            });
            [name.clone()]
                .into_iter()
                .chain(accuracy(&findings))
                .chain([cell(mean(gaps))])
                .collect()
        };
        let title = format!(
            "{case}: {} of {panels} converged, in {} seconds each, or {} times the exact fit's. In percent of the truth",
            converged().count(),
            cell(mean(converged().map(|trial| trial.seconds))),
            cell(mean(beside_exact().map(|(trial, exact)| trial.seconds / exact.seconds)))
        );
        let rows: Vec<Vec<String>> = names.iter().enumerate().map(row).collect();
        table::print(&title, &[&[""], &ACCURACY[..], &["less the exact"]].concat(), &rows);
    }
    Ok(true)
}

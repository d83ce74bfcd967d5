//! How often the intervals of means and regressions hold the truth, and how often the test of returns
//! to scale rejects.

use dea_network::synthetic::{self, Design, Synthetic};
use dea_network::{Analysis, Fit, Frontier, ReturnsToScale, Settings};
use farm_numerics::mean;
use saem::Estimate;

use crate::Outcome;

/// The mean over a sample of this many farms stands for the population's.
const POPULATION: usize = 100_000;

/// The truth and the estimate, in each panel that gave one.
type Pairs = Vec<(f64, Estimate)>;
/// The rows of a table, as text.
type Rows = Vec<Vec<String>>;

pub const HEADERS: [&str; 7] =
    ["", "panels", "truth", "uncorrected", "estimate", "coverage", "width"];
pub const TEST_HEADERS: [&str; 3] = ["", "in outputs", "in inputs"];

fn design(farms: usize, years: u8, [inputs, outputs]: [usize; 2], untidy: bool) -> Design {
    let mut design = Design::new(farms, years, inputs, outputs);
    design.untidy = untidy;
    design
}

fn tidiness(untidy: bool) -> &'static str {
    if untidy { "untidy" } else { "tidy" }
}

/// The population's mean of a function of inefficiency, in the design's first year.
fn population_mean(mut design: Design, function: fn(f64) -> f64) -> Outcome<f64> {
    (design.farms, design.years) = (POPULATION, 1);
    let truth = design.generate(0)?.truth;
    Ok(mean(truth.iter().map(|truth| function(truth.inefficiency))).ok_or("no farms")?)
}

fn fit(data: Synthetic, seed: u64, ask: impl Fn(Settings) -> Settings) -> Outcome<Fit> {
    Ok(dea_network::fit(&data.panel, &ask(data.settings.with_details(false).with_seed(seed)))?)
}

/// One quantity, over the panels.
#[derive(Clone, Default)]
struct Record {
    uncorrected: Vec<f64>,
    pairs: Pairs,
}

impl Record {
    fn add(&mut self, truth: f64, uncorrected: Option<f64>, estimate: Option<Estimate>) {
        self.uncorrected.extend(uncorrected);
        self.pairs.extend(estimate.map(|estimate| (truth, estimate)));
    }

    fn row(&self, name: String) -> Vec<String> {
        let average = |value: fn(f64, Estimate) -> Option<f64>| {
            mean(self.pairs.iter().filter_map(|&(truth, estimate)| value(truth, estimate)))
        };
        let figures = [
            average(|truth, _| Some(truth)),
            mean(self.uncorrected.iter().copied()),
            average(|_, estimate| Some(estimate.value)),
            average(|truth, estimate| {
                Some(f64::from(
                    estimate.interval.is_some_and(|(low, high)| (low..=high).contains(&truth)),
                ))
            }),
            average(|_, estimate| estimate.interval.map(|(low, high)| high - low)),
        ];
        let texts =
            figures.map(|value| value.map(|value| format!("{value:.3}")).unwrap_or_default());
        [name, self.pairs.len().to_string()].into_iter().chain(texts).collect()
    }
}

fn corrected_means(design: Design, frontier: Frontier, panels: u64) -> Outcome<Record> {
    let (truth, mut record) = (population_mean(design, |score| score)?, Record::default());
    for seed in 1..=panels {
        let fit = fit(design.generate(seed)?, seed, |settings| {
            settings.with_frontier(frontier).with_analysis(Analysis::BiasCorrection)
        })?;
        let overall = fit.corrected_means.first().ok_or("no farm has a score")?;
        record.add(truth, Some(overall.inefficiency), overall.corrected);
    }
    Ok(record)
}

/// The true mean inefficiency and its bias-corrected estimate, in each synthetic panel of 150 farms
/// over 3 years, with 3 inputs and 1 output. In an untidy panel, a farm's inefficiency and inputs
/// persist over its years, and farms miss years.
pub fn coverage(untidy: bool, panels: u64) -> Outcome<Vec<(f64, Estimate)>> {
    Ok(corrected_means(design(150, 3, [3, 1], untidy), Frontier::PerYear, panels)?.pairs)
}

/// The rows of the table of intervals whose names hold `only`.
pub fn intervals(panels: u64, only: &str) -> Outcome<Rows> {
    let studies = [means, network_means, malmquist, second_stage];
    let rows = studies.iter().map(|study| study(panels, only));
    Ok(rows.collect::<Outcome<Vec<Rows>>>()?.concat())
}

fn means(panels: u64, only: &str) -> Outcome<Rows> {
    let mut rows = Vec::new();
    for untidy in [false, true] {
        let name = format!("mean: 150 farms, 3 years, 3 in, 1 out, {}", tidiness(untidy));
        if name.contains(only) {
            rows.push(
                Record { pairs: super::coverage(untidy, panels)?, ..Record::default() }.row(name),
            );
        }
    }
    let mut humped = design(250, 1, [4, 1], false);
    humped.location = 0.4;
    for (name, design, frontier) in [
        ("mean: the same, untidy and pooled", design(150, 3, [3, 1], true), Frontier::Pooled),
        ("mean: 100 farms, 1 in, 1 out", design(100, 1, [1, 1], false), Frontier::PerYear),
        ("mean: 300 farms, 4 in, 2 out", design(300, 1, [4, 2], false), Frontier::PerYear),
        ("mean: 250 farms, 4 in, 1 out, few near the frontier", humped, Frontier::PerYear),
    ] {
        if name.contains(only) {
            rows.push(corrected_means(design, frontier, panels)?.row(name.to_owned()));
        }
    }
    Ok(rows)
}

fn network_means(panels: u64, only: &str) -> Outcome<Rows> {
    const DIRECTIONS: [&str; 4] = ["all", "emissions", "outputs", "livestock"];
    let mut rows = Vec::new();
    for years in [1, 3] {
        let name = format!("mean: the paper's network, 190 farms by {years}");
        if !name.contains(only) {
            continue;
        }
        let population = synthetic::generate(POPULATION, 1, 0)?.truth;
        let truths = (0..DIRECTIONS.len()).map(|direction| {
            let truths = population.iter().skip(direction).step_by(DIRECTIONS.len());
            mean(truths.map(|truth| truth.inefficiency))
        });
        let truths: Vec<f64> = truths.collect::<Option<_>>().ok_or("no farms")?;
        let mut records = vec![Record::default(); DIRECTIONS.len()];
        for seed in 1..=panels {
            let fit = fit(synthetic::generate(190, years, seed)?, seed, |settings| {
                settings.with_analysis(Analysis::BiasCorrection)
            })?;
            for mean in fit.corrected_means.iter().filter(|mean| mean.year.is_none()) {
                records[mean.direction].add(
                    truths[mean.direction],
                    Some(mean.inefficiency),
                    mean.corrected,
                );
            }
        }
        let named = records.iter().zip(DIRECTIONS);
        rows.extend(named.map(|(record, direction)| record.row(format!("{name}, {direction}"))));
    }
    Ok(rows)
}

fn malmquist(panels: u64, only: &str) -> Outcome<Rows> {
    let mut rows = Vec::new();
    for untidy in [false, true] {
        let name = format!("Malmquist: {}", tidiness(untidy));
        if !name.contains(only) {
            continue;
        }
        let mut design = design(100, 2, [3, 1], untidy);
        (design.scale_elasticity, design.technical_change) = (1.0, 0.02);
        (design.location, design.catching_up) = (0.2, 0.1);
        let mut later = design;
        later.location -= design.catching_up;
        let catching_up =
            population_mean(design, f64::ln_1p)? - population_mean(later, f64::ln_1p)?;
        let truths = [catching_up + design.technical_change, catching_up, design.technical_change];
        let mut records = vec![Record::default(); truths.len()];
        for seed in 1..=panels {
            let fit = fit(design.generate(seed)?, seed, |settings| {
                settings
                    .with_returns_to_scale(ReturnsToScale::Constant)
                    .with_analysis(Analysis::ProductivityChange)
                    .with_analysis(Analysis::BiasCorrection)
            })?;
            for ((record, truth), mean) in records.iter_mut().zip(truths).zip(&fit.mean_changes) {
                record.add(truth.exp(), Some(mean.index), mean.corrected);
            }
        }
        let named = records.iter().zip(["index", "catching up", "frontier"]);
        rows.extend(named.map(|(record, part)| record.row(format!("{name}, {part}"))));
    }
    Ok(rows)
}

fn second_stage(panels: u64, only: &str) -> Outcome<Rows> {
    let mut rows = Vec::new();
    for (mut design, double) in [design(200, 1, [2, 1], false), design(100, 3, [2, 1], true)]
        .into_iter()
        .flat_map(|design| [(design, true), (design, false)])
    {
        let algorithm = if double { "double" } else { "single" };
        let name = format!("second stage: {}, {algorithm} bootstrap", tidiness(design.untidy));
        if !name.contains(only) {
            continue;
        }
        (design.location, design.trait_effect) = (0.3, 0.15);
        let truths = [1.0 + design.location, design.trait_effect, 0.3];
        let mut records = vec![Record::default(); truths.len()];
        for seed in 1..=panels {
            let mut data = design.generate(seed)?;
            data.settings = data.settings.with_replications(200)?;
            let fit = fit(data, seed, |settings| {
                settings.with_second_stage(["z"]).with_double_bootstrap(double)
            })?;
            let found = fit.second_stages.iter().flat_map(|stage| &stage.coefficients);
            for ((record, truth), coefficient) in records.iter_mut().zip(truths).zip(found) {
                record.add(truth, None, Some(coefficient.estimate));
            }
        }
        let named = records.iter().zip(["intercept", "slope", "sigma"]);
        rows.extend(named.map(|(record, part)| record.row(format!("{name}, {part}"))));
    }
    Ok(rows)
}

/// The share of the panels in which constant returns are rejected at the 5% level. Inefficiency is
/// drawn in outputs, so the test's assumption holds in that direction, and fails in that of inputs.
pub fn rejections(panels: u64, only: &str) -> Outcome<Rows> {
    let mut rows = Vec::new();
    for (elasticity, untidy) in [(1.0, false), (1.0, true), (0.9, false), (0.9, true)] {
        let name = format!("returns to scale: elasticity {elasticity}, {}", tidiness(untidy));
        if !name.contains(only) {
            continue;
        }
        let mut design = design(40, 2, [2, 1], untidy);
        design.scale_elasticity = elasticity;
        let mut counts = [0.0; 2];
        for seed in 1..=panels {
            let mut data = design.generate(seed)?;
            data.settings = data.settings.with_direction("inputs", ["x1", "x2"])?;
            let fit =
                fit(data, seed, |settings| settings.with_analysis(Analysis::ReturnsToScaleTest))?;
            for test in fit.returns_tests {
                counts[test.direction] += f64::from(test.p_value <= 0.05);
            }
        }
        let shares = counts.map(|count| format!("{:.3}", count / panels as f64));
        rows.push([name].into_iter().chain(shares).collect());
    }
    Ok(rows)
}

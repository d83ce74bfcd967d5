//! Bias, error and coverage over many panels.

use input_alloc::synthetic::Design;
use input_alloc::{Error, Errors, Method, Settings, Shrinkage};
use ndarray::aview1;
use saem::Link;

use super::estimate;
use super::paper::Paper;
use crate::{Outcome, table};

/// Each row's name, population and settings.
fn cases() -> Outcome<Vec<(String, Design, Settings)>> {
    let mut cases = Vec::new();
    for (size, design) in [("100 x 5", Design::new(100, 5)), ("1,081 x 11", Design::new(1081, 11))]
    {
        for (method, settings) in [
            ("default", Settings::default()),
            ("independent errors", Settings::default().with_errors(Errors::Independent)),
            ("moments", Settings::default().with_method(Method::Moments)),
            ("no shrinkage", Settings::default().with_shrinkage(Shrinkage::None)),
        ] {
            cases.push((format!("{size}, {method}"), design.clone(), settings));
        }
    }
    for (name, link) in [
        ("normal", Link::Identity),
        ("logit", Link::Logit(20.0, 600.0)),
        ("probit", Link::Probit(20.0, 600.0)),
        ("censored", Link::Censored(50.0, 300.0)),
    ] {
        let design = Design::new(100, 5).with_link(link).ok_or("a use is out of bounds")?;
        let settings = Settings::default().with_all_inputs(design.inputs[0].settings()?);
        cases.push((format!("100 x 5, {name}"), design, settings));
    }
    cases.push(("The paper's estimates".to_owned(), Paper::read()?.design()?, Settings::default()));
    let mut small = Paper::read()?.design()?;
    small.farms = 100;
    cases.push(("The same, on 100 farms".to_owned(), small, Settings::default()));
    Ok(cases)
}

/// What the fits of one case show.
#[derive(Default)]
struct Tally {
    fits: usize,
    /// For each converged fit: the errors of the model, of the true parameters and of least squares,
    /// and the coverage.
    uses: Vec<[f64; 4]>,
    /// For each input and crop, the relative errors of its mean use.
    means: Vec<Vec<f64>>,
    covered: Vec<f64>,
}

impl Tally {
    fn add(&mut self, design: &Design, settings: &Settings, seed: u64) -> Outcome {
        let data = design.draw(seed)?;
        self.fits += design.inputs.len();
        self.means.resize(design.inputs.len() * design.crops.len(), Vec::new());
        let fit = match input_alloc::fit(&data.panel, settings) {
            Err(Error::Estimation { .. }) => return Ok(()),
            other => other?,
        };
        let inputs = fit.inputs.iter().zip(data.best_scores()?).enumerate();
        for (place, (input, best)) in inputs.filter(|(_, (input, _))| input.convergence.converged) {
            let (all, best) = input.scores.last().zip(best.last()).ok_or("nothing was scored")?;
            let [model, best, usual] = [all.model, best.model, all.least_squares]
                .map(|accuracy| accuracy.root_mean_squared_error);
            self.uses.push([model, best, usual, all.coverage]);
            for (crop, grown) in design.crops.iter().enumerate() {
                if let Some((found, truth)) =
                    estimate(input, "use", &grown.name).zip(data.mean_use(place, crop))
                {
                    self.means[place * design.crops.len() + crop].push(found.value / truth - 1.0);
                    self.covered.push(f64::from(
                        found.interval.is_some_and(|(low, high)| low <= truth && truth <= high),
                    ));
                }
            }
        }
        Ok(())
    }

    fn rows(&self, name: &str) -> [Vec<String>; 2] {
        let mean = |values: &[f64]| aview1(values).sum() / values.len() as f64;
        let median = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
        };
        let text = |value: f64, digits: usize| {
            if value.is_finite() { format!("{value:.digits$}") } else { "none".to_owned() }
        };
        let [model, best, usual, coverage] = [0, 1, 2, 3]
            .map(|place| mean(&self.uses.iter().map(|fit| fit[place]).collect::<Vec<f64>>()));
        let biases: Vec<f64> = self.means.iter().map(|errors| mean(errors).abs()).collect();
        let errors = self
            .means
            .iter()
            .map(|errors| (aview1(errors).pow2().sum() / errors.len() as f64).sqrt());
        let percents = [
            median(biases.clone()),
            biases.into_iter().fold(f64::NAN, f64::max),
            median(errors.collect()),
            mean(&self.covered),
        ];
        let converged = format!("{} of {}", self.uses.len(), self.fits);
        [
            vec![
                name.to_owned(),
                converged,
                text(model, 1),
                text(best, 1),
                text(model / best, 3),
                text(usual, 1),
                text(100.0 * coverage, 1),
            ],
            [name.to_owned()]
                .into_iter()
                .chain(percents.map(|share| text(100.0 * share, 1)))
                .collect(),
        ]
    }
}

pub fn study(panels: u64, only: &str) -> Outcome {
    let (mut uses, mut means) = (Vec::new(), Vec::new());
    for (name, design, settings) in cases()?.into_iter().filter(|(name, ..)| name.contains(only)) {
        eprintln!("{name}");
        let mut tally = Tally::default();
        (1..=panels).try_for_each(|seed| tally.add(&design, &settings, seed))?;
        let [of_uses, of_means] = tally.rows(&name);
        uses.push(of_uses);
        means.push(of_means);
    }
    if uses.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    println!(
        "Input allocation on SYNTHETIC data: {panels} panels of each kind, each with two inputs."
    );
    let title = "Each farm's uses: area-weighted root mean squared errors in euros a hectare, and the percent of\ntrue uses in their 90% intervals";
    table::print(
        title,
        &[
            "farms x crops",
            "converged",
            "model",
            "true parameters",
            "ratio",
            "least squares",
            "covered",
        ],
        &uses,
    );
    let title = "Each crop's mean use, in percent: the size of its bias and its root mean squared error, for the\nmedian crop and the worst, and the true means in their 95% intervals";
    table::print(title, &["farms x crops", "bias", "worst bias", "error", "covered"], &means);
    Ok(())
}

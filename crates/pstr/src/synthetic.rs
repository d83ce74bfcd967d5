//! Synthetic dairy farms, from Tables 11 and 12 of MIND STEP deliverable 3.4.
//!
//! Table 12 does not give the units of rain and of the cereal price. Metres and euros per kilogram
//! bring the outcomes near their means in Table 11. Nor does it give the errors' sizes, which are taken
//! as what is left of the outcomes' spread in Table 11, or the correlations, which are ours.

use farm_numerics::{PanelNoise, Stream};
use farm_panel::Panel;
use saem::{Parameter, Statistic};

use crate::{Curve, Equation, Error, Settings, TransitionVariable};

const SWITCHING: [&str; 2] = ["feed_price", "milk_price"];
const CONTROLS: [&str; 5] =
    ["fertiliser_price", "cereal_price", "rain_flowering", "rain_maturation", "heat"];
const FIRST_YEAR: i32 = 2006;
const YEARS: usize = 13;

struct Outcome {
    name: &'static str,
    /// The mean, the standard deviation, and the correlation with the threshold.
    intercept: [f64; 3],
    controls: [f64; 5],
    slopes: [f64; 2],
    changes: [f64; 2],
    error: f64,
}

const OUTCOMES: [Outcome; 3] = [
    Outcome {
        name: "feed",
        intercept: [-0.54, 0.40, -0.4],
        controls: [-0.43, 4.14, 0.37, 0.28, 0.09],
        slopes: [-1.41, 5.14],
        changes: [-0.52, 0.37],
        error: 0.29,
    },
    Outcome {
        name: "maize_share",
        intercept: [0.53, 0.03, 0.0],
        controls: [0.15, -0.14, -0.15, -0.04, -0.04],
        slopes: [0.08, -0.72],
        changes: [-0.10, 0.06],
        error: 0.05,
    },
    Outcome {
        name: "grass_share",
        intercept: [0.37, 0.10, 0.4],
        controls: [0.04, -0.21, 0.09, 0.08, 0.01],
        slopes: [0.03, 0.22],
        changes: [-0.02, 0.03],
        error: 0.064,
    },
];

/// What to draw.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms. Each has from 3 to 12 usable years, after one that gives the first lag.
    pub farms: usize,
    /// The errors' size, as a multiple of the paper's.
    pub noise: f64,
    /// `β2`, as a multiple of the paper's. At zero the model is linear.
    pub change: f64,
    /// The mean of `γ`.
    pub speed: f64,
    /// Its standard deviation.
    pub speed_sd: f64,
    /// The mean of `c`.
    pub threshold: f64,
    /// Its standard deviation.
    pub threshold_sd: f64,
    /// How far the errors persist, and are common to a year.
    pub errors: PanelNoise,
}

/// A synthetic panel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// The farms.
    pub panel: Panel,
    /// The model that made them.
    pub settings: Settings,
    /// The true means, spreads and coefficients, under the names of a fit.
    pub parameters: Vec<Parameter>,
    /// Each farm's true transition.
    pub curves: Vec<Curve>,
}

impl Design {
    /// The paper's estimates. It has 714 farms.
    pub fn new(farms: usize) -> Self {
        Self {
            farms,
            noise: 1.0,
            change: 1.0,
            speed: 42.0,
            speed_sd: 2.0,
            threshold: 0.11,
            threshold_sd: 0.02,
            errors: PanelNoise::default(),
        }
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut rows = Vec::new();
        let mut add = |block: &'static str, name: &str, statistic: Statistic, value: f64| {
            rows.push(Parameter::new(block, name, statistic, value, None))
        };
        for outcome in &OUTCOMES {
            add("intercept", outcome.name, Statistic::Mean, outcome.intercept[0]);
            add("intercept", outcome.name, Statistic::Sd, outcome.intercept[1]);
            let changes = outcome.changes.map(|change| change * self.change);
            for (block, names, values) in [
                ("control", &CONTROLS[..], &outcome.controls[..]),
                ("slope", &SWITCHING, &outcome.slopes),
                ("slope_change", &SWITCHING, &changes),
            ] {
                names.iter().zip(values).for_each(|(name, &value)| {
                    add(block, &format!("{}:{name}", outcome.name), Statistic::Value, value)
                });
            }
            add("error", outcome.name, Statistic::Sd, outcome.error * self.noise);
        }
        for (name, mean, sd) in
            [("speed", self.speed, self.speed_sd), ("threshold", self.threshold, self.threshold_sd)]
        {
            add("transition", name, Statistic::Mean, mean);
            add("transition", name, Statistic::Sd, sd);
        }
        rows
    }

    /// One farm's transition, and its years with the regressors, the outcomes, its area and its debt.
    fn farm(&self, shocks: &[[f64; 10]], stream: &mut Stream) -> (Curve, Vec<(i32, Vec<f64>)>) {
        let around = |mean: f64, spread: f64, draw: f64| {
            mean * (spread * draw - 0.5 * spread * spread).exp()
        };
        let [speed, threshold, feed_level, area, debt] = [0; 5].map(|_| stream.normal());
        let speed = around(self.speed, (self.speed_sd / self.speed).powi(2).ln_1p().sqrt(), speed);
        let curve = Curve {
            speed: Some(speed),
            threshold: self.threshold + self.threshold_sd * threshold,
            second_threshold: None,
        };
        let intercepts = OUTCOMES.map(|Outcome { intercept: [mean, sd, tie], .. }| {
            mean + sd * (tie * threshold + (1.0 - tie * tie).sqrt() * stream.normal())
        });
        let count = 4 + (10.0 * stream.uniform()) as usize;
        let first = (stream.uniform() * (YEARS - count + 1) as f64) as usize;
        let (mut years, mut last, mut errors) = (Vec::new(), None, [None; 3]);
        for (year, shock) in (FIRST_YEAR..).zip(shocks).skip(first).take(count) {
            let prices = [
                0.27 * (0.07 * shock[0] + 0.18 * feed_level + 0.08 * stream.normal() - 0.02).exp(),
                0.32 * (0.07 * shock[1] + 0.03 * stream.normal()).exp(),
            ];
            let mut local = |shock: f64| 0.8 * shock + 0.6 * stream.normal();
            let controls = [
                around(1.0, 0.19, shock[2]),
                around(0.165, 0.2, shock[3]),
                around(0.112, 0.36, local(shock[4])),
                around(0.106, 0.34, local(shock[5])),
                around(1.69, 0.54, local(shock[6])),
            ];
            let ratio = prices[0] / prices[1];
            let level =
                curve.at(last.replace(ratio).map_or(0.0, |last| (ratio / last - 1.0).abs()));
            let mut values = [&prices[..], &controls].concat();
            for (place, (outcome, intercept)) in OUTCOMES.iter().zip(intercepts).enumerate() {
                let error = self.errors.next(&mut errors[place], stream.normal(), shock[7 + place]);
                let dot = farm_numerics::dense::dot;
                values.push(
                    intercept
                        + dot(&outcome.controls, &controls)
                        + dot(&outcome.slopes, &prices)
                        + level * self.change * dot(&outcome.changes, &prices)
                        + self.noise * outcome.error * error,
                );
            }
            values.extend([around(67.0, 0.34, area), around(358.0, 0.55, debt)]);
            years.push((year, values));
        }
        (curve, years)
    }

    /// Draws a panel. Its `area` and `debt` have nothing to do with the transitions.
    ///
    /// # Errors
    /// If there are no farms, or a value is not finite.
    pub fn draw(&self, seed: u64) -> Result<Synthetic, Error> {
        let mut stream = Stream::new(seed, "years", "", 0);
        // Each year has a shock to each regressor, and then one to each outcome.
        let mut of_outcomes = Stream::new(seed, "common errors", "", 0);
        let mut shock =
            |place: usize| if place < 7 { stream.normal() } else { of_outcomes.normal() };
        let shocks: Vec<[f64; 10]> = (0..YEARS).map(|_| std::array::from_fn(&mut shock)).collect();
        let (mut curves, mut keys, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for name in (1..=self.farms).map(|number| format!("{number:06}")) {
            let (curve, years) = self.farm(&shocks, &mut Stream::new(seed, "farm", &name, 0));
            curves.push(curve);
            keys.extend(years.iter().map(|&(year, _)| (name.clone(), year)));
            rows.extend(years.into_iter().map(|(_, values)| values));
        }
        let mut builder = Panel::without_crops(keys);
        for (place, name) in SWITCHING
            .into_iter()
            .chain(CONTROLS)
            .chain(OUTCOMES.map(|outcome| outcome.name))
            .chain(["area", "debt"])
            .enumerate()
        {
            builder =
                builder.variable(name, rows.iter().map(|row| row[place]).collect::<Vec<f64>>());
        }
        let variable =
            TransitionVariable::ChangeInRatio(SWITCHING[0].to_owned(), SWITCHING[1].to_owned());
        let settings = Settings::new(
            variable,
            OUTCOMES.map(|outcome| Equation::new(outcome.name, SWITCHING).with_controls(CONTROLS)),
        )?
        .with_groups_described_by(["area", "debt"]);
        Ok(Synthetic { panel: builder.build()?, settings, parameters: self.parameters(), curves })
    }
}

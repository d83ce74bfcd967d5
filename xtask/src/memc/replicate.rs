//! Tables 1 to 7 of MIND STEP deliverable 3.4, and its pea scenario.

use farm_panel::Change;
use memc_core::synthetic::{Design, Synthetic};
use memc_core::{Fit, Outcome as Simulated, Quantity, RegimeRule, Scenario};
use ndarray::Array1;

use super::{estimate, frequency, own_price};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Reasons, Replica, Row, Trial};

const TITLES: [(&str, &str); 8] = [
    (
        "1",
        "Table 1. Crop sets in percent of the farm-years, and shares of the land. The truth is the panel's\nown, and the estimate the model's baseline",
    ),
    ("2", "Table 2. Yields in tonnes and inputs in 100 euros a hectare"),
    ("3", "Table 3. The acreage equations, in 100 euros a hectare"),
    ("4", "Table 4. The choice of crop set, in 100 euros a hectare"),
    (
        "5",
        "Table 5. Sim-R², and the percent of crop sets predicted. They have no truth. Each farm is calibrated at its mode",
    ),
    ("6", "Table 6. Own-price elasticities of the areas"),
    (
        "7",
        "Table 7. Own-price elasticities within each crop set of Table 1. The paper averages over farms, and\nhere they are those of the total area",
    ),
    ("pea", "The price of peas rises by 40%. All in percent: of the land, and of the gain"),
];

struct Fitted {
    design: Design,
    data: Synthetic,
    fit: Fit,
    peas: Simulated,
}

const UNPRINTED: &str = "This depends on what the paper does not print: the correlations, the spreads of the fixed costs and of the regime scale, and the controls.";

fn reasons(figure: &Figure) -> Reasons {
    match (figure.table.as_str(), figure.quantity.as_str()) {
        ("2", _) if figure.name == "sugar_beet" && figure.quantity.starts_with("input") => {
            Reasons::bias(
                "The simulator cuts off input uses at zero, and the model does not. That matters for sugar beet, whose flexibility is widely spread.",
            )
        }
        ("2" | "3" | "4", quantity) if quantity.ends_with("_sd") && !quantity.contains("error") => {
            Reasons::bias("A few years a farm say little of this spread, so the prior moves it.")
        }
        ("2" | "3" | "4", _) => Reasons::departure(
            "The truth is the printed figure, so our estimate is slightly biased at this number of farms.",
        ),
        ("5", _) => Reasons::departure(
            "The paper's predictions use controls for the weather and the farm, and the simulation has none.",
        ),
        _ => Reasons::departure(UNPRINTED),
    }
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/memc.csv"))?;
    let mut design = Design::new(415);
    let sets = printed.0.iter().filter(|figure| figure.quantity == "frequency");
    design.regimes =
        sets.map(|figure| (figure.name.split(" + ").map(String::from).collect(), 0.0)).collect();
    let data = design.draw(trial.seed)?;
    let settings = data
        .settings
        .clone()
        .with_errors(memc_core::Errors::Independent)
        .with_calibration(memc_core::Calibration::Mode);
    let fit = super::fit(&data, settings, trial)?;
    let scenario = [Scenario::default().with_price("pea", Change::Percent(40.0))];
    let peas = fit.model.simulate(&scenario, None)?.remove(0);
    let likeliest = fit
        .model
        .clone()
        .with_regime_rule(RegimeRule::Likeliest)
        .simulate(&scenario, None)?
        .remove(0);

    out.say(format!(
        "The multi-crop model on SYNTHETIC data: {} farms and {} farm-years, drawn from the paper's estimates.",
        fit.farms, fit.farm_years
    ));
    let mut fitted = Fitted { design, data, fit, peas };
    printed.show(out, &TITLES, reasons, |figure| fitted.find(figure))?;
    let drivers = fitted.fit.drivers.iter().flat_map(|driver| {
        [
            ("predicted", driver.share_predicted),
            ("error in the frequencies", driver.frequency_error),
        ]
        .map(|(quantity, share)| Row {
            label: format!("{quantity}, {}", driver.criterion),
            paper: None,
            found: Found::plain(None, Some(100.0 * share)),
            reasons: Reasons::departure(""),
        })
    });
    let title = "Section 2.5.2. Crop sets by parts of the profit, in percent. The paper finds that only all three come close to the frequencies";
    out.table("2.5.2", title, drivers.collect());
    fitted.peas = likeliest;
    let rule = Reasons::departure(UNPRINTED).with_bias("One calibrated point for a farm leaves out the chance that it has a crop's better draw, so few farms switch.");
    let title =
        "The same, estimated by the paper's rule: the likeliest crop set, at calibrated parameters";
    out.table(
        "pea, likeliest",
        title,
        printed.rows("pea", |_| rule, |figure| fitted.find(figure))?,
    );
    Ok(())
}

impl Fitted {
    fn crop(&self, name: &str) -> Outcome<usize> {
        Ok(self
            .design
            .crops
            .iter()
            .position(|crop| crop.name == name)
            .ok_or_else(|| format!("there is no crop `{name}`"))?)
    }

    fn find(&self, figure: &Figure) -> Outcome<Found> {
        let (fit, truth, name) = (&self.fit, &self.data.truth, figure.name.as_str());
        let regime =
            |crops: &str| fit.regimes.iter().find(|found| found.crops.join(" + ") == crops);
        Ok(match (figure.table.as_str(), figure.quantity.as_str()) {
            ("1", "frequency") => frequency(fit, name),
            ("1", _) => {
                let (crop, area) = (self.crop(name)?, self.data.panel.area());
                let observed = area.column(crop).sum() / area.sum();
                Found::plain(Some(observed), Some(fit.shares[crop].baseline))
            }
            ("5", "regimes_predicted") => {
                Found::plain(None, fit.regimes_predicted.map(|share| 100.0 * share))
            }
            ("5", equation) => {
                let fitted = fit.fitted.iter().find(|equation_fit| {
                    equation_fit.equation == equation
                        && equation_fit.name.split(':').next() == Some(name)
                });
                Found::plain(None, fitted.and_then(memc_core::Fitted::sim_r_squared))
            }
            ("6", part) => {
                let (crop, elasticity) =
                    (self.crop(name)?, own_price(fit, name).ok_or("an elasticity is missing")?);
                let (whole, within) = (truth.elasticity(crop), truth.elasticity_within(crop, None));
                match part {
                    "elasticity" => Found::scaled(whole, Some(elasticity.acreage), 1.0),
                    "within_regimes" => Found::plain(Some(within), Some(elasticity.within_regime)),
                    _ => Found::plain(Some(whole - within), Some(elasticity.regime_switching)),
                }
            }
            ("7", number) => {
                let place = number.trim_start_matches("regime_").parse::<usize>()? - 1;
                let of_set = regime(&self.design.regimes[place].0.join(" + "));
                let found = of_set.and_then(|set| {
                    set.elasticities[set.crops.iter().position(|crop| crop == name)?]
                });
                Found::plain(Some(truth.elasticity_within(self.crop(name)?, Some(place))), found)
            }
            ("pea", _) => self.scenario(figure)?,
            _ => self.parameter(figure)?,
        })
    }

    fn parameter(&self, figure: &Figure) -> Outcome<Found> {
        let (block, statistic) =
            figure.quantity.rsplit_once('_').ok_or("a parameter has no statistic")?;
        let crop = || self.crop(&figure.name).map(|place| &self.design.crops[place]);
        let nest = self.design.flexibilities.iter().find(|nest| nest.0 == figure.name);
        let (moments, unit) = match block {
            "potential_yield" => (crop()?.potential_yield, 1.0),
            "yield_error" => ((0.0, crop()?.errors[0]), 1.0),
            "input_requirement" => (crop()?.input_requirement, 1e-2),
            "input_flexibility" => (crop()?.input_flexibility, 1e-4),
            "input_error" => ((0.0, crop()?.errors[1]), 1e-2),
            "acreage_cost" => (crop()?.acreage_cost, 1e-2),
            "acreage_error" => ((0.0, crop()?.errors[2]), 1e-2),
            "acreage_flexibility" => (nest.ok_or("a nest is missing")?.1, 1e2),
            "fixed_cost" => (crop()?.fixed_cost, 1e-2),
            _ => (self.design.regime_scale, 1e2),
        };
        let name = if block.starts_with("input") {
            format!("{}:chemicals", figure.name)
        } else {
            figure.name.clone()
        };
        let is_sd = statistic == "sd";
        Ok(Found::scaled(
            if is_sd { moments.1 } else { moments.0 },
            estimate(&self.fit, block, &name, is_sd),
            unit,
        ))
    }

    fn scenario(&self, figure: &Figure) -> Outcome<Found> {
        let pea = self.crop("pea")?;
        let [before, after] = [1.0, 1.4].map(|factor| self.data.truth.areas(pea, factor));
        let areas = || self.peas.totals.iter().filter(|total| total.quantity == Quantity::Area);
        let newcomers = areas().nth(pea).ok_or("peas have no area")?.from_new_growers;
        let sides: [(Array1<f64>, Array1<f64>, f64); 2] = [
            (&before[0] + &before[1], &after[0] + &after[1], after[1][pea] - before[1][pea]),
            (
                areas().map(|total| total.baseline).collect(),
                areas().map(|total| total.scenario).collect(),
                newcomers,
            ),
        ];
        let group: &[&str] = if figure.name == "cereals" {
            &["barley", "corn", "wheat"]
        } else {
            &["alfalfa", "rapeseed", "sugar_beet"]
        };
        let group: Vec<usize> = group.iter().map(|name| self.crop(name)).collect::<Outcome<_>>()?;
        let [truth, found] = sides.map(|(before, after, newcomers)| {
            Some(
                100.0
                    * match figure.quantity.as_str() {
                        "land_before" => before[pea] / before.sum(),
                        "land_after" => after[pea] / before.sum(),
                        "change" => {
                            group.iter().map(|&crop| after[crop] - before[crop]).sum::<f64>()
                                / before.sum()
                        }
                        _ => newcomers / (after[pea] - before[pea]),
                    },
            )
        });
        Ok(Found::plain(truth, found))
    }
}

//! Tables 1 to 7 of MIND STEP deliverable 3.4, and its pea scenario.

use farm_panel::Change;
use memc_core::synthetic::{Design, Synthetic};
use memc_core::{Fit, Outcome as Simulated, Quantity, RegimeRule, Scenario};
use ndarray::Array1;

use super::{estimate, own_price};
use crate::Outcome;
use crate::replication::{Figure, Found, Printed, Stated, Tolerance};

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
        "Table 5. Sim-R², and the percent of crop sets predicted. They have no truth. The paper calibrates at\neach farm's mode, and has controls",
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

fn tolerance(figure: &Figure) -> Option<Tolerance> {
    match (figure.table.as_str(), figure.quantity.as_str()) {
        ("1", "frequency") if figure.value < 3.0 => None,
        ("1", _) => Some(Tolerance::near(0.05, 0.005)),
        (_, "input_flexibility_mean" | "input_flexibility_sd") if figure.name == "sugar_beet" => {
            None
        }
        ("7", "regime_5" | "regime_6" | "regime_7" | "regime_8") => None,
        ("6", "within_regimes" | "between_regimes") | ("7" | "pea", _) => {
            Some(Tolerance::near(0.25, 0.05))
        }
        _ => Some(Tolerance::SAMPLING),
    }
}

pub fn replicate(out: &mut Stated, seed: u64) -> Outcome {
    let printed = Printed::read(include_str!("../../../fixtures/papers/memc.csv"))?;
    let mut design = Design::new(415);
    let sets = printed.0.iter().filter(|own| own.quantity == "frequency");
    design.regimes =
        sets.map(|own| (own.name.split(" + ").map(String::from).collect(), 0.0)).collect();
    let data = design.draw(seed)?;
    let fit = memc_core::fit(
        &data.panel,
        &data.settings.clone().with_errors(memc_core::Errors::Independent),
    )?;
    if !fit.convergence.converged {
        return Err("the fit did not converge".into());
    }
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
    out.say("The paper prints no correlations, no spreads of the fixed costs and the regime scale, and no effects of its");
    out.say("controls. The simulation chooses the first two and has no controls, so its truth departs from Tables 1, 6 and 7.");
    out.say("Some rows have no tolerance. Few farms have the rare crop sets, and the paper's rule is biased. The simulator cuts off input uses at zero,\nand the model does not. That matters for sugar beet, whose flexibility is widely spread, and so comes out too small.");
    let mut fitted = Fitted { design, data, fit, peas };
    printed.show_stated(out, &TITLES, tolerance, |figure| fitted.find(figure))?;
    fitted.peas = likeliest;
    printed.show_stated(out, &[("pea", "The same, estimated by the paper's rule: the likeliest crop set, at calibrated parameters")], |_| None, |figure| fitted.find(figure))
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
        let regime = |crops: &str| fit.regimes.iter().find(|own| own.crops.join(" + ") == crops);
        Ok(match (figure.table.as_str(), figure.quantity.as_str()) {
            ("1", "frequency") => Found::plain(
                Some(regime(name).map_or(0.0, |own| 100.0 * own.observed)),
                regime(name).map(|own| 100.0 * own.predicted),
            ),
            ("1", _) => {
                let share = &fit.shares[self.crop(name)?];
                Found::plain(Some(share.observed), Some(share.baseline))
            }
            ("5", "regimes_predicted") => {
                Found::plain(None, fit.regimes_predicted.map(|share| 100.0 * share))
            }
            ("5", equation) => {
                let fitted = fit.fitted.iter().find(|own| {
                    own.equation == equation && own.name.split(':').next() == Some(name)
                });
                Found::plain(None, fitted.and_then(memc_core::Fitted::sim_r_squared))
            }
            ("6", part) => {
                let (crop, own) =
                    (self.crop(name)?, own_price(fit, name).ok_or("an elasticity is missing")?);
                let (whole, within) = (truth.elasticity(crop), truth.elasticity_within(crop, None));
                match part {
                    "elasticity" => Found::scaled(whole, Some(own.acreage), 1.0),
                    "within_regimes" => Found::plain(Some(within), Some(own.within_regime)),
                    _ => Found::plain(Some(whole - within), Some(own.regime_switching)),
                }
            }
            ("7", number) => {
                let place = number.trim_start_matches("regime_").parse::<usize>()? - 1;
                let own = regime(&self.design.regimes[place].0.join(" + "));
                let found = own.and_then(|own| {
                    own.elasticities[own.crops.iter().position(|crop| crop == name)?]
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
        let nest = self.design.flexibilities.iter().find(|own| own.0 == figure.name);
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

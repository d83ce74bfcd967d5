//! One equation for each netput and crop.

use farm_panel::weights::{Missing, Weights};
use farm_panel::{Action, Panel};
use ndarray::Array2;

use super::levels::Levels;
use super::{MAX_EFFECTS, Sample};
use crate::Error;

pub(crate) struct Equation {
    /// The netput in each case, less its levels, in units of `spread`.
    pub values: Vec<f64>,
    /// Sampling weights with a mean of 1, and zero for a case that has no value.
    pub weights: Vec<f64>,
    /// What one unit adds to the margin in each case, in the sample's unit of money.
    pub prices: Vec<f64>,
    pub levels: Levels,
    /// The netput's standard deviation around its levels. It is zero if the equation is not estimated.
    pub spread: f64,
    /// The number of cases with a value, less that of the levels.
    pub freedom: f64,
    /// The number of farms with enough values to inform its estimates.
    pub farms: usize,
    /// The number of previous crops that can occur.
    pub predecessors: usize,
}

struct Netput<'a> {
    name: &'a str,
    values: &'a Array2<f64>,
    prices: Option<&'a Array2<f64>>,
    /// An input's price counts against the margin.
    sign: f64,
}

fn netputs(panel: &Panel) -> Result<Vec<Netput<'_>>, Error> {
    let lacks = |what: &str| Error::Data(format!("rotation effects need {what}"));
    let (values, prices) = (
        panel.yields().ok_or_else(|| lacks("yields"))?,
        panel.prices().ok_or_else(|| lacks("crop prices"))?,
    );
    let mut all = vec![Netput { name: "yield", values, prices: Some(prices), sign: 1.0 }];
    for input in panel.inputs() {
        let values = input.uses.as_ref().ok_or_else(|| {
            lacks(&format!(
                "the `use` of {} by crop. If there are only farms' totals, allocate them first",
                input.name
            ))
        })?;
        if input.name == "yield" {
            return Err(Error::Data("an input cannot be named `yield`".to_owned()));
        }
        all.push(Netput { name: &input.name, values, prices: input.prices.as_ref(), sign: -1.0 });
    }
    Ok(all)
}

/// Gives the sample its netputs, equations and unit of money.
pub(super) fn add(panel: &Panel, sample: &mut Sample) -> Result<(), Error> {
    let (netputs, crops) = (netputs(panel)?, sample.crops());
    if netputs.len() * crops * crops > MAX_EFFECTS {
        return Err(Error::Data(format!(
            "{crops} crops and {} netputs make {} effects, and the limit is {MAX_EFFECTS}. Merge crops, or list the main ones in `data.crops`",
            netputs.len(),
            netputs.len() * crops * crops
        )));
    }
    let rows: Vec<usize> = sample.cases.iter().map(|case| case.row).collect();
    for netput in &netputs {
        sample.netputs.push(netput.name.to_owned());
        for crop in 0..crops {
            let mut equation =
                Equation::new(panel, sample, netput, crop).ok_or(Error::Breakdown)?;
            if equation.spread > 0.0 {
                let name = if netput.sign > 0.0 {
                    "price".to_owned()
                } else {
                    format!("{} price", netput.name)
                };
                let price = |row| netput.prices.map_or(1.0, |prices| prices[[row, crop]]);
                match panel.fill(&name, &rows, crop, price, &mut sample.notes) {
                    Some(prices) => equation.prices = prices.iter().map(|price| netput.sign * price * equation.spread).collect(),
                    None => sample.warnings.push(format!("No grower of {} has a {name} for it, so the effects on its {} do not steer the sequences.", sample.land.crops[crop], netput.name)),
                }
                let missing = rows.iter().filter(|&&row| {
                    panel.area()[[row, crop]] > 0.0 && netput.values[[row, crop]].is_nan()
                });
                sample.notes.extend(missing.map(|&row| {
                    panel
                        .note(
                            Action::Ignored,
                            row,
                            Some(crop),
                            "it is missing, so only the crop's area is used",
                        )
                        .about(netput.name, f64::NAN)
                }));
            }
            sample.equations.push(equation);
        }
    }
    if sample.equations.iter().all(|equation| equation.spread == 0.0) {
        return Err(Error::Data(format!(
            "no crop has enough yields or inputs that vary, in the {} farm-years that follow another{}",
            rows.len(),
            if sample.farm_effects {
                ". Farm effects need three years of a farm in a row"
            } else {
                ""
            }
        )));
    }
    let squares: f64 = sample
        .equations
        .iter()
        .flat_map(|equation| equation.prices.iter().zip(&equation.weights))
        .map(|(price, weight)| weight * price * price)
        .sum();
    let grown = rows
        .iter()
        .map(|&row| sample.land.area.row(row).iter().filter(|&&area| area > 0.0).count())
        .sum::<usize>();
    sample.money = (squares / grown as f64).sqrt();
    if !sample.money.is_normal() {
        return Err(Error::Data(
            "no crop has a price above zero, so nothing steers the sequences".to_owned(),
        ));
    }
    sample
        .equations
        .iter_mut()
        .flat_map(|equation| &mut equation.prices)
        .for_each(|price| *price /= sample.money);
    Ok(())
}

impl Equation {
    fn new(panel: &Panel, sample: &Sample, netput: &Netput<'_>, crop: usize) -> Option<Self> {
        let sampling = Weights::new(panel, Missing::Zero);
        let (mut values, mut weights): (Vec<f64>, Vec<f64>) = sample
            .cases
            .iter()
            .map(|case| {
                let cell = [case.row, crop];
                let weight = sampling.of(case.row);
                let value = netput
                    .values
                    .get(cell)
                    .filter(|value| !value.is_nan() && panel.area()[cell] > 0.0 && weight > 0.0);
                value.map_or((0.0, 0.0), |&value| (value, weight))
            })
            .unzip();
        let (count, total) = (
            weights.iter().filter(|&&weight| weight > 0.0).count() as f64,
            weights.iter().sum::<f64>(),
        );
        weights
            .iter_mut()
            .filter(|weight| **weight > 0.0)
            .for_each(|weight| *weight *= count / total);
        let (levels, size) = (
            Levels::new(sample, &weights)?,
            values.iter().fold(0.0, |size, value| value.abs().max(size)),
        );
        let freedom = count - levels.count as f64;
        let spread = (levels.remove(sample, &weights, &mut values) / freedom).sqrt();
        let occurs = |previous: &usize| {
            sample.cases.iter().zip(&weights).any(|(case, &weight)| {
                weight > 0.0 && case.admits(crop * sample.crops() + previous)
            })
        };
        let predecessors = (0..sample.crops()).filter(occurs).count();
        let least = 1 + usize::from(sample.farm_effects);
        let farms = sample
            .farms
            .iter()
            .filter(|&farm| {
                weights[farm.clone()].iter().filter(|&&weight| weight > 0.0).count() >= least
            })
            .count();
        let mut equation = Self {
            prices: vec![0.0; values.len()],
            values,
            weights,
            levels,
            spread,
            freedom,
            farms,
            predecessors,
        };
        if freedom > 2.0 * predecessors as f64 && spread > 1e-10 * size {
            equation.values.iter_mut().for_each(|value| *value /= spread);
        } else {
            (equation.spread, equation.freedom) = (0.0, 0.0);
            equation.weights.fill(0.0);
        }
        Some(equation)
    }
}

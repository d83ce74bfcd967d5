//! How well margins, acreage costs and fixed costs, alone and together, predict the set of crops that a farm grows.
//!
//! A set's profit is `Π(r) = π's(r) − C(s(r))`. Its shares are the gradient of `Π` in the returns, so its
//! margin `π's(r)` is the derivative of `Π` along `π`.

use farm_numerics::{LANES, Lanes};

use super::elasticities::Baseline;
use super::husbandry::Husbandry;
use super::posterior::Averages;
use crate::estimator::{Choice, scales};

/// The step of that derivative, as a share of the margins.
const STEP: f64 = 1e-5;
/// Each rule's name, and whether it counts the margin, the acreage cost and the fixed cost.
const RULES: [(&str, [bool; 3]); 7] = [
    ("margins", [true, false, false]),
    ("acreage costs", [false, true, false]),
    ("fixed costs", [false, false, true]),
    ("margins and acreage costs", [true, true, false]),
    ("margins and fixed costs", [true, false, true]),
    ("acreage and fixed costs", [false, true, true]),
    ("all three", [true, true, true]),
];

/// The crop sets that farms would take if they looked at only some parts of their profit. Each farm is at its own
/// parameters, with its errors at zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Driver {
    /// The parts that count, such as `margins and fixed costs`.
    pub criterion: &'static str,
    /// The share of the farm-years whose crop set it predicts. A tie is shared among the sets.
    pub share_predicted: f64,
    /// Half the sum of the gaps between the sets' predicted and observed frequencies, from 0 to 1.
    pub frequency_error: f64,
}

impl Baseline<'_> {
    /// There are none if farms have no choice.
    pub fn drivers(&self, averages: &Averages) -> Vec<Driver> {
        let (problem, crops, sets) =
            (self.problem, self.problem.tree.crops, self.problem.regimes.len());
        if problem.layout.scale.is_none() {
            return Vec::new();
        }
        let (mut choice, mut buffers) = (Choice::new(problem), problem.regime_sum.buffers());
        let mut husbandry = Husbandry::new(crops, self.sample.inputs.len());
        let (mut right, mut gaps, mut values) =
            ([0.0; RULES.len()], RULES.map(|_| vec![0.0; sets]), vec![0.0; sets]);
        for ((farm, records), natural) in
            problem.farms.iter().zip(&self.sample.farms).zip(&averages.by_farm)
        {
            choice.set_costs(problem, natural);
            let (returns, years) =
                (problem.calibrated_returns(farm, natural), farm.years.chunks(LANES));
            for ((returns, years), records) in
                returns.chunks(crops).zip(years).zip(records.years.chunks(LANES))
            {
                let mut margins = vec![Lanes::ZERO; crops];
                for (lane, record) in records.iter().enumerate() {
                    husbandry.find(problem, natural, record);
                    margins.iter_mut().zip(&husbandry.returns).for_each(|(margin, of_crop)| {
                        margin[lane] = of_crop / problem.layout.money
                    });
                }
                let [below, above] = [-STEP, STEP].map(|step| {
                    buffers.load(&Vec::from_iter(
                        returns.iter().zip(&margins).map(|(&value, &margin)| value + margin * step),
                    ));
                    problem.regime_sum.evaluate::<false>(
                        scales(problem, natural).1,
                        1.0,
                        &choice.costs,
                        &mut buffers,
                    );
                    problem.regime_sum.profits(&buffers).to_vec()
                });
                for (lane, (year, record)) in years.iter().zip(records).enumerate() {
                    for (rule, (_, counts)) in RULES.iter().enumerate() {
                        for (set, value) in values.iter_mut().enumerate() {
                            let (low, high) = (below[set][lane], above[set][lane]);
                            let margin = (high - low) / (2.0 * STEP);
                            let parts = [margin, 0.5 * (high + low) - margin, -choice.costs[set]];
                            *value = parts
                                .iter()
                                .zip(counts)
                                .map(|(part, &counts)| part * f64::from(counts))
                                .sum();
                        }
                        let top = values.iter().copied().fold(f64::MIN, f64::max);
                        let best = || (0..sets).filter(|&set| values[set] == top);
                        let share = record.weight / best().count().max(1) as f64;
                        best().for_each(|set| gaps[rule][set] += share);
                        gaps[rule][year.regime] -= record.weight;
                        right[rule] += share * f64::from(values[year.regime] == top);
                    }
                }
            }
        }
        let weight: f64 = self.sample.records().map(|record| record.weight).sum();
        let driver = |(rule, &(criterion, _)): (usize, &(&'static str, [bool; 3]))| Driver {
            criterion,
            share_predicted: right[rule] / weight,
            frequency_error: 0.5 * gaps[rule].iter().map(|gap| gap.abs()).sum::<f64>() / weight,
        };
        RULES.iter().enumerate().map(driver).collect()
    }
}

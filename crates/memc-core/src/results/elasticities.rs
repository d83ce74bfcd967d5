//! The baseline, and its elasticities to expected prices.

use farm_numerics::{LANES, Lanes, vectorised};
use saem::Estimate;

use super::husbandry::Husbandry;
use super::posterior::{Averages, Measure};
use crate::RegimeRule;
use crate::data::problem::Problem;
use crate::data::sample::Sample;
use crate::estimator::{Workspace, scales};
use crate::regimes::Response;

/// The response of one crop to the expected price of a crop, over the whole sample.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Elasticity {
    /// The crop that responds.
    pub crop: String,
    /// The crop whose price changes.
    pub price_of: String,
    /// The elasticity of the total expected area.
    pub acreage: Estimate,
    /// The part from shifts of land within crop sets.
    pub within_regime: f64,
    /// The part from farms that change their crop set.
    pub regime_switching: f64,
    /// The elasticity of the yield per hectare, with areas held. `None` without inputs.
    pub yields: Option<f64>,
    /// The elasticity of the spending on inputs per hectare, with areas held. `None` without inputs.
    pub input: Option<f64>,
}

/// The sums that are kept for each crop, each weighted by expected area.
#[derive(Clone, Copy)]
pub(super) enum Sum {
    Area,
    Harvest,
    HarvestSlope,
    Spending,
    SpendingSlope,
}

const SUMS: usize = 5;

/// The totals are the [`Sum`]s, the two matrices of area responses, the regimes' probabilities, and
/// the number of farms with a convex cost. A farm's own numbers are its natural values.
pub(crate) struct Baseline<'a> {
    pub sample: &'a Sample,
    pub problem: &'a Problem,
}

impl Baseline<'_> {
    pub(super) fn place(&self, sum: Sum, crop: usize) -> usize {
        sum as usize * self.problem.tree.crops + crop
    }

    /// The place of the response within regimes. That between them is next to it.
    fn response_place(&self, crop: usize, price_of: usize) -> usize {
        let crops = self.problem.tree.crops;
        SUMS * crops + 2 * (crop * crops + price_of)
    }

    pub(super) fn regime_place(&self, regime: usize) -> usize {
        self.response_place(self.problem.tree.crops, 0) + regime
    }

    pub fn convex_share(&self, averages: &Averages) -> f64 {
        averages.totals[self.total_count() - 1]
            / (0..self.problem.farms.len()).map(|farm| self.problem.weight(farm)).sum::<f64>()
    }

    pub fn elasticities(&self, averages: &Averages) -> Vec<Elasticity> {
        let (names, layout) = (&self.sample.crops, &self.problem.layout);
        let priced: Vec<usize> =
            (0..names.len()).filter(|&crop| self.sample.is_priced(crop)).collect();
        let pairs =
            (0..names.len()).flat_map(|crop| priced.iter().map(move |&price_of| (crop, price_of)));
        let elasticity = |(crop, price_of): (usize, usize)| {
            let place = self.response_place(crop, price_of);
            let part =
                |totals: &[f64], place: usize| totals[place] / totals[self.place(Sum::Area, crop)];
            let whole = |totals: &[f64]| part(totals, place) + part(totals, place + 1);
            let flexible =
                layout.input_flexibilities.clone().any(|index| layout.entries[index].crop == crop);
            let intensity = |slope: Sum, level: Sum| {
                let own_price = averages.totals[self.place(slope, crop)]
                    / averages.totals[self.place(level, crop)];
                Some(if crop == price_of { own_price } else { 0.0 })
                    .filter(|value| flexible && value.is_finite())
            };
            Elasticity {
                crop: names[crop].clone(),
                price_of: names[price_of].clone(),
                acreage: averages.estimate(whole),
                within_regime: part(&averages.totals, place),
                regime_switching: part(&averages.totals, place + 1),
                yields: intensity(Sum::HarvestSlope, Sum::Harvest),
                input: intensity(Sum::SpendingSlope, Sum::Spending),
            }
        };
        pairs.map(elasticity).collect()
    }
}

impl Measure for Baseline<'_> {
    /// The last holds, for each crop, what its share is multiplied by in each [`Sum`], and then its revenue.
    type Buffers = (Response, Husbandry, Vec<[Lanes; SUMS + 1]>);

    fn buffers(&self) -> Self::Buffers {
        let crops = self.sample.crops.len();
        (
            Response::new(&self.problem.regime_sum),
            Husbandry::new(crops, self.sample.inputs.len()),
            vec![[Lanes::ZERO; SUMS + 1]; crops],
        )
    }

    fn total_count(&self) -> usize {
        self.regime_place(self.problem.regimes.len()) + 1
    }

    fn uncertain_count(&self) -> usize {
        self.regime_place(0)
    }

    fn farm_count(&self, _: usize) -> Option<usize> {
        Some(self.problem.natural_count())
    }

    fn add(
        &self,
        farm: usize,
        returns: &[Lanes],
        work: &mut Workspace,
        (response, husbandry, factors): &mut Self::Buffers,
        totals: &mut [f64],
        of_farm: &mut [f64],
    ) {
        let (problem, crops, natural) =
            (self.problem, self.problem.tree.crops, &work.point.natural);
        let (scale, flexibility) = scales(problem, natural);
        work.choice.predict(problem, &problem.farms[farm], returns, natural, RegimeRule::Expected);
        for (records, buffers) in
            self.sample.farms[farm].years.chunks(LANES).zip(&work.choice.batches)
        {
            response.find(&problem.regime_sum, flexibility, scale, buffers);
            factors.fill([Lanes::ZERO; SUMS + 1]);
            for (lane, record) in records.iter().enumerate() {
                husbandry.find(problem, natural, record);
                let land = record.weight * record.land();
                for (crop, factors) in factors.iter_mut().enumerate() {
                    let (harvest, slope, price) =
                        (husbandry.yields[crop], husbandry.yield_slopes[crop], record.price[crop]);
                    let values = [
                        1.0,
                        harvest,
                        slope,
                        husbandry.spending[crop],
                        slope * price,
                        price * harvest / problem.layout.money,
                    ];
                    factors
                        .iter_mut()
                        .zip(values)
                        .for_each(|(factor, value)| factor[lane] = land * value);
                }
            }
            let weights =
                Lanes::from_fn(|lane| records.get(lane).map_or(0.0, |record| record.weight));
            vectorised(
                #[inline(always)]
                || {
                    for (crop, factors) in factors.iter().enumerate() {
                        for (sum, &factor) in factors[..SUMS].iter().enumerate() {
                            totals[sum * crops + crop] += (buffers.share(crop) * factor).sum();
                        }
                        // By Hotelling's lemma, the return's derivative in the log price is the revenue.
                        for other in 0..crops {
                            let (place, cell) = (
                                self.response_place(other, crop),
                                other.max(crop) * crops + other.min(crop),
                            );
                            totals[place] += (factors[SUMS] * response.within[cell]).sum();
                            totals[place + 1] += (factors[SUMS] * response.switching[cell]).sum();
                        }
                    }
                    for (total, &probability) in
                        totals[self.regime_place(0)..].iter_mut().zip(&buffers.probabilities)
                    {
                        *total += (weights * probability).sum();
                    }
                },
            );
        }
        let mut nests = problem.tree.nests.iter().zip(flexibility);
        let convex = nests
            .all(|(nest, inner)| nest.parent.is_none_or(|parent| *inner >= flexibility[parent]));
        totals
            .get_mut(self.total_count() - 1)
            .into_iter()
            .for_each(|total| *total += f64::from(convex) * problem.weight(farm));
        farm_numerics::dense::add_scaled(of_farm, 1.0, natural);
    }
}

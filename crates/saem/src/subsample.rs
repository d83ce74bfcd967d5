//! The subsample on which a large sample takes its curvatures.

use farm_numerics::dense::add_scaled;
use ndarray::Array2;

use crate::chains::{Chain, Chains};
use crate::newton::data_curvature;
use crate::{Effort, Model, Sweep};

/// A sample is large from this many times [`Effort::subsample`] on. The standard errors take that
/// many units too, so they change smoothly with the size of the sample.
pub(crate) const LARGE: usize = 4;
/// A thinned sample keeps, for each direction, at least about one in so many of its size.
const FOR_EACH_DIRECTION: f64 = 16.0;

impl Effort {
    pub(crate) fn is_large(&self, units: usize) -> bool {
        units / LARGE >= self.subsample.max(1)
    }
}

impl<M: Model> Chains<M> {
    /// The curvature of the complete data along every direction, from the thinned sample at the estimate.
    ///
    /// The curvature in a logarithm is that in the value itself, rescaled, less the score. A subsample's
    /// score can be far larger than a weak parameter's information, so it is replaced by that of all
    /// the units, which at the estimate offsets the prior's.
    pub fn curvature_at_estimate(&self, model: &M, at: &M::Parameters) -> Option<Array2<f64>> {
        let (draws, directions) = (self.thinned_draws(), model.directions());
        let mut curvature = data_curvature(model, at, &draws, directions.len())?;
        if self.iter().any(|chain| chain.stands_for != 1.0) {
            let (mut excess, mut work) = (model.prior_score(at), model.workspace());
            for draw in &draws {
                let mut score = vec![0.0; directions.len()];
                model.add_score(at, draw.unit, draw.latent, &mut work, &mut score);
                add_scaled(&mut excess, draw.weight, &score);
            }
            for (place, _) in directions.iter().enumerate().filter(|(_, one)| one.is_logarithm) {
                curvature[[place, place]] += excess[place];
            }
        }
        Some(curvature)
    }

    /// Picks about `size` chains to stand for all in the first `count` directions, if they are many.
    ///
    /// A unit's chance rises with its weight, and with its largest share of the squared scores in
    /// any direction. So the few units that tell of a rare crop or a small region are all kept.
    /// Each counts as one over its chance, which leaves sums unbiased (Horvitz and Thompson, 1952).
    ///
    /// One draw's score can be near zero by chance, so the squares are averaged over `draws` of them.
    pub fn thin(&mut self, model: &M, at: &M::Parameters, count: usize, size: usize, draws: usize) {
        if self.per_unit() > 1 || !model.effort().is_large(self.iter().count()) {
            return;
        }
        let squares = |chain: &Chain<M>, work: &mut M::Workspace, score: &mut [f64]| {
            score.fill(0.0);
            model.add_score(at, chain.unit, &chain.latent, work, score);
            score.iter_mut().for_each(|value| *value *= *value);
        };
        let totals = self.sum(2 * count, |chain, work, sums| {
            let (totals, scores) = sums.split_at_mut(count);
            squares(chain, work, scores);
            add_scaled(totals, 1.0, scores);
        });
        let all: f64 = self.iter().map(|chain| chain.weight).sum();
        self.sum(2 * count, |chain, work, sums| {
            let (means, scores) = sums.split_at_mut(count);
            means.fill(0.0);
            for draw in 0..draws {
                if draw > 0 {
                    let sweep = &mut Sweep::new(&mut chain.stream, false);
                    model.sample(at, chain.unit, &mut chain.latent, sweep, work);
                }
                squares(chain, work, scores);
                add_scaled(means, 1.0 / draws as f64, scores);
            }
            let shares = means.iter().zip(&totals).map(|(square, total)| square / total);
            let share = (shares.fold(0.0, f64::max) / FOR_EACH_DIRECTION).max(all.recip());
            let chance = (size as f64 * chain.weight * share).min(1.0);
            chain.stands_for = if chain.stream.uniform() < chance { chance.recip() } else { 0.0 };
        });
    }
}

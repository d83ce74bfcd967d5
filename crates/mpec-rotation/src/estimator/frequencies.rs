//! How often each sequence occurs.

use ndarray::Array2;

use super::State;
use crate::data::Sample;

/// The frequencies among the cases with a positive weight. Rows are previous crops, and columns are
/// present crops.
pub(crate) struct Frequencies {
    /// The weighted mean share of the crop's area.
    pub shares: Array2<f64>,
    /// The number of farms that reach the least share in some year.
    pub farms: Array2<usize>,
}

impl Frequencies {
    pub fn new(
        sample: &Sample,
        state: &State,
        least: f64,
        weight: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let crops = sample.crops();
        let (mut shares, mut farms) =
            (Array2::<f64>::zeros((crops, crops)), Array2::zeros((crops, crops)));
        for ((previous, crop), sum) in shares.indexed_iter_mut() {
            for farm in &sample.farms {
                let mut occurs = false;
                for case in farm.clone().filter(|&case| weight(case, crop) > 0.0) {
                    let share =
                        sample.cases[case].share(state.choice(sample, case), previous, crop);
                    *sum += weight(case, crop) * share;
                    occurs |= share > least;
                }
                farms[[previous, crop]] += usize::from(occurs);
            }
        }
        for mut by_predecessor in shares.columns_mut() {
            by_predecessor /= by_predecessor.sum().max(f64::MIN_POSITIVE);
        }
        Self { shares, farms }
    }

    pub fn commonest(&self, crop: usize) -> usize {
        (0..self.shares.nrows())
            .rev()
            .max_by(|&a, &b| self.shares[[a, crop]].total_cmp(&self.shares[[b, crop]]))
            .unwrap_or(0)
    }
}

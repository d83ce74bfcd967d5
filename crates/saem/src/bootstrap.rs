//! The bootstrap over units.

use farm_inference::resample::Selection;
use farm_numerics::Stream;

use crate::chains::Units;
use crate::engine::State;
use crate::pilot::Start;
use crate::{Error, Model, Observer, Parameter, Settings, Stage};

/// The estimates from samples of units drawn with replacement.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bootstrap<P> {
    /// Those of the samples whose runs converged.
    pub estimates: Vec<P>,
    /// The number of samples whose runs did not.
    pub failures: usize,
}

/// Fits `model` to `samples` resamples of its units, each from the estimate `at`.
///
/// A resample is a set of weights, so the model must take every count from its sums. It varies the
/// data and never a prior, so what rests on a prior looks more certain than it is.
///
/// # Errors
/// If `samples` is not from 10 to 100,000, the model cannot start, or the observer cancels.
pub fn bootstrap<M: Model>(
    model: &M,
    at: &M::Parameters,
    samples: usize,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Bootstrap<M::Parameters>, Error> {
    if !(10..=100_000).contains(&samples) {
        return Err(Error::Setting { name: "samples", requirement: "from 10 to 100,000" });
    }
    let units = Units::of(model)?;
    let present = units.present();
    let mut estimates = Vec::new();
    for sample in 0..samples {
        let mut stream = Stream::new(settings.seed, "bootstrap", "", sample as u64);
        let mut weights = vec![0.0; units.order.len()];
        for unit in Selection::WithReplacement.draw(&present, &mut stream) {
            weights[unit] += units.weights[unit];
        }
        let resample = Units { weights, ..units.clone() };
        let seed = stream.uniform().to_bits();
        let settings = Settings { seed, annealing: 0, tempering: 0, ..settings.clone() };
        let run = State::new(model, Start::at(at.clone()), &resample, &settings)?
            .search(&settings, &mut crate::unobserved);
        estimates
            .extend(run.ok().filter(|run| run.convergence.converged).map(|run| run.parameters));
        Stage::Resampling.report(sample + 1, samples, observer)?;
    }
    Ok(Bootstrap { failures: samples - estimates.len(), estimates })
}

impl<P> Bootstrap<P> {
    /// Gives each row of `table` the bootstrap's error and interval, where that error is the larger.
    /// The bootstrap understates the error of what rests on a prior, and the information matrix
    /// understates that of a misspecified model.
    pub fn widen(&self, table: &mut [Parameter], at: &P, describe: impl Fn(&P) -> Vec<Parameter>) {
        for (row, resampled) in table.iter_mut().zip(self.tabulate(at, describe)) {
            if resampled.estimate.std_error > row.estimate.std_error {
                *row = resampled;
            }
        }
    }

    /// A sentence on the samples that did not converge, if there are any.
    pub fn warning(&self) -> Option<String> {
        let (failures, samples) = (self.failures, self.failures + self.estimates.len());
        (failures > 0).then(|| format!("{failures} of {samples} samples of the bootstrap did not converge, and are left out of the standard errors."))
    }

    /// The table that `describe` gives for the estimate `at`, with the standard deviation over the
    /// samples, and their 95% percentile interval. Fewer than 10 samples give neither.
    pub fn tabulate(&self, at: &P, describe: impl Fn(&P) -> Vec<Parameter>) -> Vec<Parameter> {
        let mut rows = describe(at);
        let tables: Vec<Vec<Parameter>> = self.estimates.iter().map(&describe).collect();
        for (index, row) in rows.iter_mut().enumerate().filter(|(_, row)| row.range.is_some()) {
            row.estimate = row
                .estimate
                .resampled(tables.iter().map(|table| table[index].estimate.value).collect());
        }
        rows
    }
}

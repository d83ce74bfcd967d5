//! One point for each farm, its calibrated one, at which the authors simulate.

use farm_numerics::Lanes;
use farm_numerics::dense::add_scaled;
use saem::{Observer, UnitChain};
use serde::{Deserialize, Serialize};

use super::posterior::{Measure, Posterior};
use crate::Error;
use crate::data::problem::Problem;
use crate::estimator::{Estimator, Workspace, mode};

/// The point that stands for a farm's parameters, given its data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Calibration {
    /// Their mean.
    #[default]
    Mean,
    /// Their mode, on the scale on which they are normal, jointly with the errors of the crops not grown.
    Mode,
}

/// A farm's own numbers are its natural values.
struct Means<'a>(&'a Problem);

impl Measure for Means<'_> {
    type Buffers = ();

    fn buffers(&self) {}

    fn total_count(&self) -> usize {
        0
    }

    fn farm_count(&self, _: usize) -> Option<usize> {
        Some(self.0.natural_count())
    }

    fn add(
        &self,
        _: usize,
        _: &[Lanes],
        work: &mut Workspace,
        (): &mut (),
        _: &mut [f64],
        of_farm: &mut [f64],
    ) {
        add_scaled(of_farm, 1.0, &work.point.natural);
    }
}

impl Posterior<'_> {
    /// Moves each farm from its mean to its mode, if that is the `calibration`. It returns the number of farms
    /// whose search does not settle, and which keep their means.
    pub fn calibrate(
        &self,
        calibration: Calibration,
        means: &mut [Vec<f64>],
        observer: &mut Observer<'_>,
    ) -> Result<usize, Error> {
        if calibration == Calibration::Mean {
            return Ok(0);
        }
        let (problem, mut unsettled) = (self.estimator.problem, 0);
        let find = |chain: &mut UnitChain<'_, Estimator<'_>>, _: &mut ()| {
            let farm = &problem.farms[chain.unit()];
            let (at, latent, work) = chain.advance(1);
            mode::find((problem, at, farm), latent, work)
        };
        let take = |farm: usize, mode: Option<Vec<f64>>| match mode {
            Some(mode) => means[farm].iter_mut().zip(mode).for_each(|(value, mode)| *value = mode),
            None => unsettled += 1,
        };
        self.chains(self.at, None).for_each(
            &Vec::from_iter(0..problem.farms.len()),
            || (),
            find,
            take,
            observer,
        )?;
        Ok(unsettled)
    }

    /// Each farm's mean natural values, given its data.
    pub fn farm_means(&self, observer: &mut Observer<'_>) -> Result<Vec<Vec<f64>>, Error> {
        Ok(self.average_at(self.at, None, &Means(self.estimator.problem), observer)?.by_farm)
    }
}

//! One point for each farm, its calibrated one, at which the authors simulate.

use farm_numerics::Lanes;
use farm_numerics::dense::add_scaled;
use saem::Observer;

use super::posterior::{Measure, Posterior};
use crate::Error;
use crate::data::problem::Problem;
use crate::estimator::Workspace;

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
    /// Each farm's mean natural values, given its data.
    pub fn farm_means(&self, observer: &mut Observer<'_>) -> Result<Vec<Vec<f64>>, Error> {
        Ok(self.average_at(self.at, None, &Means(self.estimator.problem), observer)?.by_farm)
    }
}

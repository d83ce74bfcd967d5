//! Results at one point for each farm, its calibrated one, as the authors take them.

use farm_numerics::Lanes;
use farm_numerics::dense::add_scaled;
use saem::{Model, Observer};

use super::posterior::{Averages, Measure, Posterior};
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
    /// A measure at each farm's mean parameters given its data, with the errors at zero.
    pub fn at_calibration<M: Measure>(
        &self,
        measure: &M,
        observer: &mut Observer<'_>,
    ) -> Result<Averages, Error> {
        let problem = self.estimator.problem;
        let means = self.average_at(self.at, None, &Means(problem), observer)?.by_farm;
        let (mut work, mut buffers) = (self.estimator.workspace(), measure.buffers());
        let mut averages =
            Averages { totals: vec![0.0; measure.total_count()], ..Averages::default() };
        for (unit, (farm, natural)) in problem.farms.iter().zip(&means).enumerate() {
            let mut of_farm = vec![0.0; measure.farm_count(unit).unwrap_or_default()];
            if measure.farm_count(unit).is_some() {
                work.point.natural.copy_from_slice(natural);
                work.choice.set_costs(problem, natural);
                measure.add(
                    unit,
                    &problem.calibrated_returns(farm, natural),
                    &mut work,
                    &mut buffers,
                    &mut averages.totals,
                    &mut of_farm,
                );
            }
            averages.by_farm.push(of_farm);
        }
        Ok(averages)
    }
}

//! Each farm's uses, given its totals.

use farm_numerics::Stream;
use rayon::prelude::*;
use saem::{Model, Observer, Stage, Sweep, Uncertainty};

use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, Latent, Workspace};
use crate::problem::Farm;

const BURN_IN: usize = 60;
/// Draws for the interval. With 199, the 10th and the 190th leave 5% on each side.
const DRAWS: usize = 199;
const TAIL: usize = 9;
/// Sweeps between two draws, and for a farm to settle at a drawn estimate.
const SWEEPS: usize = 2;
/// Farms between two reports of progress.
const BATCH: usize = 256;

/// The use of an input on one crop of one farm in one year.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CropUse {
    /// The row in the panel.
    pub row: usize,
    /// The place in [`Fit::crops`](crate::Fit::crops).
    pub crop: usize,
    /// The crop's area.
    pub area: f64,
    /// Use per hectare: its mean given the farm's totals.
    pub per_hectare: f64,
    /// A 90% interval. It allows for the error in the estimates, if the fit has standard errors.
    pub interval: (f64, f64),
}

pub(crate) struct Predictor<'a> {
    estimator: &'a Estimator<'a>,
    at: &'a Parameters,
    drawn: Vec<Option<Parameters>>,
    add_up: bool,
    seed: u64,
}

impl<'a> Predictor<'a> {
    pub fn new(
        estimator: &'a Estimator<'a>,
        at: &'a Parameters,
        uncertainty: Option<&Uncertainty>,
        add_up: bool,
        seed: u64,
    ) -> Self {
        let mut stream = Stream::new(seed, "estimates", "", 0);
        let drawn = (0..DRAWS)
            .map(|_| estimator.displace(at, &uncertainty?.draw(estimator, &mut stream)))
            .collect();
        Self { estimator, at, drawn, add_up, seed }
    }

    /// The uses of every farm, in the order of the problem's cells.
    pub fn uses(
        &self,
        area: &ndarray::Array2<f64>,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<CropUse>, saem::Error> {
        let farms = self.estimator.problem.farms.len();
        let mut uses = Vec::new();
        for first in (0..farms).step_by(BATCH) {
            let last = farms.min(first + BATCH);
            let batch = (first..last).into_par_iter().with_max_len(4).map_init(
                || self.estimator.workspace(),
                |work, farm| self.one_farm(farm, area, work),
            );
            uses.extend(batch.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
            Stage::Predicting.report(last, farms, observer)?;
        }
        Ok(uses)
    }

    /// One draw's use per hectare in each cell. To add up, the error is shared in proportion.
    fn visit(&self, farm: &Farm, latent: &Latent, mut take: impl FnMut(usize, f64)) {
        for (year, fitted) in farm.years.iter().zip(&latent.fitted) {
            let total =
                self.estimator.problem.unit * if self.add_up { year.total } else { *fitted };
            let whole: f64 = latent.weights[year.cells.clone()].iter().sum();
            year.cells.clone().for_each(|cell| {
                take(cell, total * latent.weights[cell] / (whole * farm.cells[cell].share))
            });
        }
    }

    fn one_farm(
        &self,
        unit: usize,
        area: &ndarray::Array2<f64>,
        work: &mut Workspace,
    ) -> Result<Vec<CropUse>, saem::Error> {
        let (estimator, problem) = (self.estimator, self.estimator.problem);
        let (farm, name) = (&problem.farms[unit], &problem.names[unit]);
        let mut latent =
            estimator.start(self.at, unit, work).ok_or_else(|| saem::Error::Start(name.clone()))?;
        let mut stream = Stream::new(self.seed, "uses", name, 0);
        for _ in 0..BURN_IN {
            estimator.sample(self.at, unit, &mut latent, &mut Sweep::new(&mut stream, true), work);
        }
        let (mut means, mut draws, mut moved) =
            (vec![0.0; farm.cells.len()], vec![[0.0; DRAWS]; farm.cells.len()], latent.clone());
        let sweep = &mut Sweep::new(&mut stream, false);
        for (draw, to) in self.drawn.iter().enumerate() {
            for _ in 0..SWEEPS {
                estimator.sample(self.at, unit, &mut latent, sweep, work);
                self.visit(farm, &latent, |cell, value| {
                    means[cell] += value / (SWEEPS * DRAWS) as f64
                });
            }
            moved.clone_from(&latent);
            if let Some(to) = to {
                estimator.carry(self.at, to, &[], unit, &mut moved, work);
                (0..SWEEPS).for_each(|_| estimator.sample(to, unit, &mut moved, sweep, work));
            }
            self.visit(farm, &moved, |cell, value| draws[cell][draw] = value);
        }
        let cells =
            farm.years.iter().flat_map(|year| year.cells.clone().map(|cell| (year.row, cell)));
        let summarise = |(row, cell): (usize, usize)| {
            let [low, high] = [TAIL, DRAWS - 1 - TAIL]
                .map(|rank| *draws[cell].select_nth_unstable_by(rank, f64::total_cmp).1);
            let (crop, mean) = (problem.crops[farm.cells[cell].crop], means[cell]);
            CropUse {
                row,
                crop,
                area: area[[row, crop]],
                per_hectare: mean,
                interval: (low.min(mean), high.max(mean)),
            }
        };
        Ok(cells.map(summarise).collect())
    }
}

impl CropUse {
    /// A total of zero leaves nothing to estimate.
    pub(crate) fn none(row: usize, crop: usize, area: f64) -> Self {
        Self { row, crop, area, per_hectare: 0.0, interval: (0.0, 0.0) }
    }
}

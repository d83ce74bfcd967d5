//! Each farm's uses, given its totals.

use farm_inference::quantile::{self, Rule};
use farm_numerics::Stream;
use saem::{Observer, Posterior, Uncertainty, UnitChain};

use crate::curve::{Mix, reach};
use crate::data::Land;
use crate::data::problem::{Farm, Problem};
use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, Latent};
use crate::{Prediction, Settings};

const BURN_IN: usize = 40;
/// Draws for the interval. With 199, the 10th and the 190th leave 5% on each side.
pub(crate) const DRAWS: usize = 199;
/// Sweeps between two draws, and for a farm to settle at a drawn estimate.
const SWEEPS: usize = 1;
const SETTLING: usize = 1;

/// The use of an input on one crop of one farm in one year.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CropUse {
    /// The row in the panel.
    pub row: usize,
    /// The place in [`Fit::crops`](crate::Fit::crops).
    pub crop: usize,
    /// The crop's area, which is zero if it is not grown.
    pub area: f64,
    /// Use per hectare, given the farm's totals: in their unit, over that of the price if the input
    /// has one.
    pub per_hectare: f64,
    /// A 90% interval, widened if need be to hold `per_hectare`. It allows for the error in the
    /// estimates, if the fit has standard errors.
    pub interval: (f64, f64),
}

impl CropUse {
    /// A use and its interval, from values in the problem's unit. `place` is among the problem's crops.
    pub(crate) fn from_draws(
        problem: &Problem,
        land: &Land<'_>,
        (row, place): (usize, usize),
        point: f64,
        draws: &mut [f64],
    ) -> Self {
        let [low, high] = [0.05, 0.95].map(|probability| {
            quantile::of_unsorted(draws, probability, Rule::Outward).unwrap_or(f64::NAN)
        });
        // Rounding in the change of units must not pass a bound.
        let (crop, (lower, upper)) = (problem.crops[place], problem.bounds[place]);
        let [low, point, high] =
            [low, point, high].map(|value| (value * problem.unit).clamp(lower, upper));
        let interval =
            (if point < low { point } else { low }, if point > high { point } else { high });
        Self { row, crop, area: land.area[[row, crop]], per_hectare: point, interval }
    }

    /// The uses in one row that need no estimate: all if its total is zero, and else those of the
    /// crops that get none of the input.
    pub(crate) fn settled(
        problem: &Problem,
        land: &Land<'_>,
        settings: &Settings,
        row: usize,
        total: f64,
    ) -> impl Iterator<Item = CropUse> {
        (0..land.crops.len()).filter_map(move |crop| {
            let (area, place) = (land.area[[row, crop]], problem.crops.binary_search(&crop).ok());
            let gets_none = problem.none_on.contains(&crop);
            let listed = area > 0.0 || (settings.not_grown && (place.is_some() || gets_none));
            let least = place.map_or(0.0, |place| {
                let (lower, _) = problem.bounds[place];
                lower.max(0.0)
            });
            (listed && (total == 0.0 || gets_none)).then_some(CropUse {
                row,
                crop,
                area,
                per_hectare: least,
                interval: (least, least),
            })
        })
    }
}

pub(crate) struct Predictor<'a> {
    pub estimator: &'a Estimator<'a>,
    pub at: &'a Parameters,
    pub land: &'a Land<'a>,
    pub settings: &'a Settings,
}

/// What is predicted for one farm: its cells, and then the crops that it does not grow.
struct Slots<'a> {
    farm: &'a Farm,
    /// The place of the year, and the crop.
    absent: Vec<(usize, usize)>,
    stream: Stream,
    normals: Vec<f64>,
    /// The uses under the latent values last visited.
    uses: Vec<f64>,
}

impl<'a> Predictor<'a> {
    /// The uses of every farm. Those of the grown crops are in the order of the problem's cells.
    pub fn uses(
        &self,
        uncertainty: Option<&Uncertainty>,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<CropUse>, saem::Error> {
        let farms: Vec<usize> = (0..self.estimator.problem.farms.len()).collect();
        let mut uses = Vec::new();
        Posterior::new(self.estimator, self.at, BURN_IN, self.settings.engine.seed())
            .with_uncertainty(uncertainty, DRAWS)
            .for_each(
                &farms,
                Vec::new,
                |chain, draws| self.one_farm(chain, draws),
                |_, farm_uses| uses.extend(farm_uses),
                observer,
            )?;
        Ok(uses)
    }

    fn slots(&self, unit: usize) -> Slots<'a> {
        let problem = self.estimator.problem;
        let (farm, mut absent) = (&problem.farms[unit], Vec::new());
        for (index, year) in farm.years.iter().enumerate().filter(|_| self.settings.not_grown) {
            let crops = (0..problem.crops.len()).filter(|&crop| year.cell_of(crop).is_none());
            absent.extend(crops.map(|crop| (index, crop)));
        }
        Slots {
            farm,
            stream: Stream::new(self.settings.engine.seed(), "not grown", &problem.names[unit], 0),
            normals: vec![0.0; farm.cells.len()],
            uses: vec![0.0; farm.cells.len() + absent.len()],
            absent,
        }
    }

    /// Finds the uses under these latent values. `shock` is 1 to draw the errors of the crops that
    /// are not grown, and 0 to leave them at their mode.
    fn visit(&self, at: &Parameters, latent: &Latent, shock: f64, slots: &mut Slots<'_>) {
        let (problem, farm) = (self.estimator.problem, slots.farm);
        if !problem.is_lognormal {
            latent.write_normals(problem, at, farm, &mut slots.normals);
        }
        for ((year, cells), &fitted) in farm.farm_years().zip(&latent.fitted) {
            let uses = slots.uses[year.cells.clone()].iter_mut().zip(cells);
            // To add up, a year's level takes on its error. For the log link that is in proportion.
            if problem.is_lognormal {
                let weights = &latent.weights[year.cells.clone()];
                let total = if self.settings.add_up { year.total } else { fitted };
                let total = total / weights.iter().sum::<f64>();
                uses.zip(weights)
                    .for_each(|((out, cell), weight)| *out = total * weight / cell.share);
                continue;
            }
            let mix =
                Mix { curves: &problem.curves, cells, normals: &slots.normals[year.cells.clone()] };
            let (least, most) = reach(&problem.curves, cells);
            let level = match year.total {
                _ if !self.settings.add_up => 0.0,
                total if total <= least => f64::NEG_INFINITY,
                total if total >= most => f64::INFINITY,
                total => mix
                    .solve(total, 0.0, 1e-12 * total.max(1e-2))
                    .map_or(f64::NAN, |(level, _)| level),
            };
            for ((out, cell), normal) in uses.zip(mix.normals) {
                *out = if level.is_nan() {
                    level
                } else {
                    problem.curves[cell.crop].apply(normal + level)
                };
            }
        }
        for (out, &(year, crop)) in slots.uses[farm.cells.len()..].iter_mut().zip(&slots.absent) {
            let centre = latent.intensities[crop] + at.effect(problem, &farm.years[year], crop);
            *out = problem.curves[crop]
                .apply(centre + shock * at.within[crop] * slots.stream.normal());
        }
    }

    fn one_farm(
        &self,
        chain: &mut UnitChain<'_, Estimator<'a>>,
        draws: &mut Vec<[f64; DRAWS]>,
    ) -> Vec<CropUse> {
        let (problem, mut slots) = (self.estimator.problem, self.slots(chain.unit()));
        let mut points = vec![0.0; slots.uses.len()];
        draws.resize(slots.uses.len(), [0.0; DRAWS]);
        for draw in 0..DRAWS {
            for _ in 0..SWEEPS {
                let (at, latent, _) = chain.advance(1);
                self.visit(at, latent, 1.0, &mut slots);
                farm_numerics::dense::add_scaled(
                    &mut points,
                    1.0 / (SWEEPS * DRAWS) as f64,
                    &slots.uses,
                );
            }
            if let Some((to, moved, _)) = chain.at_drawn(draw, SETTLING) {
                self.visit(to, moved, 1.0, &mut slots);
            }
            draws.iter_mut().zip(&slots.uses).for_each(|(of_use, &value)| of_use[draw] = value);
        }
        let (farm, (at, latent, _)) = (slots.farm, chain.advance(0));
        match self.settings.prediction {
            Prediction::Mean => slots.uses = points,
            Prediction::Draw => self.visit(at, latent, 1.0, &mut slots),
            Prediction::Mode => {
                self.visit(at, &Latent::at_mode(problem, at, farm), 0.0, &mut slots)
            }
        }

        let grown = farm
            .farm_years()
            .flat_map(|(year, cells)| cells.iter().map(move |cell| (year.row, cell.crop)));
        let absent = slots.absent.iter().map(|&(year, crop)| (farm.years[year].row, crop));
        let summarise = |((place, &point), draws): (((usize, usize), &f64), &mut [f64; DRAWS])| {
            CropUse::from_draws(problem, self.land, place, point, draws)
        };
        grown.chain(absent).zip(&slots.uses).zip(draws).map(summarise).collect()
    }
}

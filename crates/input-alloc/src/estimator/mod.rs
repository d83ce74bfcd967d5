//! The log-normal model, as a model for the `saem` engine.

#[cfg(test)]
mod checks;
mod curvature;
mod levels;
pub(crate) mod parameters;
mod prior;
mod sampler;
mod score;

use farm_numerics::SerialCorrelation;
use farm_numerics::dense::{flat, multiply};
use ndarray::{Array2, Axis};
use saem::{Direction, Model, Parameter, Population, RandomWalk, Range, Statistic, Sweep};

use crate::least_squares;
use crate::problem::Problem;
pub(crate) use levels::Workspace;
use parameters::{Parameters, Places};
use prior::Prior;

pub(crate) struct Estimator<'a> {
    pub problem: &'a Problem,
    /// The names of the problem's crops.
    crop_names: Vec<&'a str>,
    places: Places,
    prior: Prior,
    directions: Vec<Direction>,
    /// For each year and crop, its part of that crop's farm-years.
    year_weights: Array2<f64>,
}

/// One farm's latent values, and what follows from them.
pub(crate) struct Latent {
    /// `ω + η`, for each crop.
    intensities: Vec<f64>,
    /// `ε`, for each cell.
    shocks: Vec<f64>,
    /// For each cell, its part of its year's fitted total.
    pub weights: Vec<f64>,
    /// For each year, the total per hectare without its error.
    pub fitted: Vec<f64>,
    walks: Vec<RandomWalk>,
}

impl Clone for Latent {
    fn clone(&self) -> Self {
        Self {
            intensities: self.intensities.clone(),
            shocks: self.shocks.clone(),
            weights: self.weights.clone(),
            fitted: self.fitted.clone(),
            walks: self.walks.clone(),
        }
    }

    /// Unlike the derived one, this keeps the buffers.
    fn clone_from(&mut self, other: &Self) {
        self.intensities.clone_from(&other.intensities);
        self.shocks.clone_from(&other.shocks);
        self.weights.clone_from(&other.weights);
        self.fitted.clone_from(&other.fitted);
        self.walks.clone_from(&other.walks);
    }
}

impl<'a> Estimator<'a> {
    /// The estimator and its starting values. `names` has every column of the areas.
    pub fn new(problem: &'a Problem, names: &'a [String]) -> Option<(Self, Parameters)> {
        let (places, (prior, start)) = (Places::new(problem), Prior::new(problem)?);
        let mut counts = Array2::<f64>::zeros((problem.years.len(), places.crops));
        for (year, cells) in problem.farm_years() {
            cells.iter().for_each(|cell| counts[[year.period, cell.crop]] += 1.0);
        }
        let estimator = Self {
            problem,
            crop_names: problem.crops.iter().map(|&crop| names[crop].as_str()).collect(),
            directions: (0..places.count()).map(Direction::stepped).collect(),
            year_weights: &counts / &counts.sum_axis(Axis(0)),
            places,
            prior,
        };
        Some((estimator, start))
    }

    /// The mean use of each year and crop in the population, in the user's unit.
    fn mean_uses(&self, at: &Parameters) -> Array2<f64> {
        let medians = at.log_medians();
        Array2::from_shape_fn(self.year_weights.dim(), |(period, crop)| {
            let variance = at.population.sd(crop).powi(2) + at.within[crop].powi(2);
            self.problem.unit * (medians[self.places.mean(period, crop)] + 0.5 * variance).exp()
        })
    }

    /// How the log totals, less those of the mean uses, persist from one year to the next.
    pub fn persistence(&self, at: &Parameters) -> SerialCorrelation {
        let (uses, mut serial) = (self.mean_uses(at), SerialCorrelation::default());
        for farm in &self.problem.farms {
            let errors = farm.farm_years().map(|(year, cells)| {
                (year.total / least_squares::total(&uses.row(year.period), cells)).ln()
            });
            serial.add(&errors.collect::<Vec<f64>>());
        }
        serial
    }

    /// The estimates, named after `input`.
    pub fn describe(&self, at: &Parameters, input: &str) -> Vec<Parameter> {
        let (by_year, medians) = (self.mean_uses(at), at.log_medians());
        let name = |crop: usize| format!("{}:{input}", self.crop_names[crop]);
        let positive = |block: &'static str, name: String, statistic: Statistic, value: f64| {
            Parameter::new(block, name, statistic, value, Some(Range::Positive))
        };
        let crops = || 0..self.places.crops;
        let mut rows: Vec<Parameter> = crops()
            .map(|crop| {
                positive(
                    "use",
                    name(crop),
                    Statistic::Mean,
                    by_year.column(crop).dot(&self.year_weights.column(crop)),
                )
            })
            .collect();
        rows.extend(crops().map(|crop| {
            positive("farm_effect", name(crop), Statistic::Sd, at.population.sd(crop))
        }));
        rows.extend(
            crops().map(|crop| positive("crop_error", name(crop), Statistic::Sd, at.within[crop])),
        );
        rows.push(positive(
            "total_error",
            input.to_owned(),
            Statistic::Sd,
            at.noise * self.problem.unit,
        ));
        for (_, i, j) in self.places.pairs().filter(|(_, i, j)| i != j) {
            rows.push(Parameter::new(
                "farm_effect",
                format!("{} with {}", name(j), name(i)),
                Statistic::Correlation,
                at.population.correlation(i, j),
                Some(Range::Correlation),
            ));
        }
        for crop in crops() {
            for (period, year) in self.problem.years.iter().enumerate().skip(1) {
                let effect = medians[self.places.mean(period, crop)] - medians[crop];
                rows.push(Parameter::new(
                    "year_effect",
                    format!("{}:{year}", name(crop)),
                    Statistic::Value,
                    effect,
                    Some(Range::Any),
                ));
            }
        }
        rows
    }
}

impl Model for Estimator<'_> {
    type Parameters = Parameters;
    type Latent = Latent;
    type Workspace = Workspace;

    fn units(&self) -> &[String] {
        &self.problem.names
    }

    fn workspace(&self) -> Workspace {
        Workspace::new(&self.problem.farms, self.places.crops)
    }

    fn start(&self, at: &Parameters, unit: usize, work: &mut Workspace) -> Option<Latent> {
        let farm = &self.problem.farms[unit];
        let mut latent = Latent {
            intensities: at.population.mean().to_vec(),
            shocks: vec![0.0; farm.cells.len()],
            weights: vec![0.0; farm.cells.len()],
            fitted: farm.years.iter().map(|year| year.total).collect(),
            walks: vec![RandomWalk::default(); self.places.crops],
        };
        latent.refit(&self.places, at, farm, work);
        latent.fitted.iter().all(|fitted| fitted.is_finite()).then_some(latent)
    }

    fn sample(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        sampler::sweep(at, &self.problem.farms[unit], latent, sweep, work);
    }

    fn statistic_count(&self) -> usize {
        Population::statistic_count(self.places.crops)
    }

    fn add_statistics(
        &self,
        at: &Parameters,
        _: usize,
        latent: &Latent,
        work: &mut Workspace,
        sums: &mut [f64],
    ) {
        at.population.deviate(&latent.intensities, &mut work.by_crop[0]);
        Population::add_statistics(&work.by_crop[0], sums);
    }

    fn maximise(&self, at: &Parameters, sums: &[f64]) -> Option<Parameters> {
        let mean_score = self
            .prior
            .mean_score(at)
            .into_shape_with_order(self.year_weights.dim())
            .ok()?
            .sum_axis(Axis(0));
        let population = at.population.maximise(
            sums,
            self.problem.farms.len(),
            &self.prior.between(at),
            &mean_score.to_vec(),
        )?;
        Parameters::new(population, at.year_effects.clone(), at.within.clone(), at.noise)
    }

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        score: &mut [f64],
    ) {
        score::add(&self.places, at, &self.problem.farms[unit], latent, work, score);
    }

    fn prior_score(&self, at: &Parameters) -> Vec<f64> {
        self.prior.score(&self.places, at)
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        from.displace(&self.places, amounts)
    }

    fn carry(
        &self,
        from: &Parameters,
        to: &Parameters,
        _: &[f64],
        unit: usize,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        let farm = &self.problem.farms[unit];
        if let Some(map) = &to.arrival {
            from.population.deviate(&latent.intensities, &mut work.by_crop[0]);
            multiply(flat(map), &work.by_crop[0], &mut latent.intensities);
            latent
                .intensities
                .iter_mut()
                .zip(to.population.mean())
                .for_each(|(intensity, mean)| *intensity += mean);
        }
        latent
            .shocks
            .iter_mut()
            .zip(&farm.cells)
            .for_each(|(shock, cell)| *shock *= to.within[cell.crop] / from.within[cell.crop]);
        latent.refit(&self.places, to, farm, work);
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        // Totals without noise would send these to zero, and the likelihood to infinity.
        const LEAST_SD: f64 = 1e-4;
        let sd = match direction.checked_sub(self.places.within.start) {
            Some(crop) => at.within.get(crop).copied().unwrap_or(at.noise),
            None => 1.0,
        };
        ((LEAST_SD / sd).ln().clamp(-0.3, 0.0), 0.3)
    }

    fn curvature(&self, at: &Parameters, draws: &[(usize, &Latent)]) -> Option<Array2<f64>> {
        curvature::gauss_newton(self.problem, &self.places, at, draws)
    }

    /// The curvature goes as one over the variance of a total.
    fn outdates_curvature(&self, then: &Parameters, now: &Parameters) -> bool {
        let variance =
            |at: &Parameters| at.noise.powi(2) + at.within.mapv(|sd| sd.powi(-2)).sum().recip();
        [variance(now) / variance(then), now.level_variance / then.level_variance]
            .iter()
            .any(|ratio| !(0.6..2.0).contains(ratio))
    }

    fn information(&self, at: &Parameters) -> Option<Array2<f64>> {
        curvature::linearised(self.problem, &self.places, at)
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        let rest = 1.0 - weight;
        Parameters::new(
            from.population.blend(&to.population, weight)?,
            &from.year_effects * rest + &to.year_effects * weight,
            &from.within * rest + &to.within * weight,
            from.noise * rest + to.noise * weight,
        )
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        let means = (self.mean_uses(at) * &self.year_weights).sum_axis(Axis(0)) / self.problem.unit;
        let spreads = (0..self.places.crops)
            .map(|crop| at.population.sd(crop))
            .chain(at.within.iter().copied())
            .chain([at.noise]);
        means.into_iter().chain(spreads).map(f64::ln).collect()
    }

    fn monitored_names(&self) -> Vec<String> {
        let each =
            |what: &'static str| self.crop_names.iter().map(move |crop| format!("{what} {crop}"));
        each("mean of use")
            .chain(each("sd of farm_effect"))
            .chain(each("sd of crop_error"))
            .chain(["sd of total_error".to_owned()])
            .collect()
    }
}

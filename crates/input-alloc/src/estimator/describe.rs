//! The estimates, in the user's names and units.

use farm_numerics::SerialCorrelation;
use saem::{Parameter, Range, Statistic};

use super::Estimator;
use super::parameters::{Parameters, Places};

impl Estimator<'_> {
    /// Each crop's mean use, in the problem's unit.
    pub(super) fn mean_uses(&self, at: &Parameters) -> impl Iterator<Item = f64> {
        (0..self.places.crops).map(|crop| self.growers.mean_use(self.problem, at, crop, |_, _| ()))
    }

    /// The serial correlation of the residuals, which are the observed totals less the totals that
    /// the median uses imply.
    pub fn persistence(&self, at: &Parameters) -> SerialCorrelation {
        let (problem, mut serial) = (self.problem, SerialCorrelation::default());
        for farm in &problem.farms {
            let errors = farm.farm_years().map(|(year, cells)| {
                let parts = cells.iter().map(|cell| {
                    let centre =
                        at.population.mean()[cell.crop] + at.effect(problem, year, cell.crop);
                    cell.share * problem.curves[cell.crop].apply(centre)
                });
                let fitted: f64 = parts.sum();
                if problem.is_lognormal { (year.total / fitted).ln() } else { year.total - fitted }
            });
            serial.add(&errors.collect::<Vec<f64>>());
        }
        serial
    }

    /// The estimates, named after `input`. The crops' mean uses come first.
    pub fn describe(&self, at: &Parameters, input: &str) -> Vec<Parameter> {
        self.describe_with_means(at, input, self.mean_uses(at))
    }

    /// The same, with these mean uses in the problem's unit.
    pub fn describe_with_means(
        &self,
        at: &Parameters,
        input: &str,
        means: impl IntoIterator<Item = f64>,
    ) -> Vec<Parameter> {
        let (problem, centres) = (self.problem, at.centres(&self.places));
        let (offset, factor) = problem.curves[0].scale(problem.unit);
        let name = |crop: usize| format!("{}:{input}", self.crop_names[crop]);
        let mut rows = Vec::new();
        let mut add =
            |block: &'static str, name: String, statistic: Statistic, value: f64, range: Range| {
                rows.push(Parameter::new(block, name, statistic, value, Some(range)));
            };
        let crops = || 0..self.places.crops;
        for (crop, mean) in means.into_iter().enumerate() {
            let (lower, _) = problem.bounds[crop];
            let range = if lower < 0.0 { Range::Any } else { Range::Positive };
            add("use", name(crop), Statistic::Mean, mean * problem.unit, range);
        }
        for crop in crops() {
            add(
                "farm_effect",
                name(crop),
                Statistic::Sd,
                factor * at.population.sd(crop),
                Range::Positive,
            );
        }
        for crop in crops() {
            add("crop_error", name(crop), Statistic::Sd, factor * at.within[crop], Range::Positive);
        }
        let noise = at.noise * problem.unit * problem.price;
        add("total_error", input.to_owned(), Statistic::Sd, noise, Range::Positive);
        for crop in crops() {
            add(
                "intercept",
                name(crop),
                Statistic::Value,
                offset + factor * centres[crop],
                Range::Any,
            );
        }
        for ((crop, place), spread) in problem.regressors.spreads.indexed_iter() {
            let (Some(spread), (control, is_farm_mean)) =
                (spread, &problem.regressors.names[place])
            else {
                continue;
            };
            let value = factor * at.effects[Places::controls_of(problem, crop)][place] / spread;
            let block = if *is_farm_mean { "farm_mean" } else { "control" };
            add(block, format!("{}:{control}", name(crop)), Statistic::Value, value, Range::Any);
        }
        for (_, i, j) in self.places.pairs().filter(|(_, i, j)| i != j) {
            let (name, value) =
                (format!("{} with {}", name(j), name(i)), at.population.correlation(i, j));
            add("farm_effect", name, Statistic::Correlation, value, Range::Correlation);
        }
        for crop in crops() {
            for (period, year) in problem.years.iter().enumerate().skip(1) {
                let effect = factor * (centres[self.places.mean(period, crop)] - centres[crop]);
                add(
                    "year_effect",
                    format!("{}:{year}", name(crop)),
                    Statistic::Value,
                    effect,
                    Range::Any,
                );
            }
        }
        rows
    }
}

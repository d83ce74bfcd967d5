//! Warnings and errors that follow from a finished run.

use saem::Parameter;

use super::{Diagnosis, figure};
use crate::{CropUse, Error, Method, Prediction, Score, Settings, Shrinkage};

impl Diagnosis<'_> {
    /// The error for a run that failed, with its likely causes.
    pub fn explain(&self, cause: saem::Error) -> Error {
        let (problem, panel, mut advice) = (self.problem, self.land.panel, String::new());
        if matches!(cause, saem::Error::Breakdown(_)) {
            let years = problem.farm_years().map(|(year, _)| year);
            let furthest = years.max_by(|a, b| a.total.ln().abs().total_cmp(&b.total.ln().abs()));
            if let Some(year) = furthest.filter(|year| !(0.1..10.0).contains(&year.total)) {
                advice += &format!(
                    ". Farm `{}` in {} uses {} per hectare, where {} is usual: check such totals",
                    panel.farm_of(year.row),
                    panel.years()[year.row],
                    figure(year.total * problem.unit),
                    figure(problem.unit)
                );
            }
            let Settings { method, shrinkage, .. } = *self.settings;
            if !problem.is_lognormal
                || method == Some(Method::Moments)
                || shrinkage != Shrinkage::Common
            {
                advice += ". The default distribution, method and shrinkage stand such data best";
            }
        }
        Error::Estimation { input: self.input.to_owned(), cause, advice }
    }

    /// A warning if a simple rule comes closer to the observed uses than the model does.
    pub fn beaten(&self, all_crops: &Score) -> Option<String> {
        let rules = [
            ("least squares scaled to each total", all_crops.least_squares),
            ("the same rate on every crop", all_crops.same_rate),
        ];
        let errors = rules.map(|(rule, accuracy)| (rule, accuracy.root_mean_squared_error));
        let (rule, error) = errors.into_iter().min_by(|(_, a), (_, b)| a.total_cmp(b))?;
        let model = all_crops.model.root_mean_squared_error;
        (error < model).then(|| format!("For {}, {rule} comes closer to the observed uses than the model does: its error is {}, and the model's {}.", self.input, figure(error), figure(model)))
    }

    /// The warnings that follow from the estimates. The `uses` of grown crops are in the order of
    /// the problem's cells.
    pub fn after_fit(
        &self,
        parameters: &[Parameter],
        uses: &[CropUse],
        persistence: Option<f64>,
    ) -> Vec<String> {
        let (input, mut warnings) = (self.input, Vec::new());
        let means = || parameters.iter().filter(|row| row.block == "use");
        let vague = means().filter(|row| {
            row.estimate.std_error.is_some_and(|error| error > 0.3 * row.estimate.value)
        });
        let vague: Vec<&str> = vague.map(|row| row.name.as_str()).collect();
        if !vague.is_empty() {
            warnings.push(format!("The mean use of {} has a standard error of over 30%. That happens where farms are few and unlike, a crop has little land, or its share moves with another's.", vague.join(", ")));
        }
        for (row, prior) in means().zip(&self.problem.prior_means) {
            let prior = prior.map(|prior| prior * self.problem.unit);
            if let Some(prior) = prior.filter(|prior| {
                (row.estimate.value / prior - 1.0).abs() > 2.5 * self.problem.prior_sd
            }) {
                warnings.push(format!("The totals pull the mean use of {} to {}, far from its prior mean of {}. Check that figure and its unit.", row.name, figure(row.estimate.value), figure(prior)));
            }
        }
        // If the distribution fits, the farms' own uses average to the population's.
        let mut sums = vec![(0.0, 0.0); self.problem.crops.len()];
        let cells = self
            .problem
            .weighted_years()
            .flat_map(|(weight, _, cells)| cells.iter().map(move |cell| (weight, cell.crop)));
        for ((weight, crop), cell) in cells.zip(uses.iter().filter(|cell| cell.area > 0.0)) {
            let (weighted_use, total_weight) = &mut sums[crop];
            *weighted_use += weight * cell.per_hectare;
            *total_weight += weight;
        }
        let gaps = means().zip(sums).map(|(row, (sum, weight))| {
            (row, sum / weight, (row.estimate.value * weight / sum).ln().abs())
        });
        let worst = gaps
            .filter(|&(_, _, log_gap)| {
                log_gap > 0.25 && self.settings.prediction == Prediction::Mean
            })
            .max_by(|(_, _, a), (_, _, b)| a.total_cmp(b));
        if let Some((row, mean, _)) = worst {
            warnings.push(format!("The distribution fits poorly: it gives {} a mean use of {}, where the farms' own uses average {}. Trust the latter more, and look for totals far from the rest, or try another `distribution`.", row.name, figure(row.estimate.value), figure(mean)));
        }
        let negative = uses.iter().filter(|cell| cell.per_hectare < 0.0).count();
        if negative > 0 {
            warnings.push(format!("{negative} uses of {input} are negative. The distribution `censored_normal` keeps them at zero or above."));
        }
        if let Some(correlation) = persistence {
            warnings.push(format!("The errors in the totals of {input} persist from year to year (correlation {correlation:.2}), as they do when farms follow their own trends. The model takes them as independent, so its intervals are too narrow."));
        }
        warnings
    }
}

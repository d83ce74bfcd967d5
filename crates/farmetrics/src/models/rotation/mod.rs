//! `model = "rotation"`.

mod files;
mod listing;
mod report;
mod table;

use std::sync::Arc;

use farm_panel::Review;
use farm_panel::io::{Columns, Data};
use mpec_rotation::{Effect, Fit};
use saem::{Estimate, Parameter, Range, Statistic};
use serde_json::json;
pub(crate) use table::Table;

use super::allocation::UseError;
use super::{Driver, Estimator, Job, Renamed};
use crate::findings::Findings;
use crate::{Error, Status};

pub(crate) const DRIVER: Driver =
    Driver { template: include_str!("template.toml"), simulate: None, listing: listing::LISTING };

impl Estimator for Table {
    fn name_columns(&mut self, _: &Data, _: &mut Columns, _: u64) -> Result<Renamed, Error> {
        Ok(&[])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        Ok(mpec_rotation::check(job.panel, &self.settings(job.data, job.folder)?)?)
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let mut fit = mpec_rotation::fit_observed(
            job.panel,
            &self.settings(job.data, job.folder)?,
            &job.options.stage_observer(),
        )?;
        job.use_errors.iter().for_each(|error| widen(&mut fit, error));
        self.reference = fit
            .crops
            .iter()
            .zip(&fit.references)
            .map(|(crop, &previous)| (crop.clone(), fit.crops[previous].clone()))
            .collect();
        let verdict = match fit.converged {
        true => (Status::Converged, format!("Converged after {} iterations.", fit.iterations)),
        false => (Status::NotConverged, "NOT CONVERGED. Do not rely on these results. Raise `max_iterations`, or fix a smaller `rho`.".to_owned()),
    };
        Ok(Findings {
            verdict: Some(verdict),
            facts: report::facts(&fit),
            headline: report::headline(&fit),
            sections: report::sections(&fit),
            parameters: parameters(&fit),
            index_entries: vec![
                ("p_value_of_no_effects", json!(fit.p_value)),
                ("iterations", json!(fit.iterations)),
            ],
            warnings: std::mem::take(&mut fit.warnings),
            notes: std::mem::take(&mut fit.notes),
            tables: files::all(&Arc::new((job.panel.clone(), fit))),
            ..Findings::default()
        })
    }
}

/// The error of an allocated use is hidden from the residuals. It adds to their variance, and widens the
/// intervals of the effects on that use in proportion.
fn widen(fit: &mut Fit, error: &UseError) {
    let is_that_use =
        |netput: &str, crop: usize| netput == error.input && fit.crops[crop] == error.crop;
    let residual = fit.error_sds.iter().find(|(netput, crop, _)| is_that_use(netput, *crop));
    let Some(&(_, _, residual_sd)) = residual else { return };
    for effect in fit.effects.iter_mut().filter(|effect| is_that_use(&effect.netput, effect.crop)) {
        if let Ok((_, std_error)) = &mut effect.estimate {
            *std_error *= (1.0 + error.variance / residual_sd.powi(2)).sqrt();
        }
    }
}

/// A fit that has not converged has no standard errors.
fn estimate(fit: &Fit, effect: &Effect) -> Option<Estimate> {
    let (value, error) = effect.estimate.ok()?;
    Some(Estimate::new(value, fit.converged.then_some(error), Range::Any))
}

fn parameters(fit: &Fit) -> Vec<Parameter> {
    let effects = fit.effects.iter().filter_map(|effect| {
        let name = format!(
            "{}:{}:{}",
            effect.netput, fit.crops[effect.previous_crop], fit.crops[effect.crop]
        );
        let mut row = Parameter::new("effect", name, Statistic::Value, 0.0, None);
        row.estimate = estimate(fit, effect)?;
        Some(row)
    });
    let rho =
        fit.rho.is_finite().then(|| Parameter::new("rho", "rho", Statistic::Value, fit.rho, None));
    let errors = fit.error_sds.iter().map(|(netput, crop, sd)| {
        Parameter::new("error", format!("{netput}:{}", fit.crops[*crop]), Statistic::Sd, *sd, None)
    });
    effects.chain(rho).chain(errors).collect()
}

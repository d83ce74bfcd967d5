//! `model = "rotation"`.

mod files;
mod report;
mod table;

use std::rc::Rc;

use farm_panel::Review;
use mpec_rotation::{Effect, Fit};
use saem::{Estimate, Parameter, Range, Statistic};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Job};
use crate::results::Results;
use crate::{Error, Status};

pub(crate) const DRIVER: Driver = Driver {
    name: "rotation",
    title: "Rotation effects",
    in_words: "rotation effects",
    name_columns: |_| Ok(&[]),
    template: include_str!("template.toml"),
    check,
    fit,
    simulate: None,
    aggregates: &["effects.csv", "mean_shares.csv"],
    needs_runs: true,
};

fn check(Job { spec, folder, panel, .. }: Job<'_>) -> Result<Review, Error> {
    Ok(mpec_rotation::check(
        panel,
        &spec.rotation.get_or_insert_default().settings(&spec.data, folder)?,
    )?)
}

fn fit(Job { spec, folder, panel, .. }: Job<'_>) -> Result<Results, Error> {
    let table = spec.rotation.get_or_insert_default();
    let mut fit = mpec_rotation::fit(panel, &table.settings(&spec.data, folder)?)?;
    table.reference = fit
        .crops
        .iter()
        .zip(&fit.references)
        .map(|(crop, &previous)| (crop.clone(), fit.crops[previous].clone()))
        .collect();
    let verdict = match fit.converged {
        true => (Status::Converged, format!("Converged after {} iterations.", fit.iterations)),
        false => (Status::NotConverged, "NOT CONVERGED. Do not rely on these results. Raise `max_iterations`, or fix a smaller `rho`.".to_owned()),
    };
    Ok(Results {
        verdict: Some(verdict),
        facts: report::facts(&fit),
        headline: report::headline(&fit),
        sections: report::sections(&fit),
        parameters: parameters(&fit),
        findings: vec![
            ("p_value_of_no_effects", json!(fit.p_value)),
            ("iterations", json!(fit.iterations)),
        ],
        warnings: std::mem::take(&mut fit.warnings),
        notes: std::mem::take(&mut fit.notes),
        files: files::all(&Rc::new((panel.clone(), fit))),
        ..Results::default()
    })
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

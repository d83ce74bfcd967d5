//! Taking the slopes of marginal cost from a multi-crop fit.

use std::collections::BTreeMap;
use std::path::Path;

use pmp_calib::Slopes;

use crate::folder::Folder;
use crate::models::Job;
use crate::{Error, Model, Status};

pub(super) struct Borrowed {
    /// The slopes of each farm and year.
    pub slopes: BTreeMap<(String, i32), Slopes>,
    /// The interval of the fit's own-price elasticities, as mean multiples of their estimates.
    pub factors: Option<[f64; 2]>,
    /// What bears on trust in them.
    pub warnings: Vec<String>,
}

/// The slopes of the fit that was supplied in memory, or else of the one at `path`.
pub(super) fn borrow(job: Job<'_>, path: &Path) -> Result<Borrowed, Error> {
    let supplied = job.supplied.slopes.as_ref();
    Folder::earlier_fit(Model::Memc, supplied, &job.folder.join(path), job.group)
        .and_then(|fit| of_fit(&fit))
        .map_err(|error| Error::Input(format!("pmp.memc: {error}")))
}

fn of_fit(fit: &Folder) -> Result<Borrowed, Error> {
    let mut warnings = Vec::new();
    let deflate = &fit.settings()?["memc"]["deflate"];
    if deflate.is_string() || deflate == true {
        warnings.push("The multi-crop fit is deflated, so its slopes are in the money of its last year. The prices here are not: simulate that year, or give deflated prices.".to_owned());
    }
    if fit.header.status != Status::Converged {
        warnings.push("The multi-crop fit has not converged.".to_owned());
    }
    warnings.extend(
        fit.header.warnings.iter().map(|warning| format!("Of the multi-crop fit: {warning}")),
    );
    let mut slopes = BTreeMap::<(String, i32), Slopes>::new();
    fit.visit_rows("pmp_slopes.csv", |row| {
        let [farm, crop, other] =
            ["farm", "crop", "other_crop"].map(|key| row.text(key).to_owned());
        slopes.entry((farm, row.year()?)).or_default().push((crop, other, row.number("slope")?));
        Some(())
    })?;
    let mut ratios = Vec::new();
    fit.visit_rows("elasticities.csv", |row| {
        let value = row
            .number("acreage")
            .filter(|&value| value > 0.0 && row.text("crop") == row.text("price_of"));
        ratios.extend(
            value.zip(row.interval()).map(|(value, (lower, upper))| [lower / value, upper / value]),
        );
        Some(())
    })?;
    let mean = |end: usize| {
        Some(farm_numerics::mean(ratios.iter().map(|ends| ends[end]))?.clamp(0.01, 100.0))
    };
    Ok(Borrowed { slopes, factors: mean(0).zip(mean(1)).map(Into::into), warnings })
}

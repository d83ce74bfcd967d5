//! The multi-crop model's part in a back-test.

use std::collections::HashMap;

use memc_core::Settings;

use crate::Error;
use crate::models::Job;
use crate::validation::{Fold, Forecast, Share};

pub(super) fn forecast(job: Job<'_>, settings: &Settings, fold: Fold) -> Result<Forecast, Error> {
    let panel = job.panel.of_years(fold.first..=fold.year)?;
    let mut observer = |_: saem::Progress<'_>| job.options.go_on();
    let found = memc_core::forecast(&panel, settings, fold.year, &mut observer)?;
    let mut shares = HashMap::<String, HashMap<String, Share>>::new();
    for predicted in found.shares {
        let share = Share { value: predicted.share, interval: Some(predicted.interval) };
        shares.entry(predicted.farm).or_default().insert(predicted.crop, share);
    }
    Ok(Forecast { converged: found.convergence.converged, warnings: found.warnings, shares })
}

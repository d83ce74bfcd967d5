//! One module for each model: its table in a spec, and its results as files and report sections.

pub(crate) mod allocation;
pub(crate) mod dea;
mod engine;
pub(crate) mod memc;
pub(crate) mod pmp;
pub(crate) mod pstr;
pub(crate) mod risk;
pub(crate) mod rotation;

use std::path::Path;

use farm_panel::io::{Columns, Data};
use farm_panel::{Panel, Review};

use crate::disclosure::{Listing, Stated};
use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::Plan;
use crate::validation::{Forecaster, Holdout};
use crate::{Error, Model, Options};

/// Fits that a caller supplies in memory, in place of the folders that a spec would name.
#[derive(Clone, Default)]
pub(crate) struct Supplied {
    /// An allocation, for the uses of inputs.
    pub uses: Option<Folder>,
    /// A multi-crop fit, for the slopes of PMP.
    pub slopes: Option<Folder>,
}

/// What a model is given to check or to fit, beside its own table of the spec.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub panel: &'a Panel,
    /// The doubt in the panel's uses, where those come from an allocation.
    pub use_errors: &'a [allocation::UseError],
    pub data: &'a Data,
    pub columns: &'a Columns,
    pub seed: u64,
    pub confidential: bool,
    /// The folder that the spec's paths are relative to.
    pub folder: &'a Path,
    /// The value of `by` that the panel has.
    pub group: Option<&'a str>,
    pub supplied: &'a Supplied,
    pub options: &'a Options,
}

impl Job<'_> {
    /// What a model states of the farms behind its figures. Only the confidential mode needs it.
    fn stated(&self, state: impl FnOnce() -> Stated) -> Stated {
        if self.confidential { state() } else { Stated::new() }
    }
}

/// Settings of `[columns]` that a model fills from its own table. Each pair is that setting, and the
/// name under which the user knows it.
pub(crate) type Renamed = &'static [(&'static str, &'static str)];

/// What a model's table of the spec can do. It fills in its defaults as it resolves them, so that
/// `fit.json` records them.
pub(crate) trait Estimator {
    /// Adds to `columns` those that the table or a preset names. This comes before the data are read.
    fn name_columns(
        &mut self,
        data: &Data,
        columns: &mut Columns,
        seed: u64,
    ) -> Result<Renamed, Error>;
    fn check(&mut self, job: Job<'_>) -> Result<Review, Error>;
    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error>;
    /// How it predicts a year's areas, for a back-test.
    fn forecaster<'a>(&mut self, _: Job<'a>, _: &Holdout) -> Result<Forecaster<'a>, Error> {
        let problem = "model: this one predicts no areas. Validate `memc`, `pmp` or `risk`";
        Err(Error::Input(problem.to_owned()))
    }
}

pub(crate) type Simulate = fn(&Folder, &Plan, &Options) -> Result<Findings, Error>;

/// What is known of a model without a spec.
pub(crate) struct Driver {
    /// Its table as `init` prints it, with `BLANK` for what the user must give.
    pub template: &'static str,
    pub simulate: Option<Simulate>,
    /// What of its fit may leave a data room.
    pub listing: Listing,
}

pub(crate) fn driver(model: Model) -> &'static Driver {
    match model {
        Model::Allocation => &allocation::DRIVER,
        Model::Memc => &memc::DRIVER,
        Model::Pstr => &pstr::DRIVER,
        Model::Dea => &dea::DRIVER,
        Model::Pmp => &pmp::DRIVER,
        Model::Rotation => &rotation::DRIVER,
        Model::Risk => &risk::DRIVER,
    }
}

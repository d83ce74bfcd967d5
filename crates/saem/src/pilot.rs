//! The fit to some of a large sample's units, from which the fit to all of them starts.
//!
//! It also tells how large the standard errors will be. That matters to the stopping rule, since a
//! weakly determined value wanders by about its standard error however many units there are.

use farm_inference::resample::Selection;
use farm_numerics::Stream;

use crate::chains::Units;
use crate::engine::State;
use crate::stopping::NEGLIGIBLE;
use crate::{Effort, Error, Model, Observer, Progress, Settings, Stage};

/// A pilot has one unit in so many.
const ONE_IN: usize = 8;

impl Units {
    /// A simple random sample of the units, if they are many.
    fn pilot(&self, effort: &Effort, seed: u64) -> Option<Self> {
        let present = Some(self.present()).filter(|present| effort.is_large(present.len()))?;
        let size = effort.subsample.max(present.len() / ONE_IN);
        let (mut stream, mut weights) =
            (Stream::new(seed, "pilot", "", size as u64), vec![0.0; self.weights.len()]);
        for unit in Selection::Subsample(size).draw(&present, &mut stream) {
            weights[unit] = self.weights[unit];
        }
        Self { order: self.order.clone(), weights }.rescaled().ok()
    }

    /// The root of their effective number, by which standard errors fall.
    fn root_size(&self) -> f64 {
        self.order.iter().map(|&unit| self.weights[unit]).sum::<f64>().sqrt()
    }
}

/// Where a search starts.
#[derive(Clone)]
pub(crate) struct Start<P> {
    pub parameters: P,
    is_piloted: bool,
    /// The standard error that one unit would give each monitored value. Empty if it is not known.
    unit_errors: Vec<f64>,
}

impl<P: Clone> Start<P> {
    pub fn at(parameters: P) -> Self {
        Self { parameters, is_piloted: false, unit_errors: Vec::new() }
    }

    /// The start for these `units`: `parameters`, or if the units are many, a pilot's estimate.
    pub fn find<M: Model<Parameters = P>>(
        model: &M,
        parameters: P,
        units: &Units,
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Self, Error> {
        let Some(pilot) = units.pilot(&model.effort(), settings.seed) else {
            return Ok(Self::at(parameters));
        };
        let start = Self::find(model, parameters, &pilot, settings, observer)?;
        let mut relabel =
            |progress: Progress<'_>| observer(Progress { stage: Stage::Pilot, ..progress });
        match start.improved(model, &pilot, settings, &mut relabel) {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            // What fails on some of the units may still work on all.
            outcome => Ok(outcome.unwrap_or(start)),
        }
    }

    fn improved<M: Model<Parameters = P>>(
        &self,
        model: &M,
        pilot: &Units,
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Self, Error> {
        let mut state = State::new(model, self.clone(), pilot, settings)?;
        state.is_pilot = true;
        let (run, mut unit_errors) = (state.search(settings, observer)?, self.unit_errors.clone());
        if unit_errors.is_empty()
            && let Some(uncertainty) = state.uncertainty(&run, observer)?
        {
            let errors =
                uncertainty.standard_errors(model, &run.parameters, |at| model.monitored(at));
            let root_size = pilot.root_size();
            unit_errors.extend(errors.iter().map(|error| error.unwrap_or(0.0) * root_size));
        }
        Ok(Self { parameters: run.parameters, is_piloted: true, unit_errors })
    }

    pub fn effort(&self, model: &impl Model) -> Effort {
        let effort = model.effort();
        if !self.is_piloted {
            return effort;
        }
        // New chains must reach their distribution before an update can undo the pilot's work.
        let (burn_in, exploration) = (3 * effort.burn_in, effort.exploration / 2);
        Effort { burn_in, exploration, patience: effort.patience.saturating_mul(2), ..effort }
    }

    /// The changes that do not count as drift: the model's own, or one standard error if that is more.
    pub fn negligible(&self, model: &impl Model, units: &Units) -> Vec<f64> {
        let (mut negligible, root_size) = (model.negligible(), units.root_size());
        negligible.resize(negligible.len().max(self.unit_errors.len()), NEGLIGIBLE);
        for (change, error) in negligible.iter_mut().zip(&self.unit_errors) {
            *change = change.max(error / root_size);
        }
        negligible
    }
}

//! One input's allocation: the estimates, each farm's uses, and their scores.

use farm_panel::Input;
use ndarray::{Array1, Array2};
use saem::{Convergence, Model, Observer, Parameter, Run, Uncertainty};

use crate::correlated::Correlated;
use crate::diagnosis::Diagnosis;
use crate::estimator::Estimator;
use crate::estimator::moments::Moments;
use crate::estimator::parameters::Parameters;
use crate::predict::Predictor;
use crate::scoring::Scorer;
use crate::{CropUse, Errors, InputFit, Method};

/// Cross-validation hides the true uses of one farm in this many at a time.
const FOLDS: usize = 5;

pub(crate) struct Allocation<'a> {
    pub diagnosis: &'a Diagnosis<'a>,
    pub input: &'a Input,
    pub totals: &'a Array1<f64>,
}

/// What either model gives.
struct Estimated {
    convergence: Convergence,
    parameters: Vec<Parameter>,
    /// Those of the grown crops are in the order of the problem's cells.
    uses: Vec<CropUse>,
    /// If the fit learnt from true uses, each farm's uses from a fit that did not see its own.
    held_out: Option<Vec<CropUse>>,
    /// The serial correlation that the model leaves out, if it is marked.
    persistence: Option<f64>,
}

impl Allocation<'_> {
    pub fn run(
        &self,
        errors: Errors,
        warnings: &mut Vec<String>,
        observer: &mut Observer<'_>,
    ) -> Result<InputFit, saem::Error> {
        let &Diagnosis { land, problem, settings, input: name } = self.diagnosis;
        let (estimator, start) = Estimator::new(problem, &land.crops, settings.shrinkage)
            .ok_or(saem::Error::Breakdown(0))?;
        let Estimated { convergence, mut parameters, mut uses, held_out, persistence } =
            match errors {
                Errors::Correlated => self.correlated(&estimator, warnings, observer),
                Errors::Independent => self.independent(&estimator, start, warnings, observer),
            }?;
        for (row, &(lower, upper)) in parameters.iter_mut().zip(&problem.bounds) {
            row.estimate.interval =
                row.estimate.interval.map(|(low, high)| (low.max(lower), high.min(upper)));
        }
        let is_finite = |&CropUse { per_hectare, interval: (low, high), .. }: &CropUse| {
            (per_hectare + low + high).is_finite()
        };
        if !uses.iter().chain(held_out.iter().flatten()).all(is_finite)
            || parameters.is_empty()
            || !parameters.iter().all(|row| row.estimate.value.is_finite())
        {
            return Err(saem::Error::Breakdown(convergence.iterations));
        }
        let (scores, single_crop) =
            self.input.observed.as_ref().map_or_else(Default::default, |observed| {
                let scorer = Scorer::new(problem, held_out.as_ref().unwrap_or(&uses), observed);
                (scorer.several_crops(), scorer.single_crop())
            });
        if convergence.converged {
            warnings.extend(self.diagnosis.after_fit(&parameters, &uses, persistence));
            warnings.extend(scores.last().and_then(|all_crops| self.diagnosis.beaten(all_crops)));
        }
        for (row, &total) in self.totals.iter().enumerate() {
            if total >= 0.0 && land.whole[row] > 0.0 {
                uses.extend(CropUse::settled(problem, land, settings, row, total));
            }
        }
        uses.sort_by_key(|cell| (cell.row, cell.crop));
        let name = name.to_owned();
        Ok(InputFit { name, errors, convergence, parameters, uses, scores, single_crop })
    }

    /// The table of a run's estimates, with the bootstrap if it is asked for.
    fn tabulate<M: Model>(
        &self,
        (model, run): (&M, &Run<M::Parameters>),
        describe: impl Fn(&M::Parameters) -> Vec<Parameter>,
        warnings: &mut Vec<String>,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<Parameter>, saem::Error> {
        let (at, settings) = (&run.parameters, self.diagnosis.settings);
        let mut table = Uncertainty::tabulate(run.uncertainty.as_ref(), model, at, &describe);
        if settings.bootstrap > 0 && run.convergence.converged {
            let bootstrap =
                saem::bootstrap(model, at, settings.bootstrap, &settings.engine, observer)?;
            warnings.extend(bootstrap.warning());
            bootstrap.widen(&mut table, at, describe);
        }
        Ok(table)
    }

    fn independent(
        &self,
        estimator: &Estimator<'_>,
        start: Parameters,
        warnings: &mut Vec<String>,
        observer: &mut Observer<'_>,
    ) -> Result<Estimated, saem::Error> {
        let &Diagnosis { land, settings, input: name, .. } = self.diagnosis;
        let describe = |at: &Parameters| estimator.describe(at, name);
        let (parameters, run) = match settings.method.unwrap_or_default() {
            Method::Saem => {
                let run = saem::run(estimator, start, &settings.engine, observer)?;
                (self.tabulate((estimator, &run), describe, warnings, observer)?, run)
            }
            Method::Moments => {
                let model = Moments { estimator };
                let run = saem::run(&model, start, &settings.engine, observer)?;
                (self.tabulate((&model, &run), describe, warnings, observer)?, run)
            }
        };
        let predictor = Predictor { estimator, at: &run.parameters, land, settings };
        let uses = predictor.uses(run.uncertainty.as_ref(), observer)?;
        let persistence = estimator.persistence(&run.parameters).if_marked();
        Ok(Estimated {
            convergence: run.convergence,
            parameters,
            uses,
            held_out: None,
            persistence,
        })
    }

    fn correlated(
        &self,
        estimator: &Estimator<'_>,
        warnings: &mut Vec<String>,
        observer: &mut Observer<'_>,
    ) -> Result<Estimated, saem::Error> {
        let &Diagnosis { problem, settings, input: name, .. } = self.diagnosis;
        let observed = self.input.observed.as_ref().filter(|_| settings.learn_from_observed);
        let (model, run) = self.fit_correlated(|_| observed, observer)?;
        let smearing = model.smearing(&run.parameters);
        let describe = |at: &_| model.describe(at, (estimator, name), smearing).unwrap_or_default();
        let parameters = self.tabulate((&model, &run), describe, warnings, observer)?;
        let farms: Vec<usize> = (0..problem.farms.len()).collect();
        let uses = model.uses(&run, &farms, settings, observer)?.concat();
        let held_out = observed.map(|observed| self.cross_validate(observed, warnings, observer));
        let (convergence, held_out) = (run.convergence, held_out.transpose()?);
        Ok(Estimated { convergence, parameters, uses, held_out, persistence: None })
    }

    /// `observed` gives the true uses that the fit may learn from for a farm.
    fn fit_correlated<'b>(
        &self,
        observed: impl Fn(usize) -> Option<&'b Array2<f64>>,
        observer: &mut Observer<'_>,
    ) -> Result<(Correlated<'_>, Run<crate::correlated::Parameters>), saem::Error> {
        let &Diagnosis { land, problem, settings, .. } = self.diagnosis;
        let (mut model, start) = Correlated::new(problem, land, self.totals, observed)
            .ok_or(saem::Error::Breakdown(0))?;
        let start = model.learn_prior(start, &settings.engine, observer)?;
        let run = saem::run(&model, start, &settings.engine, observer)?;
        Ok((model, run))
    }

    /// Each farm's uses, from a fit that has its totals but not its true uses.
    fn cross_validate(
        &self,
        observed: &Array2<f64>,
        warnings: &mut Vec<String>,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<CropUse>, saem::Error> {
        let &Diagnosis { problem, settings, input: name, .. } = self.diagnosis;
        // Only farms with true uses are dealt into folds, so that each fold gets its share of them.
        let has_truth = |&farm: &usize| {
            let mut years = problem.farms[farm].years.iter();
            years.any(|year| observed.row(year.row).iter().any(|used| !used.is_nan()))
        };
        let known: Vec<usize> = (0..problem.farms.len()).filter(has_truth).collect();
        let mut fold_of = vec![0; problem.farms.len()];
        known.iter().enumerate().for_each(|(rank, &farm)| fold_of[farm] = rank % FOLDS);
        let (mut uses, mut failures) = (vec![Vec::new(); fold_of.len()], 0);
        for fold in 0..known.len().clamp(1, FOLDS) {
            let shown = |farm: usize| (fold_of[farm] != fold).then_some(observed);
            let (model, run) = self.fit_correlated(shown, observer)?;
            failures += usize::from(!run.convergence.converged);
            let farms: Vec<usize> = (0..uses.len()).filter(|&farm| fold_of[farm] == fold).collect();
            let found = model.uses(&run, &farms, settings, observer)?;
            farms.into_iter().zip(found).for_each(|(farm, found)| uses[farm] = found);
        }
        if failures > 0 {
            warnings.push(format!("{failures} of the fits that cross-validate {name} did not converge, so its scores are rough."));
        }
        Ok(uses.concat())
    }
}

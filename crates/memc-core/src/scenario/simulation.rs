//! The multi-crop model as a model for the policy engine. The baseline and all steps use the same draws.

use farm_numerics::{LANES, Lanes};
use farm_policy::{CropSetRule, Doubt, Effort, FarmYear, Ledger, Population, Tally};
use rayon::prelude::*;
use saem::{Observer, Range, Uncertainty, UnitChain};

use super::farm::{self, Farmer, Setting};
use super::{RegimeRule, crop_sets};
use crate::data::problem::Problem;
use crate::data::sample::{Record, Sample};
use crate::estimator::Estimator;
use crate::estimator::parameters::Parameters;
use crate::results::posterior::{self, Posterior};
use crate::tree::CropSet;
use crate::use_errors::UseError;
use crate::{Calibration, Error};

/// The draws of each farm in a rough answer, unless the sample is very large, and the sweeps between them.
const ROUGH_DRAWS: usize = 4;
const THINNING: usize = 4;

/// About this many numbers of entries are held at a time.
const MEMORY: usize = 1 << 24;

pub(crate) fn population(
    problem: &Problem,
    sample: &Sample,
    use_errors: &[UseError],
) -> Result<Population, Error> {
    let (crops, inputs) = (sample.crops.len(), sample.inputs.len());
    if !use_errors.iter().all(|error| error.crop < crops && error.input < inputs) {
        return Err(Error::Damaged("its errors of uses do not suit its data"));
    }
    let farm_year = |farm: &String, record: &Record| {
        let mut seen = FarmYear::default();
        (seen.farm, seen.year, seen.weight, seen.land) =
            (farm.clone(), record.year, record.weight, record.land());
        (seen.areas, seen.prices, seen.subsidies) =
            (record.area.clone(), record.price.clone(), record.subsidy.clone());
        (seen.input_prices, seen.payment) = (record.input_price.clone(), record.payment);
        seen
    };
    let use_error = |error: &UseError| {
        let mut doubt = farm_policy::UseError::default();
        (doubt.cell, doubt.share) = (error.input * crops + error.crop, error.share);
        doubt
    };
    let lacking = |has: fn(&Sample, usize) -> bool| {
        (0..crops).map(|crop| CropSet::from(!has(sample, crop)) << crop).sum()
    };
    let mut population = Population::default();
    (population.crops, population.inputs, population.revenue) =
        (sample.crops.clone(), sample.inputs.clone(), problem.layout.money);
    population.farm_years = sample
        .farms
        .iter()
        .flat_map(|farm| farm.years.iter().map(|record| farm_year(&farm.farm, record)))
        .collect();
    (population.without_price, population.without_yield) =
        (lacking(Sample::is_priced), lacking(Sample::has_yields));
    population.without_margin = population.without_price;
    population.without_use =
        (0..inputs * crops).filter(|cell| !sample.has_uses(cell / crops, cell % crops)).collect();
    population.use_errors = use_errors.iter().map(use_error).collect();
    (population.chooses_crop_sets, population.chooses_uses, population.is_simulated) =
        (true, true, true);
    Ok(population)
}

/// A farm's natural values, and its returns for each batch and crop.
type Draw = (Vec<f64>, Vec<Lanes>);

struct Buffers {
    of_farm: farm::Buffers,
    of_ledger: farm_policy::Buffers,
    returns: Vec<f64>,
}

/// The farms, and how to put one draw of one of them through a ledger.
struct Farms<'a> {
    setting: Setting<'a>,
    sample: &'a Sample,
    /// The place in the population of each farm's first year.
    starts: Vec<usize>,
}

impl Farms<'_> {
    fn buffers(&self) -> Buffers {
        Buffers {
            of_farm: farm::Buffers::new(self.setting.problem, self.sample.inputs.len()),
            of_ledger: Default::default(),
            returns: Vec::new(),
        }
    }

    /// A farm's years that are simulated, each by its place among the farm's and in the population.
    fn years(&self, farm: usize, ledger: &Ledger<'_>) -> impl Iterator<Item = (usize, usize)> {
        (self.starts[farm]..)
            .take(self.sample.farms[farm].years.len())
            .enumerate()
            .filter(|&(_, place)| ledger.includes(place))
    }

    fn simulated(&self, ledger: &Ledger<'_>) -> Vec<usize> {
        (0..self.starts.len()).filter(|&farm| self.years(farm, ledger).next().is_some()).collect()
    }

    /// `entries` are those of the farm's simulated years.
    fn enter(
        &self,
        ledger: &Ledger<'_>,
        farm: usize,
        (natural, returns): (&[f64], &[Lanes]),
        weight: f64,
        buffers: &mut Buffers,
        entries: &mut [f64],
    ) {
        let crops = self.sample.crops.len();
        for ((year, place), entries) in
            self.years(farm, ledger).zip(entries.chunks_exact_mut(ledger.width()))
        {
            buffers.returns.clear();
            buffers.returns.extend(
                returns[year / LANES * crops..][..crops].iter().map(|years| years[year % LANES]),
            );
            let record = &self.sample.farms[farm].years[year];
            let mut farmer = Farmer::new(
                &self.setting,
                record,
                (natural, &buffers.returns),
                &mut buffers.of_farm,
            );
            ledger.enter(place, &mut farmer, weight, &mut buffers.of_ledger, entries);
        }
    }

    /// Adds a farm's entries, which go by version from `first` on and then by year.
    fn add(&self, tally: &mut Tally<'_>, farm: usize, first: usize, entries: &[f64]) {
        let ledger = tally.ledger();
        let places: Vec<usize> = self.years(farm, ledger).map(|(_, place)| place).collect();
        for (index, entries) in entries.chunks_exact(ledger.width()).enumerate() {
            tally.add(places[index % places.len()], first + index / places.len(), entries);
        }
    }
}

/// Its versions are the estimate, the estimates drawn around it, and then those of any bootstrap.
pub(crate) struct Responder<'a, 'b> {
    posterior: &'a Posterior<'a>,
    farms: Farms<'a>,
    observer: &'a mut Observer<'b>,
    /// Each farm's draws for a rough answer, or its calibrated point under the authors' rule.
    kept: Vec<Vec<Draw>>,
    calibration: Calibration,
    drawn: usize,
    freedom: Option<f64>,
}

impl<'a, 'b> Responder<'a, 'b> {
    pub fn new(
        posterior: &'a Posterior<'a>,
        sample: &'a Sample,
        rule: RegimeRule,
        observer: &'a mut Observer<'b>,
    ) -> Self {
        let priced =
            (0..sample.crops.len()).map(|crop| CropSet::from(sample.is_priced(crop)) << crop).sum();
        let setting = Setting {
            problem: posterior.estimator.problem,
            rule,
            priced,
            rings: Default::default(),
        };
        let starts = sample
            .farms
            .iter()
            .scan(0, |next, farm| Some(std::mem::replace(next, *next + farm.years.len())))
            .collect();
        let freedom =
            posterior.uncertainty.and_then(|uncertainty| posterior.estimator.freedom(uncertainty));
        Self {
            posterior,
            farms: Farms { setting, sample, starts },
            observer,
            kept: Vec::new(),
            calibration: Calibration::default(),
            drawn: 0,
            freedom,
        }
    }

    pub fn with_calibration(self, calibration: Calibration) -> Self {
        Self { calibration, ..self }
    }

    fn keep_draws(&mut self, units: &[usize]) -> Result<(), Error> {
        let (posterior, problem) = (self.posterior, self.farms.setting.problem);
        if self.farms.setting.rule == RegimeRule::Likeliest {
            let mut points = posterior.farm_means(self.observer)?;
            posterior.calibrate(self.calibration, &mut points, self.observer)?;
            self.kept = problem
                .farms
                .iter()
                .zip(points)
                .map(|(farm, natural)| {
                    vec![(natural.clone(), problem.calibrated_returns(farm, &natural))]
                })
                .collect();
            return Ok(());
        }
        let draws = |chain: &mut UnitChain<'_, Estimator<'_>>, _: &mut ()| {
            let farm = &problem.farms[chain.unit()];
            let draw = |_| {
                let (at, latent, work) = chain.advance(THINNING);
                work.load(problem, at, farm, latent);
                (work.point.natural.clone(), latent.returns.clone())
            };
            (0..ROUGH_DRAWS / posterior::spacing(problem)).map(draw).collect()
        };
        self.kept = vec![Vec::new(); problem.farms.len()];
        Ok(posterior.chains(posterior.at, None).for_each(
            units,
            || (),
            draws,
            |farm, draws| self.kept[farm] = draws,
            self.observer,
        )?)
    }

    fn answer_from_kept(&mut self, tally: &mut Tally<'_>) -> Result<(), Error> {
        let ledger = tally.ledger();
        let units = self.farms.simulated(ledger);
        if self.kept.is_empty() {
            self.keep_draws(&units)?;
        }
        let (farms, kept) = (&self.farms, &self.kept);
        let one = |buffers: &mut Buffers, &farm: &usize| {
            let mut entries = vec![0.0; farms.years(farm, ledger).count() * ledger.width()];
            for (natural, returns) in &kept[farm] {
                farms.enter(
                    ledger,
                    farm,
                    (natural, returns),
                    (kept[farm].len() as f64).recip(),
                    buffers,
                    &mut entries,
                );
            }
            entries
        };
        for (number, batch) in units.chunks(256).enumerate() {
            let all: Vec<Vec<f64>> = batch.par_iter().map_init(|| farms.buffers(), one).collect();
            batch.iter().zip(all).for_each(|(&farm, entries)| farms.add(tally, farm, 0, &entries));
            saem::Stage::Predicting.report(
                256 * number + batch.len(),
                units.len(),
                self.observer,
            )?;
        }
        Ok(())
    }

    /// Adds the mean over draws at one estimate as `version`, and then one version for each estimate that is
    /// drawn around it. Returns the number of those.
    fn answer_at(
        &mut self,
        tally: &mut Tally<'_>,
        (at, version): (&Parameters, usize),
        uncertainty: Option<&Uncertainty>,
    ) -> Result<usize, Error> {
        let (ledger, farms, chains) =
            (tally.ledger(), &self.farms, self.posterior.chains(at, uncertainty));
        let (units, versions) = (farms.simulated(ledger), 1 + chains.drawn_count());
        let one = |chain: &mut UnitChain<'_, Estimator<'_>>, buffers: &mut Buffers| {
            let farm = chain.unit();
            let size = farms.years(farm, ledger).count() * ledger.width();
            let mut entries = vec![0.0; versions * size];
            posterior::visit_draws(
                farms.setting.problem,
                chain,
                |version, weight, returns, work| {
                    farms.enter(
                        ledger,
                        farm,
                        (&work.point.natural, returns),
                        weight,
                        buffers,
                        &mut entries[version * size..][..size],
                    );
                },
            );
            entries
        };
        let most_years =
            units.iter().map(|&farm| farms.years(farm, ledger).count()).max().unwrap_or(1);
        let fitting = MEMORY / (most_years * versions * ledger.width());
        // The chains hold at most 256 farms at a time themselves.
        for units in units.chunks(if fitting >= 256 { usize::MAX } else { fitting.max(8) }) {
            chains.for_each(
                units,
                || farms.buffers(),
                one,
                |farm, entries| farms.add(tally, farm, version, &entries),
                self.observer,
            )?;
        }
        Ok(versions - 1)
    }
}

impl farm_policy::Model for Responder<'_, '_> {
    type Error = Error;

    fn answer(&mut self, tally: &mut Tally<'_>, effort: Effort) -> Result<(), Error> {
        let posterior = self.posterior;
        match (effort, self.farms.setting.rule) {
            (Effort::Rough, _) | (_, RegimeRule::Likeliest) => self.answer_from_kept(tally),
            (Effort::Point, _) => self.answer_at(tally, (posterior.at, 0), None).map(drop),
            _ => {
                self.drawn = self.answer_at(tally, (posterior.at, 0), posterior.uncertainty)?;
                posterior
                    .resamples
                    .iter()
                    .zip(1 + self.drawn..)
                    .try_for_each(|resample| self.answer_at(tally, resample, None).map(drop))
            }
        }
    }

    fn doubt(&self, versions: &[f64], _: bool) -> Option<Doubt> {
        let (&value, others) = versions.split_first()?;
        let (drawn, resampled) = others.split_at_checked(self.drawn)?;
        let std_error = posterior::std_error(value, drawn, resampled)?;
        let (_, margin) =
            posterior::estimate(0.0, Some(std_error), Range::Any, self.freedom).interval?;
        Some(Doubt::new(std_error, margin, margin))
    }

    fn doubts_baseline(&self) -> bool {
        true
    }

    fn review(&self, rule: CropSetRule) -> Result<Vec<String>, Error> {
        crop_sets::review(self.farms.setting.problem, self.farms.sample, rule)
    }
}

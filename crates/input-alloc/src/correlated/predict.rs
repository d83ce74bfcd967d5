//! Each farm's uses, given its totals.

use farm_numerics::Stream;
use ndarray::{Array1, Array2, Array3, s};
use rayon::prelude::*;
use saem::{Model, Observer, Run, Stage};

use super::parts::Part;
use super::totals::Totals;
use super::{Correlated, Parameters};
use crate::predict::DRAWS;
use crate::{CropUse, Prediction, Settings};

/// What a farm's totals suggest of the differences between its crops counts by this share. On real
/// farms the full update follows noise that is not normal, and raises the error.
const TRUST: f64 = 0.5;
/// The number of farms between two reports of progress.
const BATCH: usize = 256;

impl Correlated<'_> {
    /// The uses of the farms `units`. Those of the grown crops are in the order of their cells.
    pub fn uses(
        &self,
        run: &Run<Parameters>,
        units: &[usize],
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<Vec<CropUse>>, saem::Error> {
        let (at, uncertainty) = (&run.parameters, run.uncertainty.as_ref());
        let mut stream = Stream::new(settings.engine.seed(), "estimates", "", 0);
        let mut draw = || self.displace(at, &uncertainty?.draw(self, &mut stream));
        let drawn: Vec<Parameters> = (0..DRAWS).map(|_| draw().unwrap_or(at.clone())).collect();
        let mut uses = Vec::new();
        for batch in units.chunks(BATCH) {
            let farms = batch
                .par_iter()
                .map(|&unit| Some(FarmPredictor::new(self, at, unit)?.uses(&drawn, settings)));
            uses.extend(farms.collect::<Option<Vec<_>>>().ok_or(saem::Error::Breakdown(0))?);
            Stage::Predicting.report(uses.len(), units.len(), observer)?;
        }
        Ok(uses)
    }
}

/// One farm at the estimate. Its matrices of uses are by the farm's year and by crop.
struct FarmPredictor<'a> {
    model: &'a Correlated<'a>,
    at: &'a Parameters,
    unit: usize,
    years: Vec<i32>,
    totals: Totals<'a>,
    centres: Array2<f64>,
    /// The covariance of a crop's error in each year with that in each row of the totals, as trusted.
    gains: Array2<f64>,
    factors: Array1<f64>,
}

/// A Markov chain on which crops of one part get any of the input.
struct Treatment<'a> {
    part: &'a Part,
    nodes: Vec<f64>,
    /// How far the part's log amount is from what is usual on the farm.
    surprise: f64,
    /// One bit for each member.
    treated: u128,
}

impl<'a> FarmPredictor<'a> {
    fn new(model: &'a Correlated<'a>, at: &'a Parameters, unit: usize) -> Option<Self> {
        let (problem, totals) = (model.problem, Totals::new(model, at, unit)?);
        let periods = problem.farms[unit].years.iter().map(|year| year.period);
        let years: Vec<i32> = periods.map(|period| problem.years[period]).collect();
        let gains = Array2::from_shape_fn((years.len(), totals.years.len()), |(year, row)| {
            TRUST * at.variances.crop().covariance(years[year], totals.years[row])
        });
        Some(Self {
            model,
            at,
            unit,
            centres: centres(model, at, unit),
            years,
            totals,
            gains,
            factors: at.factors(),
        })
    }

    /// The crops' relative uses, from a guess at their logarithms and what that leaves unexplained
    /// in the totals.
    fn updated(&self, mut logs: Array2<f64>, unexplained: &Array1<f64>) -> Array2<f64> {
        let pulls = self.totals.precision.dot(unexplained);
        for (row, part) in self.totals.parts.iter().enumerate() {
            for member in &part.members {
                let pull = pulls[row]
                    * self.totals.loadings[[row, member.crop]]
                    * self.factors[member.crop];
                logs.column_mut(member.crop).scaled_add(pull, &self.gains.column(row));
            }
        }
        logs.mapv_into(f64::exp)
    }

    /// A draw of the relative uses: one from the population under a `drawn` estimate, corrected by
    /// the gap between the totals that it gives and the recorded ones.
    fn draw(&self, drawn: &Parameters, stream: &mut Stream) -> Array2<f64> {
        let (model, unit) = (self.model, self.unit);
        let (mut logs, mut levels) =
            (Array2::zeros(self.centres.dim()), vec![0.0; self.years.len()]);
        let crop = drawn.variances.crop();
        logs.columns_mut().into_iter().for_each(|errors| crop.draw(&self.years, stream, errors));
        drawn.variances.farm().draw(&self.years, stream, &mut levels);
        logs *= &self.factors.sqrt();
        logs += &centres(model, drawn, unit);
        let shift = model.level(drawn, unit) - model.level(self.at, unit);
        let mut unexplained = self.totals.residuals.clone();
        for (row, part) in self.totals.parts.iter().enumerate() {
            let departures = part.members.iter().map(|member| {
                let cell = [part.year, member.crop];
                self.totals.loadings[[row, member.crop]] * (logs[cell] - self.centres[cell])
            });
            unexplained[row] -= departures.sum::<f64>() + levels[part.year] + shift;
        }
        self.updated(logs, &unexplained)
    }

    /// Scales relative uses to the known amounts. A crop that is not grown follows the year's total.
    fn scaled(&self, relative: &Array2<f64>) -> Array2<f64> {
        let (mut uses, parts) = (relative.clone(), &self.model.accounts[self.unit].parts);
        let expected = |part: &Part| -> f64 {
            let members = part.members.iter();
            members.map(|m| m.share * m.presence * relative[[part.year, m.crop]]).sum()
        };
        for parts in parts.chunk_by(|first, second| first.year == second.year) {
            let total: f64 = parts.iter().map(|part| part.amount).sum();
            let factor = total / parts.iter().map(expected).sum::<f64>();
            uses.row_mut(parts[0].year).mapv_inplace(|used| used * factor);
            for part in parts {
                let factor = part.amount / expected(part);
                for member in &part.members {
                    let cell = [part.year, member.crop];
                    uses[cell] = factor * member.presence * relative[cell];
                }
            }
        }
        uses
    }

    fn treatments(&self) -> Vec<Treatment<'a>> {
        let Some(zeros) = &self.model.zeros else { return Vec::new() };
        let usual = 0.5 * self.totals.residuals.mean().unwrap_or_default();
        let parts = self.totals.parts.iter().zip(&self.totals.residuals);
        let treatment = |(&part, residual): (&&'a Part, &f64)| Treatment {
            part,
            nodes: zeros.nodes(part).to_vec(),
            surprise: residual - usual,
            treated: u128::MAX,
        };
        parts.filter(|(part, _)| part.members.len() > 1).map(treatment).collect()
    }

    /// Draws which crops get none, and gives their uses to the others. A proposal comes from the
    /// model of zeros, and is accepted by how well it explains the size of the total.
    fn withhold(
        &self,
        treatment: &mut Treatment<'_>,
        relative: &Array2<f64>,
        uses: &mut Array2<f64>,
        stream: &mut Stream,
    ) {
        let (Some(zeros), part) = (&self.model.zeros, treatment.part) else { return };
        let members = || part.members.iter().enumerate();
        let bill = |weight: &dyn Fn(usize) -> f64| -> f64 {
            members()
                .map(|(index, m)| weight(index) * m.share * relative[[part.year, m.crop]])
                .sum()
        };
        let gets = |treated: u128, index: usize| f64::from(treated >> index & 1 == 1);
        let (farm, crop) = (self.at.variances.farm(), self.at.variances.crop());
        let variance = farm.passing + crop.passing + 0.5 * (farm.drifting + crop.drifting);
        let expected = bill(&|index| part.members[index].presence);
        let log_density = |treated: u128| {
            let kept = bill(&|index| gets(treated, index)) / expected;
            -0.5 * (treatment.surprise - kept.ln()).powi(2) / variance
        };
        let proposal = zeros.draw(part, &treatment.nodes, stream);
        if stream.accepts(log_density(proposal) - log_density(treatment.treated)) {
            treatment.treated = proposal;
        }
        let factor = part.amount / bill(&|index| gets(treatment.treated, index));
        for (index, member) in members() {
            let cell = [part.year, member.crop];
            uses[cell] = factor * gets(treatment.treated, index) * relative[cell];
        }
    }

    fn uses(&self, drawn: &[Parameters], settings: &Settings) -> Vec<CropUse> {
        let (problem, (years, crops)) = (self.model.problem, self.centres.dim());
        let mut stream = Stream::new(settings.engine.seed(), "uses", &problem.names[self.unit], 0);
        let (mut mean, mut treatments) = (Array2::<f64>::zeros((years, crops)), self.treatments());
        let mut draws = Array3::<f64>::zeros((years, crops, drawn.len()));
        for (index, drawn) in drawn.iter().enumerate() {
            let relative = self.draw(drawn, &mut stream);
            let mut uses = self.scaled(&relative);
            mean.scaled_add(1.0 / DRAWS as f64, &uses);
            for treatment in &mut treatments {
                self.withhold(treatment, &relative, &mut uses, &mut stream);
            }
            draws.slice_mut(s![.., .., index]).assign(&uses);
        }
        let points = match settings.prediction {
            Prediction::Mean => mean,
            Prediction::Mode => {
                self.scaled(&self.updated(self.centres.clone(), &self.totals.residuals))
            }
            // Each farm takes another of the drawn estimates, so that no one of them biases all.
            Prediction::Draw => {
                let index = (stream.uniform() * DRAWS as f64) as usize;
                draws.slice(s![.., .., index]).to_owned()
            }
        };
        let mut uses = Vec::new();
        for (index, year) in problem.farms[self.unit].years.iter().enumerate() {
            for crop in
                (0..crops).filter(|&crop| settings.not_grown || year.cell_of(crop).is_some())
            {
                let mut draws = draws.slice(s![index, crop, ..]).to_vec();
                let (place, point) = ((year.row, crop), points[[index, crop]]);
                uses.push(CropUse::from_draws(problem, self.model.land, place, point, &mut draws));
            }
        }
        uses
    }
}

fn centres(model: &Correlated<'_>, at: &Parameters, unit: usize) -> Array2<f64> {
    let years = &model.problem.farms[unit].years;
    Array2::from_shape_fn((years.len(), model.places.crops), |(year, crop)| {
        model.centre(at, &years[year], crop)
    })
}

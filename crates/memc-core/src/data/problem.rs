//! The sample, rescaled and laid out for the sampler.

use std::collections::BTreeMap;

use farm_numerics::padded::Padded;
use farm_numerics::{LANES, Lanes, mean};
use farm_panel::weights;
use ndarray::Array2;

use super::allocated::YearlyTotals;
use super::batch::Batch;
use super::effects::{Controls, Regressor};
use super::geometry::{nest_geometry, usual_shares};
use super::layout::Layout;
use super::sample::{FarmRecords, Record, Sample};
use crate::errors::timeline::Timeline;
use crate::errors::{ErrorModel, Shared};
use crate::form::Form;
use crate::regimes::RegimeSum;
use crate::tree::{CropSet, Tree};
use crate::{Covariance, Error, Intercepts};

/// One farm-year's regime, and its yield and input equations.
pub(crate) struct Year {
    pub regime: usize,
    /// Its place in [`Problem::patterns`].
    pub pattern: usize,
    /// For each equation; 0 where there is none.
    pub measured: Vec<f64>,
    /// For each total that is observed, see [`Layout::total`].
    pub totals: Vec<Vec<f64>>,
    /// For each input flexibility, see [`Layout::loads`].
    pub loads: Vec<[f64; 3]>,
    /// Each effect's regressor.
    pub controls: Vec<f64>,
    /// What the loads would gain at the usual prices. Empty if prices have no noise.
    pub load_gaps: Vec<[f64; 3]>,
    /// Its place among the sample's years, and its cell among the regions' years. Both are 0 under
    /// independent errors.
    pub place: usize,
    pub cell: usize,
}

pub(crate) struct Farm {
    pub years: Vec<Year>,
    pub batches: Vec<Batch>,
    /// `None` unless its acreage errors persist.
    pub timeline: Option<Timeline>,
    /// The product of two of [`Batch::slopes`], summed over the years under their precision. It is much of
    /// a farm's memory, so each row of this symmetric matrix starts at the block that has its diagonal.
    pub slope_products: Vec<Lanes>,
    /// For each nest, the power of `1 / α` in the Jacobian.
    pub free_shares: Vec<f64>,
    pub ever_grown: CropSet,
    /// The regressors of its parameters' means.
    pub traits: Vec<f64>,
    /// For each effect, the mean of its regressor over the farm's years.
    pub control_means: Vec<f64>,
}

impl Farm {
    /// Multiplies `width` series by the precision of the years, and zeroes the spare lanes. `series`
    /// and `out` go by batch and then by series.
    #[inline(always)]
    pub fn weigh_years(&self, series: &[Lanes], width: usize, out: &mut [Lanes]) {
        if let Some(timeline) = &self.timeline {
            return timeline.precision.multiply(series, width, out);
        }
        let rows = series.chunks_exact(width).zip(out.chunks_exact_mut(width));
        for (batch, (series, out)) in self.batches.iter().zip(rows) {
            for (out, &value) in out.iter_mut().zip(series) {
                *out = value * batch.active;
            }
        }
    }

    /// Brings the farm's data into the processor's cache. These reads overlap, whereas the
    /// arithmetic would wait for one after the other.
    pub fn fetch(&self) {
        let mut bits = 0;
        for batch in &self.batches {
            let Batch { slopes, subsidy, log_shares, node_shares, borne, price_gaps, .. } = batch;
            for values in [slopes, subsidy, log_shares, node_shares, borne, price_gaps] {
                values.iter().for_each(|lanes| bits ^= lanes[0].to_bits());
            }
        }
        for Year { measured, loads, load_gaps, .. } in &self.years {
            for values in [measured, loads.as_flattened(), load_gaps.as_flattened()] {
                values.chunks(LANES).for_each(|line| bits ^= line[0].to_bits());
            }
        }
        std::hint::black_box(bits);
    }

    fn find_slope_products(&mut self, terms: usize) {
        let slopes: Vec<Lanes> =
            self.batches.iter().flat_map(|batch| batch.slopes.clone()).collect();
        let mut weighted = slopes.clone();
        self.weigh_years(&slopes, terms, &mut weighted);
        let product = |i: usize, j: usize| {
            let batches = slopes.chunks(terms).zip(weighted.chunks(terms)).filter(|_| j < terms);
            batches.map(|(slopes, weighted)| (slopes[i] * weighted[j]).sum()).sum()
        };
        let blocks = (0..terms)
            .flat_map(|row| (row / LANES..terms.div_ceil(LANES)).map(move |block| (row, block)));
        self.slope_products = blocks
            .map(|(row, block)| Lanes::from_fn(|lane| product(row, block * LANES + lane)))
            .collect();
        self.slope_products.shrink_to_fit();
    }
}

pub(crate) struct Problem {
    pub form: Form,
    pub names: Vec<String>,
    /// Each farm's mean sampling weight, if they differ.
    pub weights: Option<Vec<f64>>,
    pub farms: Vec<Farm>,
    pub farm_years: usize,
    pub tree: Tree,
    pub layout: Layout,
    pub controls: Controls,
    pub shared: Shared,
    pub regimes: Vec<CropSet>,
    /// For each fixed cost, 1 for the regimes that bear it.
    pub incidence: Padded,
    pub regime_sum: RegimeSum,
    /// The sets of yield and input equations that are observed together, alone or in a total.
    pub patterns: Vec<Vec<usize>>,
    /// The crop whose return each of `by`, `bx`, `bs` and `ax` enters.
    pub term_crops: Vec<usize>,
    /// See [`usual_shares`].
    pub usual_shares: Vec<f64>,
    /// Each crop's average margin.
    pub usual_margins: Vec<f64>,
    /// The mean loads of each input flexibility.
    pub usual_loads: Vec<[f64; 3]>,
    /// The mean of `w / p`, for each input flexibility.
    pub usual_ratios: Vec<f64>,
    /// One for each input whose uses were allocated.
    pub yearly_totals: Vec<YearlyTotals>,
    /// For each nest, see [`nest_geometry`]. The projections add up to the identity.
    pub projections: Vec<Array2<f64>>,
    pub shock_shapes: Vec<Array2<f64>>,
}

fn farm_weights(sample: &Sample) -> Option<Vec<f64>> {
    weights::of_farms(sample.farms.iter().map(|farm| farm.years.iter().map(|record| record.weight)))
}

fn check_form(form: &Form, layout: &Layout, controls: &Controls) -> Result<(), Error> {
    let count = layout.varying(0..layout.len()).count();
    match form.covariance {
        // Ledermann's bound.
        Covariance::Factors(factors)
            if factors == 0 || factors >= count || (count - factors).pow(2) < count + factors =>
        {
            Err(Error::setting(
                "covariance",
                format!(
                    "{factors} factors do not suit the {count} parameters that differ between farms. There must be at least one, and they must have fewer free entries than \"full\""
                ),
            ))
        }
        _ if !controls.traits.is_empty()
            && (count == 0 || form.covariance == Covariance::Index) =>
        {
            Err(Error::setting(
                "controls.farm",
                "these need parameters that differ between farms, each in its own way. Put them in `yield` and `acreage`",
            ))
        }
        Covariance::Index if form.intercepts == Intercepts::LogNormal => Err(Error::setting(
            "intercepts",
            "they must be normal where farms differ by one latent index",
        )),
        _ => Ok(()),
    }
}

impl Problem {
    /// `regimes` are in order, and have that of every farm-year.
    pub fn new(
        sample: &Sample,
        (form, errors): (&Form, Option<&ErrorModel>),
        tree: Tree,
        regimes: &[CropSet],
        reference: usize,
    ) -> Result<Self, Error> {
        let layout = Layout::new(sample, form, &tree, regimes, reference)?;
        let controls = Controls::new(sample, &layout);
        check_form(form, &layout, &controls)?;
        errors.map_or(Ok(()), |errors| errors.check(sample, layout.equations))?;
        let usual_shares = usual_shares(sample, &tree);
        let (mut patterns, mut pattern_places) = (Vec::<Vec<usize>>::new(), BTreeMap::new());
        let mut year = |record: &Record| {
            let rows = 0..layout.equations;
            let observed: Vec<usize> =
                rows.clone().filter(|&row| layout.measurement(row, record).is_some()).collect();
            Year {
                regime: regimes.partition_point(|&regime| regime < record.regime()),
                pattern: *pattern_places.entry(observed.clone()).or_insert_with(|| {
                    patterns.push(observed);
                    patterns.len() - 1
                }),
                measured: rows
                    .map(|row| layout.measurement(row, record).unwrap_or_default())
                    .collect(),
                totals: (sample.totals.iter())
                    .filter_map(|&input| layout.total(input, record))
                    .collect(),
                loads: layout.links.iter().map(|&link| layout.loads(link, record)).collect(),
                controls: controls
                    .effects
                    .iter()
                    .map(|effect| effect.regressor.of(record, effect.crop)[0])
                    .collect(),
                load_gaps: Vec::new(),
                place: 0,
                cell: 0,
            }
        };
        let farm = |FarmRecords { years: records, .. }: &FarmRecords| {
            let grown = || records.iter().map(Record::regime);
            let farm_mean = |regressor: &Regressor, crop: usize| {
                mean(records.iter().map(|record| regressor.of(record, crop)[0])).unwrap_or_default()
            };
            let batch = |records: &[Record]| {
                Batch::new(records, &layout, &controls.effects, &tree, &usual_shares)
            };
            let batches: Vec<Batch> = records.chunks(LANES).map(batch).collect();
            Farm {
                years: records.iter().map(&mut year).collect(),
                timeline: None,
                slope_products: Vec::new(),
                batches,
                free_shares: (0..tree.nests.len())
                    .map(|nest| grown().map(|regime| tree.free_shares(nest, regime) as f64).sum())
                    .collect(),
                ever_grown: grown().fold(0, |all, regime| all | regime),
                traits: controls.traits.iter().map(|regressor| farm_mean(regressor, 0)).collect(),
                control_means: controls
                    .effects
                    .iter()
                    .map(|effect| farm_mean(&effect.regressor, effect.crop))
                    .collect(),
            }
        };
        let mut farms: Vec<Farm> = sample.farms.iter().map(farm).collect();
        for (place, (farm, records)) in farms.iter_mut().zip(&sample.farms).enumerate() {
            if let Some(errors) = errors {
                errors.arrange(&layout, (place, &records.years), farm)?;
            }
            farm.find_slope_products(layout.terms());
        }
        let weights = farm_weights(sample);
        let shared = Shared::new(
            (&layout, controls.effects.len()),
            errors,
            (sample, &farms),
            weights.as_deref(),
        );

        let average =
            |value: &dyn Fn(&Record) -> f64| mean(sample.records().map(value)).unwrap_or_default();
        let mut usual_margins: Vec<f64> = (0..tree.crops)
            .map(|crop| average(&|record| record.subsidy[crop] / layout.money))
            .collect();
        for row in 0..layout.equations {
            usual_margins[layout.entries[row].crop] += average(&|record| layout.slope(row, record));
        }
        let (projections, shock_shapes) = (0..tree.nests.len())
            .map(|nest| nest_geometry(&tree, &layout, &usual_shares, nest))
            .unzip();
        let links = || layout.links.iter().copied();
        let usual_ratios: Vec<f64> =
            links().map(|link| average(&|record| layout.price_ratios(link, record)[0])).collect();
        Ok(Self {
            form: form.clone(),
            names: sample.farms.iter().map(|farm| farm.farm.clone()).collect(),
            weights,
            shared,
            farm_years: sample.records().count(),
            regime_sum: RegimeSum::new(&tree, regimes),
            incidence: Padded::from_fn(layout.bearers.len(), regimes.len(), |cost, regime| {
                f64::from(layout.bearers[cost].include(regimes[regime]))
            }),
            term_crops: layout.entries[..layout.terms()].iter().map(|entry| entry.crop).collect(),
            usual_loads: links()
                .map(|link| {
                    [0, 1, 2].map(|side| average(&|record| layout.loads(link, record)[side]))
                })
                .collect(),
            yearly_totals: (sample.allocated.iter())
                .filter_map(|&input| YearlyTotals::new(sample, &layout, &usual_ratios, input))
                .collect(),
            usual_ratios,
            farms,
            tree,
            layout,
            controls,
            regimes: regimes.to_vec(),
            patterns,
            usual_shares,
            usual_margins,
            projections,
            shock_shapes,
        })
    }

    /// The length of a list of *natural* values: a farm's parameters, and then what all farms share.
    pub fn natural_count(&self) -> usize {
        self.shared.measured_shocks.end
    }

    /// The equations of a pattern that are observed alone.
    pub fn seen_alone(&self, pattern: &[usize]) -> Vec<usize> {
        pattern.iter().copied().filter(|&row| !self.layout.entries[row].is_in_total).collect()
    }

    /// Every farm-year.
    pub fn years(&self) -> impl Iterator<Item = &Year> {
        self.farms.iter().flat_map(|farm| &farm.years)
    }

    /// A farm's sampling weight.
    pub fn weight(&self, farm: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[farm])
    }

    /// The most batches that a farm has.
    pub fn most_batches(&self) -> usize {
        self.farms.iter().map(|farm| farm.batches.len()).max().unwrap_or(0)
    }

    /// Adds to each crop's return what natural `values` contribute to it.
    #[inline(always)]
    pub fn add_returns(&self, batch: &Batch, values: &[f64], returns: &mut [Lanes]) {
        for ((&crop, &slope), &value) in self.term_crops.iter().zip(&batch.slopes).zip(values) {
            returns[crop] += slope * value;
        }
        for ((effect, &slope), &value) in
            self.controls.effects.iter().zip(&batch.effects).zip(&values[self.layout.len()..])
        {
            returns[effect.crop] += slope * value;
        }
        let noise_shares = &values[self.shared.noise_shares.clone()];
        for ((value, &gap), &share) in returns.iter_mut().zip(&batch.price_gaps).zip(noise_shares) {
            *value += gap * share;
        }
        self.add_shocks(batch, values, returns);
    }

    /// Adds to each crop's return the shock that the year's farms share.
    #[inline(always)]
    pub fn add_shocks(&self, batch: &Batch, values: &[f64], returns: &mut [Lanes]) {
        let (shocks, crops) = (&values[self.shared.acreage_shocks.clone()], self.tree.crops);
        if !shocks.is_empty() {
            for (crop, value) in returns[..crops].iter_mut().enumerate() {
                *value += Lanes::from_fn(|lane| shocks[batch.cells[lane] * crops + crop]);
            }
        }
    }

    /// The loads of one input flexibility in one year, at the prices that the farm expects.
    #[inline(always)]
    pub fn loads(&self, year: &Year, link: usize, noise_shares: &[f64]) -> [f64; 3] {
        let loads = year.loads[link];
        year.load_gaps.get(link).map_or(loads, |gaps| {
            let share = noise_shares[self.term_crops[self.layout.linear() + link]];
            [loads[0] + share * gaps[0], loads[1] + share * gaps[1], loads[2] + share * gaps[2]]
        })
    }

    /// Writes `π − bs`, each crop's return without its error.
    #[inline(always)]
    pub fn expected_returns(&self, batch: &Batch, natural: &[f64], returns: &mut [Lanes]) {
        returns[..self.tree.crops].copy_from_slice(&batch.subsidy);
        self.add_returns(batch, natural, returns);
    }

    /// Those of all a farm's batches.
    pub fn calibrated_returns(&self, farm: &Farm, natural: &[f64]) -> Vec<Lanes> {
        let mut returns = vec![Lanes::ZERO; farm.batches.len() * self.tree.crops];
        for (batch, returns) in farm.batches.iter().zip(returns.chunks_mut(self.tree.crops)) {
            self.expected_returns(batch, natural, returns);
        }
        returns
    }

    /// Writes the returns less their expected values. Only differences between crops mean anything.
    #[inline(always)]
    pub fn acreage_errors(
        &self,
        batch: &Batch,
        natural: &[f64],
        returns: &[Lanes],
        errors: &mut [Lanes],
    ) {
        self.expected_returns(batch, natural, errors);
        for (error, &value) in errors.iter_mut().zip(returns) {
            *error = value - *error;
        }
    }

    /// Writes the errors of the yield and input equations. Those of unobserved rows mean nothing.
    #[inline(always)]
    pub fn residuals(&self, year: &Year, natural: &[f64], residuals: &mut [f64]) {
        for ((residual, measured), intercept) in
            residuals.iter_mut().zip(&year.measured).zip(natural)
        {
            *residual = measured - intercept;
        }
        let (equations, shocks) =
            (self.layout.equations, &natural[self.shared.measured_shocks.clone()]);
        for (residual, shock) in
            residuals[..equations].iter_mut().zip(&shocks[year.place * equations..])
        {
            *residual -= shock;
        }
        let noise_shares = &natural[self.shared.noise_shares.clone()];
        for ((place, link), flexibility) in
            self.layout.links.iter().enumerate().zip(&natural[self.layout.linear()..])
        {
            let loads = self.loads(year, place, noise_shares);
            residuals[link.rows[0]] += flexibility * loads[0];
            residuals[link.rows[1]] += flexibility * loads[1];
            if loads[2] != 0.0 {
                residuals[link.rows[2]] += flexibility * loads[2];
            }
        }
        for ((effect, control), value) in
            self.controls.effects.iter().zip(&year.controls).zip(&natural[self.layout.len()..])
        {
            if let Some(row) = effect.row() {
                residuals[row] -= control * value;
            }
        }
    }
}

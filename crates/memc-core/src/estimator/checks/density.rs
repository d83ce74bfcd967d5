//! The model's density, written out afresh in the user's units, for every form of the model.

use farm_numerics::{LANES, Lanes, Stream, factor};
use ndarray::{Array1, Array2, Axis};
use saem::{Model, Sweep};

use super::super::parameters::Parameters;
use super::super::{Estimator, Latent, start};
use crate::data::problem::Problem;
use crate::data::sample::Record;
use crate::errors::persistence::Persistence;
use crate::model::Structure;
use crate::regimes::plain;
use crate::synthetic::Design;
use crate::{
    Block, Covariance, Equation, Errors, FixedCosts, InputMatrix, Intercepts, RegimeChoice,
    Settings,
};

pub const CROPS: usize = 7;

pub struct Setup {
    pub structure: Structure,
    pub problem: Problem,
    pub at: Parameters,
}

/// The papers' model, two that have most variants of it between them, the model of real panels, one
/// with totals and bounds, and one with log-normal intercepts.
pub fn forms() -> [Setup; 6] {
    [
        Setup::new(6, |settings| settings),
        Setup::new(10, |settings| {
            let controls = [
                (Equation::Yield, "rain"),
                (Equation::Input, "soil"),
                (Equation::Acreage, "soil"),
                (Equation::Farm, "rain"),
            ];
            controls
                .into_iter()
                .fold(settings, |settings, (equation, name)| settings.with_control(equation, name))
                .with_weather("rain")
                .with_trend(Equation::Acreage)
                .with_covariance(Covariance::Factors(2))
                .with_fixed_costs(FixedCosts::PerRegime)
                .with_input_matrix(InputMatrix::Full)
                .with_convexity(true)
        }),
        Setup::new(6, |settings| {
            settings
                .with_regime_choice(RegimeChoice::Exogenous)
                .with_control(Equation::Farm, "soil")
                .with_common(Block::InputFlexibility)
        }),
        Setup::new(10, |settings| settings.with_errors(Errors::Correlated)),
        Setup::new(6, |settings| {
            let settings =
                settings.with_joint_allocation(true).with_input_matrix(InputMatrix::Full);
            let bounded = settings.with_max_flexibility("root", 0.001).unwrap();
            bounded.with_max_flexibility("cereals", 0.004).unwrap()
        }),
        Setup::new(6, |settings| {
            settings.with_intercepts(Intercepts::LogNormal).with_control(Equation::Yield, "soil")
        }),
    ]
}

pub fn log_normal(x: &Array1<f64>, covariance: &Array2<f64>) -> f64 {
    -0.5 * x.dot(&factor::inverse(covariance).unwrap().dot(x))
        - factor::cholesky(covariance).unwrap().diag().ln().sum()
}

/// A farm's parameters in the user's units.
pub struct Farm {
    by: Vec<f64>,
    bx: Vec<Array1<f64>>,
    bs: Vec<f64>,
    ax: Vec<Array2<f64>>,
    pub alpha: Vec<f64>,
    costs: Vec<f64>,
    sigma: Option<f64>,
}

impl Setup {
    /// No covariance is diagonal, the reference crop is often not grown, and some records are missing.
    /// With a full input matrix there are three inputs.
    pub fn new(years: usize, change: impl FnOnce(Settings) -> Settings) -> Self {
        let design = Design { years, has_controls: true, ..Design::new(30) };
        let data = design.draw(3).unwrap();
        let settings =
            change(data.settings.with_reference_crop("pea").with_errors(Errors::Independent));
        let (mut structure, ..) = crate::fit::structure(&data.panel, &settings).unwrap();
        let mut stream = Stream::new(1, "setup", "", 0);
        if settings.form.input_matrix == InputMatrix::Full {
            structure.sample.inputs.extend(["seed".into(), "fuel".into()]);
            structure.sample.totals.extend(settings.joint_allocation.then_some(2));
        }
        for farm in &mut structure.sample.farms {
            for record in &mut farm.years {
                for cell in 0..CROPS * (structure.sample.inputs.len() - 1) {
                    record
                        .uses
                        .push(record.uses[cell].map(|used| used * (0.2 + 0.1 * stream.uniform())));
                    record.input_price.push(1.0 + stream.uniform());
                }
            }
            farm.years[0].yields[1] = None;
            farm.years[1].uses[4] = None;
            farm.years[2].subsidy[0] = 80.0;
        }
        if let Some(errors) = &mut structure.errors {
            errors.persistence = Persistence { correlation: 0.9, share: 0.8, drift: 0.02 };
            errors.regions[15..].fill(1);
        }
        let problem = structure.problem().unwrap();
        let mut estimates = start::parameters(&problem).unwrap().estimates;
        for matrix in [
            &mut estimates.covariance,
            &mut estimates.measurement_errors,
            &mut estimates.acreage_errors,
        ] {
            let loadings = stream.normals(matrix.nrows()) * matrix.diag().sqrt() * 0.4;
            *matrix += &factor::outer(&loadings);
        }
        for value in
            estimates.mean.iter_mut().chain(&mut estimates.traits).chain(&mut estimates.effects)
        {
            *value += 0.03 * stream.normal();
        }
        if structure.errors.is_some() {
            let errors = &mut estimates.errors;
            errors.price_noise = 0.4;
            errors.crop_noise.iter_mut().step_by(2).for_each(|departure| *departure = 0.1);
            for value in errors.acreage_shocks.iter_mut().chain(&mut errors.measured_shocks) {
                *value = 0.1 * stream.normal();
            }
        }
        Self { at: Parameters::new(&problem, estimates).unwrap(), structure, problem }
    }

    pub fn records(&self, farm: usize) -> &[Record] {
        &self.structure.sample.farms[farm].years
    }

    pub fn draw(&self, estimator: &Estimator<'_>, farm: usize) -> Latent {
        let (mut work, mut stream) = (estimator.workspace(), Stream::new(1, "draw", "", 0));
        let mut latent = estimator.start(&self.at, farm, &mut work).unwrap();
        (0..30).for_each(|_| {
            estimator.sample(
                &self.at,
                farm,
                &mut latent,
                &mut Sweep::new(&mut stream, true),
                &mut work,
            )
        });
        latent
    }

    /// Each year's returns.
    pub fn returns(&self, farm: usize, latent: &Latent) -> Vec<Vec<f64>> {
        let year = |year: usize| {
            (0..CROPS)
                .map(|crop| latent.returns[year / LANES * CROPS + crop][year % LANES])
                .collect()
        };
        (0..self.records(farm).len()).map(year).collect()
    }

    /// The latent values: the normal values, and the returns of the crops not grown.
    pub fn flatten(&self, farm: usize, latent: &Latent) -> Vec<f64> {
        let areas = self.records(farm).iter().flat_map(|record| &record.area);
        let unseen = self
            .returns(farm, latent)
            .concat()
            .into_iter()
            .zip(areas)
            .filter(|cell| *cell.1 == 0.0);
        latent.values.iter().copied().chain(unseen.map(|cell| cell.0)).collect()
    }

    pub fn unflatten(&self, farm: usize, flat: &[f64]) -> Latent {
        let (values, rest) = flat.split_at(self.problem.layout.len());
        let (mut rest, alpha) = (rest.iter(), self.farm(values).alpha);
        let mut returns = vec![Lanes::ZERO; self.records(farm).len().div_ceil(LANES) * CROPS];
        for (year, record) in self.records(farm).iter().enumerate() {
            let log_shares = self.problem.tree.log_shares(&record.area);
            for crop in 0..CROPS {
                let inverted: f64 = log_shares
                    .chunks(CROPS)
                    .zip(&alpha)
                    .map(|(row, alpha)| row[crop] / alpha)
                    .sum();
                returns[year / LANES * CROPS + crop][year % LANES] = if record.area[crop] > 0.0 {
                    inverted / self.problem.layout.money
                } else {
                    *rest.next().unwrap()
                };
            }
        }
        Latent { values: values.to_vec(), returns, walks: Vec::new() }
    }

    pub fn farm(&self, values: &[f64]) -> Farm {
        let (problem, layout, inputs) =
            (&self.problem, &self.problem.layout, self.structure.sample.inputs.len());
        let mut farm = Farm {
            by: vec![0.0; CROPS],
            bx: vec![Array1::zeros(inputs); CROPS],
            bs: vec![0.0; CROPS],
            ax: Vec::new(),
            alpha: Vec::new(),
            costs: vec![0.0; problem.regimes.len()],
            sigma: None,
        };
        let (mut triangles, mut scales) =
            (vec![Array2::<f64>::eye(inputs); CROPS], vec![Array1::<f64>::zeros(inputs); CROPS]);
        for (index, (entry, &value)) in layout.entries.iter().zip(values).enumerate() {
            let is_log_normal = problem.form.intercepts == Intercepts::LogNormal;
            let intercept = entry.unit * if is_log_normal { value.exp() } else { value };
            let bounds = problem.form.max_flexibilities.iter();
            let bound =
                bounds.filter(|(nest, _)| *nest == entry.name).map(|nest| nest.1).next_back();
            match entry.block {
                Block::PotentialYield => farm.by[entry.crop] = intercept,
                Block::InputRequirement => farm.bx[entry.crop][entry.input] = intercept,
                Block::AcreageCost => farm.bs[entry.crop] = value * entry.unit,
                Block::InputFlexibility => match layout.links[index - layout.linear()].inputs {
                    [row, column] if row == column => {
                        scales[entry.crop][row] = (value.exp() * entry.unit).sqrt()
                    }
                    cell => triangles[entry.crop][cell] = value,
                },
                Block::AcreageFlexibility => {
                    farm.alpha.push(match problem.tree.nests[farm.alpha.len()].parent {
                        Some(parent) if problem.form.convex => {
                            farm.alpha[parent] * (1.0 + value.exp())
                        }
                        _ => bound.map_or(value.exp() * entry.unit, |bound| {
                            let logit = value - (bound / entry.unit).ln();
                            bound * logit.exp() / (1.0 + logit.exp())
                        }),
                    })
                }
                Block::FixedCost => {
                    for (cost, &regime) in farm.costs.iter_mut().zip(&problem.regimes) {
                        let crops = self.structure.sample.names(regime);
                        let bears = if problem.form.fixed_costs == FixedCosts::PerCrop {
                            crops.contains(&entry.name)
                        } else {
                            crops.join(" + ") == entry.name
                        };
                        *cost += f64::from(bears) * value * entry.unit;
                    }
                }
                Block::RegimeScale => farm.sigma = Some(value.exp() * entry.unit),
            }
        }
        farm.ax = triangles
            .iter()
            .zip(&scales)
            .map(|(triangle, scales)| factor::stretch(&triangle.dot(&triangle.t()), scales))
            .collect();
        farm
    }

    /// The errors of a year's yields and uses, by equation, and each crop's `π − bs`.
    pub fn equations(
        &self,
        at: &Parameters,
        farm: &Farm,
        record: &Record,
    ) -> (Vec<Option<f64>>, Vec<f64>) {
        let layout = &self.problem.layout;
        // What the controls add to an intercept, as they are (0) or as the farm expects them (1).
        let shift = |equation: Equation, crop: usize, input: usize, side: usize| -> f64 {
            let effects = self.problem.controls.effects.iter().zip(&at.estimates.effects);
            let of_equation = effects.filter(|(effect, _)| {
                (
                    effect.equation,
                    effect.crop,
                    effect.intercept.map_or(0, |row| layout.entries[row].input),
                ) == (equation, crop, input)
            });
            of_equation
                .map(|(effect, value)| {
                    value
                        * effect.unit
                        * (record.controls[effect.regressor.control * CROPS + crop][side]
                            - effect.regressor.centre)
                })
                .sum()
        };
        let prices =
            |k: usize| Array1::from_iter(record.input_price.iter().copied().skip(k).step_by(CROPS));
        let plan = |k: usize, side: usize| {
            let ratios = prices(k) / record.price[k];
            let requirement = &farm.bx[k]
                + &Array1::from_shape_fn(ratios.len(), |input| {
                    shift(Equation::Input, k, input, side)
                });
            (
                farm.by[k] + shift(Equation::Yield, k, 0, side)
                    - 0.5 * ratios.dot(&farm.ax[k].dot(&ratios)),
                requirement - farm.ax[k].dot(&ratios),
            )
        };
        let yields = (0..CROPS).map(|k| Some(record.yields[k]? - plan(k, 0).0));
        let uses = (0..record.uses.len())
            .map(|cell| Some(record.uses[cell]? - plan(cell % CROPS, 0).1[cell / CROPS]));
        let expected = |k: usize| {
            let (harvest, uses) = plan(k, 1);
            record.price[k] * harvest - prices(k).dot(&uses) + record.subsidy[k]
                - farm.bs[k]
                - shift(Equation::Acreage, k, 0, 0)
        };
        (yields.chain(uses).collect(), (0..CROPS).map(expected).collect())
    }

    /// The same, with the shocks that farms share and the noise in prices, if the model has those.
    fn real_equations(
        &self,
        at: &Parameters,
        (unit, farm): (usize, &Farm),
        record: &Record,
    ) -> (Vec<Option<f64>>, Vec<f64>) {
        let (mut errors, mut expected) = self.equations(at, farm, record);
        let Some(model) = &self.structure.errors else { return (errors, expected) };
        let (layout, shared, estimates) =
            (&self.problem.layout, &self.problem.shared, &at.estimates.errors);
        let (noise, year) = (model.price_noise.as_ref().unwrap(), model.year_place(record.year));
        let usual = noise.usual(record, unit, year);
        let at_usual = self.equations(at, farm, &usual).0;
        for (crop, (share, _)) in noise.shares(estimates).enumerate() {
            for row in [crop, CROPS + crop] {
                let estimated = shared.patterns.iter().zip(&estimates.measured_shocks);
                let of_row = estimated.filter(|((equation, _), _)| *equation == row);
                let shock = model.measured[row].offsets[year]
                    + of_row.map(|((_, pattern), size)| size * pattern.values[year]).sum::<f64>();
                errors[row] = errors[row].zip(at_usual[row]).map(|(recorded, usual)| {
                    (1.0 - share) * recorded + share * usual - shock * layout.entries[row].unit
                });
            }
            let yields = self.records(unit).iter().filter_map(|record| record.yields[crop]);
            let harvest = farm_numerics::mean(yields).unwrap_or(layout.entries[crop].unit);
            expected[crop] += share * harvest * (usual.price[crop] - record.price[crop]);
        }
        for (component, sizes) in
            shared.components.iter().zip(estimates.acreage_shocks.chunks(CROPS - 1))
        {
            let value = component.pattern[model.regions[unit] * model.years.len() + year];
            for (crop, size) in (0..CROPS).filter(|&crop| crop != layout.reference).zip(sizes) {
                expected[crop] += size * value * layout.money;
            }
        }
        (errors, expected)
    }

    /// The log probability of a record's regime, at returns in the estimator's money.
    pub fn choice(&self, farm: &Farm, record: &Record, returns: &[f64]) -> f64 {
        let (problem, returns) = (
            &self.problem,
            returns.iter().map(|value| value * self.problem.layout.money).collect::<Vec<f64>>(),
        );
        let place = problem.regimes.iter().position(|&regime| regime == record.regime()).unwrap();
        farm.sigma.map_or(0.0, |sigma| {
            plain::probabilities(
                &problem.tree,
                &problem.regimes,
                &returns,
                &farm.alpha,
                &farm.costs,
                sigma,
            )[place]
                .ln()
        })
    }

    /// The log density of a year's acreage errors.
    pub fn acreage(&self, at: &Parameters, expected: &[f64], returns: &[f64]) -> f64 {
        log_normal(&self.acreage_errors(expected, returns), &at.estimates.acreage_errors)
    }

    fn acreage_errors(&self, expected: &[f64], returns: &[f64]) -> Array1<f64> {
        let layout = &self.problem.layout;
        let error = |k: usize| {
            (expected[k] - expected[layout.reference]) / layout.money - returns[k]
                + returns[layout.reference]
        };
        (0..CROPS).filter(|&k| k != layout.reference).map(error).collect()
    }

    /// The log density of a year's yields, uses and totals, each of which is a sum of equations.
    fn measurements(&self, at: &Parameters, record: &Record, errors: &[Option<f64>]) -> f64 {
        let (totals, mut sums) = (&self.structure.sample.totals, Vec::<Vec<(usize, f64)>>::new());
        for (block, rows) in Vec::from_iter(0..errors.len()).chunks(CROPS).enumerate() {
            if block > 0 && totals.contains(&(block - 1)) {
                let shares =
                    rows.iter().map(|&row| (row, record.area[row % CROPS] / record.land()));
                sums.push(shares.filter(|(_, share)| *share > 0.0).collect());
            } else {
                let unit = |row: usize| self.problem.layout.entries[row].unit;
                sums.extend(rows.iter().map(|&row| vec![(row, unit(row).recip())]));
            }
        }
        sums.retain(|terms| terms.iter().all(|&(row, _)| errors[row].is_some()));
        let (mut map, mut observed) =
            (Array2::zeros((sums.len(), errors.len())), Array1::zeros(sums.len()));
        for (place, terms) in sums.iter().enumerate() {
            for &(row, weight) in terms {
                map[[place, row]] = weight * self.problem.layout.entries[row].unit;
                observed[place] += weight * errors[row].unwrap();
            }
        }
        log_normal(&observed, &factor::sandwich(&map, &at.estimates.measurement_errors))
    }

    /// The Gaussian part of the log density, and the rest: the Jacobian and the regimes.
    pub fn density(&self, at: &Parameters, unit: usize, flat: &[f64]) -> (f64, f64) {
        let (layout, latent, estimates) =
            (&self.problem.layout, self.unflatten(unit, flat), &at.estimates);
        let (farm, varying) =
            (self.farm(&latent.values), layout.varying(0..layout.len()).collect::<Vec<usize>>());
        let part = |matrix: &Array2<f64>, rows: &[usize]| {
            matrix.select(Axis(0), rows).select(Axis(1), rows)
        };
        let deviation = Array1::from(latent.values.clone())
            - &estimates.mean
            - estimates.traits.dot(&Array1::from(self.problem.farms[unit].traits.clone()));
        let (mut gaussian, mut rest) = (
            log_normal(
                &deviation.select(Axis(0), &varying),
                &part(&estimates.covariance, &varying),
            ),
            0.0,
        );
        let mut acreage = Vec::new();
        for (record, returns) in self.records(unit).iter().zip(self.returns(unit, &latent)) {
            let (errors, expected) = self.real_equations(at, (unit, &farm), record);
            gaussian += self.measurements(at, record, &errors);
            acreage.extend(self.acreage_errors(&expected, &returns));
            rest += self.choice(&farm, record, &returns);
            rest -= farm
                .alpha
                .iter()
                .enumerate()
                .map(|(nest, alpha)| {
                    self.problem.tree.free_shares(nest, record.regime()) as f64 * alpha.ln()
                })
                .sum::<f64>();
        }
        let years: Vec<i32> = self.records(unit).iter().map(|record| record.year).collect();
        let persistence =
            self.structure.errors.as_ref().map(|model| model.persistence).unwrap_or_default();
        let covariance =
            ndarray::linalg::kron(&persistence.covariance(&years), &estimates.acreage_errors);
        (gaussian + log_normal(&acreage.into(), &covariance), rest)
    }
}

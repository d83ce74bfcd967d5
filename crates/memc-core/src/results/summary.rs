//! The model beside the data: shares, regimes, each farm's parameters and each equation's fit.

use farm_numerics::{LANES, SerialCorrelation, dense, mean};
use ndarray::Array1;

use super::elasticities::{Baseline, Sum};
use super::husbandry::Husbandry;
use super::posterior::Averages;
use super::slopes::{self, PmpSlopes};

use crate::data::sample::Record;
use crate::estimator::{Choice, scales};
use crate::regimes::plain;
use crate::tree::members;
use crate::{Block, RegimeRule};

/// A crop's share of the sample's land.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CropShare {
    /// The crop.
    pub crop: String,
    /// In the data.
    pub observed: f64,
    /// In the model's baseline.
    pub baseline: f64,
}

/// A set of crops, and how often it is chosen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regime {
    /// Its crops.
    pub crops: Vec<String>,
    /// Its share of the farm-years in the data.
    pub observed: f64,
    /// Its mean probability in the model.
    pub predicted: f64,
    /// For each of its crops, the elasticity of the area to its own price within this set, on the
    /// farms that were seen in it. `None` if there were none, or the crop has no price.
    pub elasticities: Vec<Option<f64>>,
}

/// The mean or the [mode](crate::Calibration) of one farm's parameter, given that farm's data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmParameter {
    /// The farm.
    pub farm: String,
    /// The kind of parameter.
    pub block: &'static str,
    /// Which one of that kind.
    pub name: String,
    /// Its value, in the user's units.
    pub estimate: f64,
}

/// One equation's data, and what each farm's own parameters predict with the errors at zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// `yield`, `input` or `share`. A share is predicted within the observed crop set.
    pub equation: &'static str,
    /// The crop, and the input if there is one. An input that has only totals has the crop `all`.
    pub name: String,
    /// The observed and the predicted value, for each farm-year that has one.
    pub points: Vec<(f64, f64)>,
}

impl Fitted {
    /// The variance of the predictions over that of the data. `None` if the data are constant.
    pub fn sim_r_squared(&self) -> Option<f64> {
        let predicted: Array1<f64> = self.points.iter().map(|&(_, predicted)| predicted).collect();
        self.variance().map(|variance| predicted.var(0.0) / variance)
    }

    /// One less the mean squared error over the variance of the data, likewise.
    pub fn r_squared(&self) -> Option<f64> {
        let error =
            mean(self.points.iter().map(|(observed, predicted)| (observed - predicted).powi(2)))?;
        self.variance().map(|variance| 1.0 - error / variance)
    }

    fn variance(&self) -> Option<f64> {
        let (observed, first): (Array1<f64>, _) =
            (self.points.iter().map(|&(observed, _)| observed).collect(), self.points.first()?.0);
        Some(observed.var(0.0)).filter(|&variance| variance > 1e-20 * first * first)
    }
}

impl Baseline<'_> {
    pub fn shares(&self, averages: &Averages) -> Vec<CropShare> {
        let land: f64 = self.sample.records().map(|record| record.weight * record.land()).sum();
        let share = |(crop, name): (usize, &String)| CropShare {
            crop: name.clone(),
            observed: self
                .sample
                .records()
                .map(|record| record.weight * record.area[crop])
                .sum::<f64>()
                / land,
            baseline: averages.totals[self.place(Sum::Area, crop)] / land,
        };
        self.sample.crops.iter().enumerate().map(share).collect()
    }

    /// The regimes, commonest first.
    pub fn regimes(&self, averages: &Averages) -> Vec<Regime> {
        let (problem, crops) = (self.problem, self.problem.tree.crops);
        let mut husbandry = Husbandry::new(crops, self.sample.inputs.len());
        // A regime's weight, and for each crop its area and that area's response.
        type Sums = (f64, Vec<(f64, f64)>);
        let mut sums: Vec<Sums> = vec![(0.0, vec![(0.0, 0.0); crops]); problem.regimes.len()];
        for ((_, record, natural), year) in self.calibrated(averages).zip(problem.years()) {
            husbandry.find(problem, natural, record);
            let responses =
                slopes::own_responses(&problem.tree, &record.area, scales(problem, natural).1);
            let (weight, by_crop) = &mut sums[year.regime];
            *weight += record.weight;
            for (crop, (area, response)) in by_crop.iter_mut().enumerate() {
                let (land, revenue) = (
                    record.weight * record.area[crop],
                    record.price[crop] * husbandry.yields[crop],
                );
                *area += land;
                *response += land * responses[crop] * revenue / problem.layout.money;
            }
        }
        let weight: f64 = sums.iter().map(|(weight, _)| weight).sum();
        let priced: Vec<bool> = (0..crops).map(|crop| self.sample.is_priced(crop)).collect();
        let regime = |(index, (observed, sums)): (usize, &Sums)| Regime {
            crops: self.sample.names(problem.regimes[index]),
            observed: observed / weight,
            predicted: averages.totals[self.regime_place(index)] / weight,
            elasticities: members(problem.regimes[index])
                .map(|crop| {
                    let (area, response) = sums[crop];
                    (priced[crop] && area > 0.0).then(|| response / area)
                })
                .collect(),
        };
        let mut regimes: Vec<Regime> = sums.iter().enumerate().map(regime).collect();
        regimes.sort_by(|a, b| {
            b.observed.total_cmp(&a.observed).then(b.predicted.total_cmp(&a.predicted))
        });
        regimes
    }

    pub fn farm_parameters(&self, averages: &Averages) -> Vec<FarmParameter> {
        let farms = self.problem.names.iter().zip(&averages.by_farm);
        farms
            .flat_map(|(farm, values)| {
                let entries = self.problem.layout.entries.iter().zip(values);
                entries.map(|(entry, value)| FarmParameter {
                    farm: farm.clone(),
                    block: entry.block.name(),
                    name: entry.name.clone(),
                    estimate: value * entry.unit,
                })
            })
            .collect()
    }

    /// How the errors in the log shares persist from one year to the next.
    pub fn persistence(&self, fitted: &[Fitted]) -> SerialCorrelation {
        let mut serial = SerialCorrelation::default();
        for (crop, shares) in fitted.iter().filter(|one| one.equation == "share").enumerate() {
            let mut errors =
                shares.points.iter().map(|(observed, predicted)| (observed / predicted).ln());
            for farm in &self.sample.farms {
                let years = farm.years.iter().filter(|record| record.area[crop] > 0.0).count();
                serial.add(&errors.by_ref().take(years).collect::<Vec<f64>>());
            }
        }
        serial
    }

    /// The share of the farm-years whose regime is the likeliest one at the farm's own parameters,
    /// with the errors at zero. `None` if there is no choice.
    pub fn regimes_predicted(&self, averages: &Averages) -> Option<f64> {
        let (problem, mut choice, mut right) = (self.problem, Choice::new(self.problem), 0.0);
        problem.layout.scale?;
        for ((farm, records), natural) in
            problem.farms.iter().zip(&self.sample.farms).zip(&averages.by_farm)
        {
            choice.set_costs(problem, natural);
            choice.predict(
                problem,
                farm,
                &problem.calibrated_returns(farm, natural),
                natural,
                RegimeRule::Likeliest,
            );
            let years = farm.years.iter().zip(&records.years).enumerate();
            right += years
                .map(|(place, (year, record))| {
                    record.weight
                        * choice.batches[place / LANES].probabilities[year.regime][place % LANES]
                })
                .sum::<f64>();
        }
        Some(right / self.sample.records().map(|record| record.weight).sum::<f64>())
    }

    /// Each farm-year, with its farm's name and mean natural values.
    fn calibrated<'b>(
        &'b self,
        averages: &'b Averages,
    ) -> impl Iterator<Item = (&'b String, &'b Record, &'b [f64])> {
        let farms = self.sample.farms.iter().zip(&averages.by_farm);
        farms.flat_map(|(farm, natural)| {
            farm.years.iter().map(move |record| (&farm.farm, record, &natural[..]))
        })
    }

    pub fn pmp_slopes(&self, averages: &Averages) -> Vec<PmpSlopes> {
        let slopes = |(farm, record, natural): (&String, &Record, &[f64])| PmpSlopes {
            farm: farm.clone(),
            year: record.year,
            crops: self.sample.names(record.regime()),
            slopes: slopes::hessian(
                &self.problem.tree,
                &record.area,
                scales(self.problem, natural).1,
            ) * self.problem.layout.money,
        };
        self.calibrated(averages).map(slopes).collect()
    }

    pub fn fitted(&self, averages: &Averages) -> Vec<Fitted> {
        let (problem, layout) = (self.problem, &self.problem.layout);
        let measured = layout.entries[..layout.equations].iter().map(|entry| {
            (if entry.block == Block::PotentialYield { "yield" } else { "input" }, &entry.name)
        });
        let names = measured.chain(self.sample.crops.iter().map(|crop| ("share", crop)));
        let mut fitted: Vec<Fitted> = names
            .map(|(equation, name)| Fitted { equation, name: name.clone(), points: Vec::new() })
            .collect();
        let of_total = |&input: &usize| {
            let name = format!("all:{}", self.sample.inputs[input]);
            Fitted { equation: "input", name, points: Vec::new() }
        };
        let mut totals: Vec<Fitted> = self.sample.totals.iter().map(of_total).collect();
        let mut residuals = vec![0.0; layout.equations];
        for ((farm, records), natural) in
            problem.farms.iter().zip(&self.sample.farms).zip(&averages.by_farm)
        {
            let expected = problem.calibrated_returns(farm, natural);
            for (place, (year, record)) in farm.years.iter().zip(&records.years).enumerate() {
                problem.residuals(year, natural, &mut residuals);
                for &row in &problem.patterns[year.pattern] {
                    let unit = layout.entries[row].unit;
                    fitted[row].points.push((
                        year.measured[row] * unit,
                        (year.measured[row] - residuals[row]) * unit,
                    ));
                }
                for (total, &input) in totals.iter_mut().zip(&self.sample.totals) {
                    total.points.extend(layout.total(input, record).map(|weights| {
                        let observed = dense::dot(&weights, &year.measured);
                        (observed, observed - dense::dot(&weights, &residuals))
                    }));
                }
                let of_batch = expected[place / LANES * layout.crops..].iter().take(layout.crops);
                let returns: Vec<f64> = of_batch.map(|value| value[place % LANES]).collect();
                let shares = plain::shares(
                    &problem.tree,
                    Record::regime(record),
                    &returns,
                    scales(problem, natural).1,
                );
                for crop in members(record.regime()) {
                    fitted[layout.equations + crop]
                        .points
                        .push((record.area[crop] / record.land(), shares[crop]));
                }
            }
        }
        let (shares, entries) = (fitted.split_off(layout.equations), &layout.entries);
        let alone = fitted.into_iter().zip(entries).filter(|(_, entry)| !entry.is_in_total);
        alone.map(|(fitted, _)| fitted).chain(totals).chain(shares).collect()
    }
}

//! The model beside the data: shares, regimes, each farm's parameters and each equation's fit.

use farm_numerics::SerialCorrelation;

use super::elasticities::{Baseline, Sum};
use super::posterior::Averages;
use crate::data::layout::Block;
use crate::data::sample::Record;
use crate::estimator::scales;
use crate::regimes::plain;
use crate::tree::members;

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
}

/// The mean of one farm's parameter, given that farm's data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmParameter {
    /// The farm.
    pub farm: String,
    /// The kind of parameter.
    pub block: &'static str,
    /// Which one of that kind.
    pub name: String,
    /// The mean, in the user's units.
    pub estimate: f64,
}

/// One equation's data, and what each farm's own parameters predict with the errors at zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// `yield`, `input` or `share`. A share is predicted within the observed crop set.
    pub equation: &'static str,
    /// The crop, and the input if there is one.
    pub name: String,
    /// The observed and the predicted value, for each farm-year that has one.
    pub points: Vec<(f64, f64)>,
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
        let weight: f64 = self.sample.records().map(|record| record.weight).sum();
        let regime = |(index, &crops): (usize, &u64)| Regime {
            crops: members(crops).map(|crop| self.sample.crops[crop].clone()).collect(),
            observed: 0.0,
            predicted: averages.totals[self.regime_place(index)] / weight,
        };
        let mut regimes: Vec<Regime> =
            self.problem.regimes.iter().enumerate().map(regime).collect();
        for (record, year) in
            self.sample.records().zip(self.problem.farms.iter().flat_map(|farm| &farm.years))
        {
            regimes[year.regime].observed += record.weight;
        }
        regimes.iter_mut().for_each(|regime| regime.observed /= weight);
        regimes.sort_by(|a, b| b.observed.total_cmp(&a.observed));
        regimes
    }

    pub fn farm_parameters(&self, averages: &Averages) -> Vec<FarmParameter> {
        let farms = self.problem.names.iter().zip(&averages.own);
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
        for (crop, shares) in fitted[self.problem.layout.equations..].iter().enumerate() {
            let mut errors =
                shares.points.iter().map(|(observed, predicted)| (observed / predicted).ln());
            for farm in &self.sample.farms {
                let years = farm.years.iter().filter(|record| record.area[crop] > 0.0).count();
                serial.add(&errors.by_ref().take(years).collect::<Vec<f64>>());
            }
        }
        serial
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
        let (mut residuals, mut returns) = (vec![0.0; layout.equations], vec![0.0; layout.crops]);
        for ((farm, records), natural) in
            problem.farms.iter().zip(&self.sample.farms).zip(&averages.own)
        {
            for (year, record) in farm.years.iter().zip(&records.years) {
                problem.residuals(year, natural, &mut residuals);
                for &row in &problem.patterns[year.pattern].rows {
                    let unit = layout.entries[row].unit;
                    fitted[row].points.push((
                        year.measured[row] * unit,
                        (year.measured[row] - residuals[row]) * unit,
                    ));
                }
                problem.expected_returns(year, natural, &mut returns);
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
        fitted
    }
}

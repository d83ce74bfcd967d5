//! Which crops the model can move, and their groups.

use ndarray::Array2;

use super::{Average, Draft};
use crate::covariance::{Revenues, detrend};
use crate::error::find;
use crate::parameters::Layout;
use crate::{Error, Likelihood, PlannedYield, Trend};

/// The fewest degrees of freedom that a variance is estimated from.
const MIN_FREEDOM: f64 = 3.0;
/// The search's work grows with the fourth power of the number of groups.
const MAX_GROUPS: usize = 16;

impl Draft<'_> {
    /// Takes the crops whose revenues have a variance.
    pub(super) fn choose_crops(&mut self, revenue: &Array2<f64>) -> Result<Revenues, Error> {
        let (panel, is_printed, mut fixed) = (self.panel, self.settings.is_printed(), Vec::new());
        let trend = if is_printed { Trend::Farm } else { self.settings.trend };
        let farms = || (0..panel.farms().len()).map(|farm| panel.rows_of(farm));
        let years: Vec<Vec<f64>> = farms()
            .map(|rows| panel.years()[rows].iter().map(|&year| f64::from(year)).collect())
            .collect();
        let (mut all, mut freedoms) = (Vec::new(), Vec::new());
        for (crop, name) in panel.crops().iter().enumerate() {
            let has_price =
                |row: usize| panel.prices().is_some_and(|prices| prices[[row, crop]] > 0.0);
            let value = |row: usize| {
                if panel.area()[[row, crop]] > 0.0 && has_price(row) {
                    revenue[[row, crop]]
                } else {
                    f64::NAN
                }
            };
            let (series, freedom) = detrend(
                years
                    .iter()
                    .zip(farms())
                    .map(|(years, rows)| (&years[..], rows.map(value).collect())),
                trend,
            );
            let spread = series
                .iter()
                .flat_map(|farm| &farm.residuals)
                .fold(0.0, |largest, residual| residual.abs().max(largest));
            if freedom >= MIN_FREEDOM
                && spread > 1e-9 * (0..revenue.nrows()).map(value).fold(0.0, f64::max)
            {
                self.crops.push(crop);
                all.push(series);
                freedoms.push(freedom);
            } else {
                fixed.push(name.as_str());
            }
        }
        if self.crops.len() < 2 {
            return Err(Error::Data("the risk model needs two crops or more whose revenues vary from year to year on the same farms".to_owned()));
        }
        self.warnings.extend((!fixed.is_empty()).then(|| format!("Too few farms have revenues of {} that vary from year to year. That land stays as it is, and is in no total.", fixed.join(", "))));
        Ok(Revenues { years, series: all, freedom: freedoms, trend, is_printed })
    }

    pub(super) fn layout(&self, average: &Average) -> Result<Layout, Error> {
        let (names, named) = (self.panel.crops(), self.settings.groups.len());
        let mut labels: Vec<usize> = (named..named + names.len()).collect();
        for (group, (name, members)) in self.settings.groups.iter().enumerate() {
            for member in members {
                if std::mem::replace(
                    &mut labels[find(&format!("crop_groups.{name}"), member, names)?],
                    group,
                ) < named
                {
                    return Err(Error::Setting(format!("crop_groups: `{member}` is named twice")));
                }
            }
        }
        let mut seen: Vec<usize> = Vec::new();
        let mut number = |label: usize| {
            seen.iter().position(|&other| other == label).unwrap_or_else(|| {
                seen.push(label);
                seen.len() - 1
            })
        };
        let groups: Vec<usize> = self.crops.iter().map(|&crop| number(labels[crop])).collect();
        if seen.len() > MAX_GROUPS {
            return Err(Error::Setting(format!(
                "crop_groups: there are {} groups, and the limit is {MAX_GROUPS}. Put like crops in one group",
                seen.len()
            )));
        }
        let slope_units: Vec<f64> = average
            .revenues
            .iter()
            .zip(&average.areas)
            .map(|(revenue, area)| revenue / area)
            .collect();
        if let Some(crop) = slope_units.iter().position(|unit| !unit.is_normal()) {
            return Err(Error::Data(format!(
                "no farm with a wealth above zero has a harvest of {}. Leave it out of `crops`",
                names[self.crops[crop]]
            )));
        }
        let least = |group: usize| {
            groups
                .iter()
                .zip(&slope_units)
                .filter(|&(&member_of, _)| member_of == group)
                .fold(f64::MAX, |least, (_, unit)| unit.min(least))
        };
        Ok(Layout {
            root_units: (0..seen.len()).map(|group| least(group).sqrt()).collect(),
            groups,
            slope_units,
            fixed_risk_aversion: self.settings.fixed_risk_aversion,
            has_foresight: self.settings.planned_yield == PlannedYield::Estimated
                && self.settings.likelihood == Likelihood::Jacobian,
        })
    }
}

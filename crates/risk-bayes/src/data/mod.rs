//! The panel as the model sees it.

mod costs;
mod crops;
mod finances;
mod scaling;

use std::ops::Range;

pub(crate) use costs::{Coefficient, Periods, Total};
use farm_panel::weights::{Missing, Weights};
use farm_panel::{Action, Note, Panel};
use ndarray::Array2;
pub(crate) use scaling::Average;

use crate::covariance::{self, Covariance, detrend};
use crate::farm::FarmYear;
use crate::parameters::Layout;
use crate::{Error, Settings, Trend};

pub(crate) struct Sample {
    /// The crops whose areas the model moves.
    pub crops: Vec<String>,
    pub inputs: Vec<String>,
    pub years: Vec<FarmYear>,
    /// Each farm's years.
    pub farms: Vec<Range<usize>>,
    pub covariance: Covariance,
    pub average: Average,
    /// Each year's own average farm, which only the printed estimator has.
    pub yearly: Vec<Average>,
    pub layout: Layout,
    pub periods: Periods,
    /// The uses per hectare that are estimated. In `years` they are zero.
    pub coefficients: Vec<Coefficient>,
    pub totals: Vec<Total>,
    pub notes: Vec<Note>,
    pub warnings: Vec<String>,
}

/// A sample while it is being built.
struct Draft<'a> {
    panel: &'a Panel,
    settings: &'a Settings,
    /// The panel's rows and crops that are used.
    rows: Vec<usize>,
    crops: Vec<usize>,
    years: Vec<FarmYear>,
    notes: Vec<Note>,
    warnings: Vec<String>,
}

impl Draft<'_> {
    /// Adds a value for each crop grown to a list of each farm-year, and fills the gaps.
    fn give(
        &mut self,
        name: &str,
        value: impl Fn(usize, usize) -> f64,
        list: fn(&mut FarmYear) -> &mut Vec<f64>,
    ) -> Result<(), Error> {
        for (place, &crop) in self.crops.iter().enumerate() {
            let values = self
                .panel
                .fill(name, &self.rows, crop, |row| value(row, crop), &mut self.notes)
                .ok_or_else(|| {
                    Error::Data(format!(
                        "no grower of {} has a value of {name} for it. Put 0 where there is none",
                        self.panel.crops()[crop]
                    ))
                })?;
            self.years
                .iter_mut()
                .zip(values)
                .filter(|(year, _)| year.shape.crops.contains(&place))
                .for_each(|(year, value)| list(year).push(value));
        }
        Ok(())
    }

    fn farms(&self) -> Vec<Range<usize>> {
        let lengths = self.years.chunk_by(|a, b| a.farm == b.farm).map(<[FarmYear]>::len);
        lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end)).collect()
    }

    fn add_surprises(&mut self, farms: &[Range<usize>], yields: &Array2<f64>) {
        let times: Vec<f64> = self.years.iter().map(|year| f64::from(year.year)).collect();
        let trend = if self.settings.trend == Trend::None { Trend::None } else { Trend::Common };
        for (place, &crop) in self.crops.iter().enumerate() {
            let value = |&row: &usize| {
                if self.panel.area()[[row, crop]] > 0.0 { yields[[row, crop]] } else { f64::NAN }
            };
            let (series, _) = detrend(
                farms.iter().map(|farm| {
                    (&times[farm.clone()], self.rows[farm.clone()].iter().map(value).collect())
                }),
                trend,
            );
            let years = self.years.iter_mut().zip(series.iter().flat_map(|farm| &farm.residuals));
            years.filter(|(year, _)| year.shape.crops.contains(&place)).for_each(
                |(year, &residual)| {
                    year.surprises.push(if residual.is_nan() { 0.0 } else { residual })
                },
            );
        }
    }
}

impl Sample {
    pub fn new(panel: &Panel, settings: &Settings) -> Result<Self, Error> {
        let lacks = |what: &str| Error::Data(format!("the risk model needs {what}"));
        let (yields, prices) = (
            panel.yields().ok_or_else(|| lacks("yields"))?,
            panel.prices().ok_or_else(|| lacks("crop prices"))?,
        );
        let wealth = panel.variable("wealth").map_err(|_| lacks("each farm's `wealth`"))?;
        let mut draft = Draft {
            panel,
            settings,
            rows: Vec::new(),
            crops: Vec::new(),
            years: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        };
        let revenues = draft.choose_crops(&(yields * prices))?;
        let covariance = covariance::estimate(&revenues).ok_or(Error::Breakdown)?;
        let weights = Weights::new(panel, Missing::LeaveOut);
        for row in 0..panel.years().len() {
            let crops: Vec<usize> = (0..draft.crops.len())
                .filter(|&place| panel.area()[[row, draft.crops[place]]] > 0.0)
                .collect();
            let reason = match wealth[row] {
                _ if crops.is_empty() => "it grows none of the model's crops",
                _ if let Some(reason) = weights.reason_to_leave_out(row) => reason,
                ..=0.0 => "its wealth is zero or less, so it has no risk aversion",
                wealth if wealth.is_nan() => "its wealth is missing",
                wealth => {
                    let areas = crops
                        .iter()
                        .map(|&place| panel.area()[[row, draft.crops[place]]])
                        .collect();
                    let mut year = FarmYear {
                        farm: panel.farm_of(row).to_owned(),
                        year: panel.years()[row],
                        weight: weights.of(row),
                        areas,
                        ..FarmYear::default()
                    };
                    (year.shape.crops, year.shape.wealth) = (crops, wealth);
                    draft.rows.push(row);
                    draft.years.push(year);
                    continue;
                }
            };
            draft.notes.extend(panel.leave_out(row, reason));
        }
        let farms = draft.farms();
        if !farms.iter().any(|farm| farm.len() > 1) {
            return Err(lacks("farms with a `wealth` above zero in two years or more"));
        }
        for farm in farms.iter().filter(|farm| farm.len() == 1) {
            let reason = "the farm is seen once, so it is calibrated and simulated, but tells nothing of responses";
            draft.notes.push(
                panel
                    .note(Action::Ignored, draft.rows[farm.start], None, reason)
                    .about("areas in the estimation", f64::NAN),
            );
        }
        draft.give("yield", |row, crop| yields[[row, crop]], |year| &mut year.yields)?;
        draft.give(
            "price",
            |row, crop| if prices[[row, crop]] > 0.0 { prices[[row, crop]] } else { f64::NAN },
            |year| &mut year.prices,
        )?;
        let subsidies = panel.subsidies_or_none(&draft.rows, &mut draft.notes);
        let subsidy = |row: usize, crop: usize| {
            subsidies.as_ref().map_or(0.0, |subsidies| subsidies[[row, crop]])
        };
        draft.give("subsidy", subsidy, |year| &mut year.subsidies)?;
        draft.add_surprises(&farms, yields);
        draft.add_finances()?;
        draft.doubt_units();
        let periods = draft.periods();
        let (coefficients, totals) = draft.add_costs(&periods)?;
        let average = scaling::scale(&mut draft.years, &farms, draft.crops.len());
        let yearly = match settings.is_printed() {
            true => scaling::scale_as_printed(&mut draft.years, draft.crops.len()),
            false => Vec::new(),
        };
        Ok(Self {
            crops: draft.crops.iter().map(|&crop| panel.crops()[crop].clone()).collect(),
            inputs: panel.inputs().iter().map(|input| input.name.clone()).collect(),
            layout: draft.layout(&average)?,
            years: draft.years,
            notes: draft.notes,
            warnings: draft.warnings,
            farms,
            covariance,
            average,
            yearly,
            periods,
            coefficients,
            totals,
        })
    }
}

//! One equation's standardised columns, checked for collinearity.

use std::collections::BTreeSet;
use std::ops::Range;

use farm_panel::Panel;

use super::Farms;
use crate::span::{Span, squares};
use crate::{Equation, Error, Settings, Transition};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub centre: f64,
    pub unit: f64,
}

impl Scale {
    /// The mean and the standard deviation. A constant column has an infinite unit, and so becomes zero.
    pub fn of(values: &[f64]) -> Self {
        let centre = values.iter().sum::<f64>() / values.len() as f64;
        let unit = (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>()
            / values.len() as f64)
            .sqrt();
        Self { centre, unit: if unit > 1e-10 * centre.abs() { unit } else { f64::INFINITY } }
    }

    pub fn standard(self, value: f64) -> f64 {
        (value - self.centre) / self.unit
    }

    pub fn original(self, value: f64) -> f64 {
        self.centre + value * self.unit
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    /// Its block in the table of parameters.
    pub block: &'static str,
    pub name: String,
    pub scale: Scale,
    pub values: Vec<f64>,
}

impl Column {
    fn new(block: &'static str, name: impl Into<String>, mut values: Vec<f64>) -> Self {
        let scale = Scale::of(&values);
        values.iter_mut().for_each(|value| *value = scale.standard(*value));
        Self { block, name: name.into(), scale, values }
    }

    fn in_words(&self) -> String {
        if self.block == "year_effect" {
            "the year effects".to_owned()
        } else {
            format!("`{}`", self.name)
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Regression {
    pub outcome: Column,
    /// Year effects, controls, the switching regressors, and farm means.
    pub linear: Vec<Column>,
    /// Where the switching regressors stand among those.
    pub slopes: Range<usize>,
    /// The same regressors, scaled but not centred, as `G` multiplies them.
    pub switching: Vec<Vec<f64>>,
    /// The linear columns less their farm means, and the places of those that add to this span.
    pub within: Span,
    pub varying: Vec<usize>,
    /// The place of its first coefficient in `θ`.
    first: usize,
}

impl Regression {
    pub fn new(
        panel: &Panel,
        settings: &Settings,
        equation: &Equation,
        farms: &Farms,
        first: usize,
    ) -> Result<Self, Error> {
        let read = |block: &'static str, name: &String| -> Result<Column, Error> {
            let values = panel.variable(name)?;
            Ok(Column::new(block, name, farms.rows.iter().map(|&row| values[row]).collect()))
        };
        let year = |row: &usize| panel.years()[*row];
        let years: BTreeSet<i32> =
            farms.rows.iter().map(year).filter(|_| settings.year_effects).collect();
        let dummy = |dummy_year: &i32| {
            Column::new(
                "year_effect",
                dummy_year.to_string(),
                farms.rows.iter().map(|row| f64::from(year(row) == *dummy_year)).collect(),
            )
        };
        let mut linear: Vec<Column> = years.iter().skip(1).map(dummy).collect();
        for (block, names) in [("control", &equation.controls), ("slope", &equation.switching)] {
            linear.extend(
                names
                    .iter()
                    .map(|name| read(block, name))
                    .collect::<Result<Vec<Column>, Error>>()?,
            );
        }
        let slopes = linear.len() - equation.switching.len()..linear.len();
        let uncentred = |column: &Column| {
            column
                .values
                .iter()
                .map(|value| value + column.scale.centre / column.scale.unit)
                .collect()
        };
        let mut regression = Self {
            outcome: read("", &equation.outcome)?,
            switching: linear[slopes.clone()].iter().map(uncentred).collect(),
            linear,
            slopes,
            within: Span::default(),
            varying: Vec::new(),
            first,
        };
        regression.check(settings, farms)?;
        Ok(regression)
    }

    /// Fills in the span, and adds the farm means if they are asked for.
    fn check(&mut self, settings: &Settings, farms: &Farms) -> Result<(), Error> {
        let refuse = |problem: String| {
            Err(Error::Data(format!("in the equation of `{}`, {problem}", self.outcome.name)))
        };
        let parameters = self.linear.len() + self.switching.len() + 1 + settings.locations;
        if farms.freedom() < parameters as f64 + 2.0 {
            return refuse(format!(
                "{} farm-years of {} farms are too few for {parameters} parameters and the farms' effects",
                farms.rows.len(),
                farms.spans.len()
            ));
        }
        // With random intercepts, differences between farms count too.
        let (random, mut pooled) =
            (settings.transition == Transition::FarmSpecific, Span::default());
        for (place, column) in self.linear.iter().enumerate() {
            if column.scale.unit.is_infinite() {
                return refuse(format!(
                    "{} is constant, and so is collinear with the intercepts",
                    column.in_words()
                ));
            }
            let within = self.within.add(farms.demean(column.values.clone()));
            self.varying.extend(within.is_ok().then_some(place));
            let Err(coefficients) =
                (if random { pooled.add(column.values.clone()) } else { within })
            else {
                continue;
            };
            let mut others: Vec<String> = self
                .linear
                .iter()
                .zip(coefficients)
                .filter(|(_, coefficient)| coefficient.abs() > 1e-4)
                .map(|(column, _)| column.in_words())
                .collect();
            others.dedup();
            return refuse(match others.is_empty() {
                true => format!(
                    "{} does not vary within any farm, and so is collinear with the farms' fixed effects. Leave it out",
                    column.in_words()
                ),
                false => format!(
                    "{} is collinear with {}. Leave one of them out",
                    column.in_words(),
                    others.join(" and ")
                ),
            });
        }
        let mut rest = farms.demean(self.outcome.values.clone());
        let whole = squares(&rest);
        self.within.remove(&mut rest);
        if squares(&rest) <= 1e-12 * whole {
            return refuse(
                if whole == 0.0 {
                    "the outcome does not vary within any farm"
                } else {
                    "the regressors fit the outcome exactly"
                }
                .to_owned(),
            );
        }
        let means = if settings.farm_means { self.farm_means(farms) } else { Vec::new() };
        self.linear
            .extend(means.into_iter().filter(|column| pooled.add(column.values.clone()).is_ok()));
        Ok(())
    }

    /// Each farm's mean of each regressor that varies within farms.
    pub fn farm_means(&self, farms: &Farms) -> Vec<Column> {
        let columns = self
            .varying
            .iter()
            .map(|&place| &self.linear[place])
            .filter(|column| column.block != "year_effect");
        let mean = |column: &Column| {
            let means: Vec<f64> = farms
                .means(&column.values)
                .into_iter()
                .map(|mean| column.scale.original(mean))
                .collect();
            Column::new("farm_mean", &column.name, farms.spread(&means))
        };
        columns.map(mean).filter(|mean| mean.scale.unit.is_finite()).collect()
    }

    /// The places in `θ` of the coefficients of the linear columns.
    pub fn coefficients(&self) -> Range<usize> {
        self.first..self.first + self.linear.len()
    }

    /// Those of `β2`.
    pub fn changes(&self) -> Range<usize> {
        self.coefficients().end..self.coefficients().end + self.switching.len()
    }

    /// Writes, for some rows, `y − z'α − x'β1` and `x'β2`.
    #[inline(always)]
    pub fn parts(&self, theta: &[f64], rows: Range<usize>, rest: &mut [f64], change: &mut [f64]) {
        rest.copy_from_slice(&self.outcome.values[rows.clone()]);
        change.fill(0.0);
        for (column, coefficient) in self.linear.iter().zip(&theta[self.coefficients()]) {
            farm_numerics::dense::add_scaled(rest, -coefficient, &column.values[rows.clone()]);
        }
        for (column, &coefficient) in self.switching.iter().zip(&theta[self.changes()]) {
            farm_numerics::dense::add_scaled(change, coefficient, &column[rows.clone()]);
        }
    }
}

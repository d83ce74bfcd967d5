//! The variables that explain efficiency in the second stage, centred and scaled.

use farm_numerics::{dense, mean};
use farm_panel::Panel;

use super::truncated::Regression;
use crate::Error;

/// A variable is collinear if the earlier ones leave less than this share of its variance.
const LEAST_NEW_VARIANCE: f64 = 1e-10;

pub(super) struct Regressors {
    /// For each row of the panel, 1 and then the variables. `None` if one is missing.
    pub rows: Vec<Option<Vec<f64>>>,
    centres: Vec<f64>,
    spreads: Vec<f64>,
}

impl Regressors {
    /// `scored` are the rows that the regression may use.
    pub fn new(panel: &Panel, names: &[String], scored: &[usize]) -> Result<Self, Error> {
        let columns = names.iter().map(|name| Ok(panel.variable(name)?.to_vec()));
        let columns: Vec<Vec<f64>> = columns.collect::<Result<_, Error>>()?;
        let is_complete = |row: &usize| columns.iter().all(|column| !column[*row].is_nan());
        let used: Vec<usize> = scored.iter().copied().filter(is_complete).collect();
        let (width, least) = (names.len() + 1, 5 * (names.len() + 2));
        let farms = super::by_farm(panel, &used).len();
        if farms < least {
            return Err(Error::Data(format!(
                "`second_stage` needs at least {least} farms that have all its variables, and there are {farms}"
            )));
        }
        let (mut centres, mut spreads) = (Vec::new(), Vec::new());
        for (name, column) in names.iter().zip(&columns) {
            let values = || used.iter().map(|&row| column[row]);
            if values().all(|value| value == column[used[0]]) {
                return Err(Error::Data(format!(
                    "`second_stage` names `{name}`, which is the same on every farm. The regression has its own intercept"
                )));
            }
            let centre = mean(values()).unwrap_or_default();
            let variance = mean(values().map(|value| (value - centre).powi(2)));
            centres.push(centre);
            spreads.push(variance.unwrap_or_default().sqrt());
        }
        let mut rows = vec![None; panel.years().len()];
        for &row in &used {
            let scaled = (0..names.len())
                .map(|place| (columns[place][row] - centres[place]) / spreads[place]);
            rows[row] = Some([1.0].into_iter().chain(scaled).collect::<Vec<f64>>());
        }
        for size in 2..=width {
            let mut products = vec![0.0; size * size];
            rows.iter()
                .flatten()
                .for_each(|row| dense::add_outer_lower(&mut products, &row[..size]));
            if !dense::cholesky(&mut products, size)
                || products[size * size - 1].powi(2) < LEAST_NEW_VARIANCE * used.len() as f64
            {
                return Err(Error::Data(format!(
                    "`second_stage` names `{}`, which is a linear combination of the variables before it. Leave it out",
                    names[size - 2]
                )));
            }
        }
        Ok(Self { rows, centres, spreads })
    }

    /// The regressors of a farm with the mean of every variable.
    pub fn at_means(&self) -> Vec<f64> {
        [vec![1.0], vec![0.0; self.centres.len()]].concat()
    }

    /// The intercept of `1 + y`, the slopes in the units of the data, and `σ`.
    pub fn in_data_units(&self, regression: &Regression) -> Vec<f64> {
        let scaled = regression.coefficients[1..].iter().zip(&self.spreads);
        let slopes: Vec<f64> = scaled.map(|(slope, spread)| slope / spread).collect();
        let intercept = 1.0 + regression.coefficients[0] - dense::dot(&slopes, &self.centres);
        [vec![intercept], slopes, vec![regression.sigma]].concat()
    }
}

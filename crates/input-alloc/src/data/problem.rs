//! One input's totals, rescaled and laid out for the sampler.

use std::ops::Range;

use farm_panel::Panel;
use ndarray::{Array1, Array2};

/// A crop that is grown in a farm-year.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    /// Its place in [`Problem::crops`].
    pub crop: usize,
    pub share: f64,
}

pub(crate) struct Year {
    /// Its row in the panel.
    pub row: usize,
    /// Its place in [`Problem::years`].
    pub period: usize,
    /// Use per hectare of the whole farm, in [`Problem::unit`]s.
    pub total: f64,
    /// Its places in [`Farm::cells`].
    pub cells: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Farm {
    pub years: Vec<Year>,
    pub cells: Vec<Cell>,
}

/// The farm-years whose total is above zero.
pub(crate) struct Problem {
    pub names: Vec<String>,
    pub farms: Vec<Farm>,
    /// The columns of the areas that these farm-years grow.
    pub crops: Vec<usize>,
    pub years: Vec<i32>,
    /// The mean use per hectare, so that nothing depends on the user's unit.
    pub unit: f64,
}

impl Problem {
    /// `area` has the panel's rows, and may have more crops.
    pub fn new(panel: &Panel, area: &Array2<f64>, totals: &Array1<f64>) -> Self {
        let land = |row: usize| area.row(row).sum();
        let usable = |row: &usize| totals[*row] > 0.0 && land(*row) > 0.0;
        let rows: Vec<usize> = (0..totals.len()).filter(usable).collect();
        let crops: Vec<usize> = (0..area.ncols())
            .filter(|&crop| rows.iter().any(|&row| area[[row, crop]] > 0.0))
            .collect();
        let mut years: Vec<i32> = rows.iter().map(|&row| panel.years()[row]).collect();
        years.sort_unstable();
        years.dedup();
        let unit = (rows.iter().map(|&row| (totals[row] / land(row)).ln()).sum::<f64>()
            / rows.len() as f64)
            .exp();

        let mut problem = Self { names: Vec::new(), farms: Vec::new(), crops, years, unit };
        for (index, name) in panel.farms().iter().enumerate() {
            let mut farm = Farm::default();
            for row in panel.rows_of(index).filter(usable) {
                let first = farm.cells.len();
                let cells = problem
                    .crops
                    .iter()
                    .enumerate()
                    .map(|(crop, &column)| Cell { crop, share: area[[row, column]] / land(row) });
                farm.cells.extend(cells.filter(|cell| cell.share > 0.0));
                let period = problem.years.partition_point(|&year| year < panel.years()[row]);
                farm.years.push(Year {
                    row,
                    period,
                    total: totals[row] / land(row) / unit,
                    cells: first..farm.cells.len(),
                });
            }
            if !farm.years.is_empty() {
                problem.names.push(name.clone());
                problem.farms.push(farm);
            }
        }
        problem
    }

    /// Each farm-year, with its cells.
    pub fn farm_years(&self) -> impl Iterator<Item = (&Year, &[Cell])> {
        self.farms.iter().flat_map(Farm::farm_years)
    }
}

impl Farm {
    pub fn farm_years(&self) -> impl Iterator<Item = (&Year, &[Cell])> {
        self.years.iter().map(|year| (year, &self.cells[year.cells.clone()]))
    }
}

//! The acreage errors of the crops not grown in all of a farm's years together, where errors persist.
//!
//! With `W = P ⊗ Q` the precision of all the errors and `0` the cells not grown, `W₀₀ = L L'` is their
//! conditional precision. Only the log-likelihood needs it, once for each farm.

use farm_numerics::{LANES, Lanes, dense, factor};
use ndarray::Array2;

use super::absent::weigh;
use super::parameters::Tables;
use crate::data::problem::{Farm, Problem};

pub(super) struct JointAbsent<'a> {
    farm: &'a Farm,
    at: &'a Tables,
    crops: usize,
    /// The year and the crop of each cell not grown.
    cells: Vec<(usize, usize)>,
    root: Array2<f64>,
}

impl<'a> JointAbsent<'a> {
    /// `None` if the farm's errors do not persist, or the precision is singular.
    pub fn new(problem: &Problem, at: &'a Tables, farm: &'a Farm) -> Option<Self> {
        let (timeline, crops) = (farm.timeline.as_ref()?, problem.tree.crops);
        let absences = timeline.absences.iter();
        let cells: Vec<(usize, usize)> =
            absences.flat_map(|gap| gap.years.iter().map(|&year| (year, gap.crop))).collect();
        let precision = Array2::from_shape_fn((cells.len(), cells.len()), |(i, j)| {
            let ((year, crop), (other_year, other_crop)) = (cells[i], cells[j]);
            timeline.precision.column(other_year)[year / LANES][year % LANES]
                * at.acreage_precision[crop * crops + other_crop]
        });
        let root = if cells.is_empty() { precision } else { factor::cholesky(&precision)? };
        Some(Self { farm, at, crops, cells, root })
    }

    /// `L⁻¹ (W x)₀`, for `errors` that go by batch and then by crop.
    pub fn whiten(&self, errors: &[Lanes]) -> Vec<f64> {
        let (crops, mut across_crops, mut weighted) =
            (self.crops, errors.to_vec(), errors.to_vec());
        for (errors, out) in errors.chunks(crops).zip(across_crops.chunks_mut(crops)) {
            weigh(&self.at.acreage_precision, errors, out);
        }
        self.farm.weigh_years(&across_crops, crops, &mut weighted);
        let cell =
            |&(year, crop): &(usize, usize)| weighted[year / LANES * crops + crop][year % LANES];
        let mut whitened: Vec<f64> = self.cells.iter().map(cell).collect();
        dense::solve_lower(dense::flat(&self.root), &mut whitened);
        whitened
    }

    /// Moves the `returns` of the crops not grown by what takes `errors` to their conditional mean.
    pub fn centre(&self, errors: &[Lanes], returns: &mut [Lanes]) {
        let mut distances = self.whiten(errors);
        dense::solve_lower_transposed(dense::flat(&self.root), &mut distances);
        for (&(year, crop), distance) in self.cells.iter().zip(distances) {
            returns[year / LANES * self.crops + crop][year % LANES] -= distance;
        }
    }

    /// `ln det L`.
    pub fn log_determinant(&self) -> f64 {
        self.root.diag().ln().sum()
    }
}

//! What is known of each farm's uses: sums over some of its crops.

use ndarray::{Array1, Array2};

use crate::data::problem::{Cell, Problem, Year};

/// What is left of a total after its observed uses counts as zero within this share of the total.
const ROUNDING: f64 = 1e-6;

/// A crop of a [`Part`].
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// Its place in the problem's crops.
    pub crop: usize,
    /// Its share of the farm's land, each hectare counted by the input's price on it.
    pub share: f64,
    /// The probability that it gets any of the input, where observed uses tell that, and else 1.
    pub presence: f64,
}

/// Some crops of a farm-year whose joint use is known: all of them, unless uses are observed. Each
/// observed use is a part of its own, and the other crops share the rest of the total.
pub(super) struct Part {
    /// The place among the farm's years.
    pub year: usize,
    pub members: Vec<Member>,
    /// The sum of share times use over the members, in the problem's unit.
    pub amount: f64,
}

impl Part {
    fn new<'a>(year: usize, cells: impl IntoIterator<Item = &'a Cell>, amount: f64) -> Self {
        let member = |cell: &Cell| Member { crop: cell.crop, share: cell.share, presence: 1.0 };
        Self { year, members: cells.into_iter().map(member).collect(), amount }
    }
}

/// One farm's evidence.
pub(super) struct Accounts {
    pub parts: Vec<Part>,
    /// The farm's mean share of each crop, less that of all farm-years.
    pub crop_mix: Array1<f64>,
}

/// The accounts of every farm. `observed` gives the true uses that may be used for a farm.
pub(super) fn accounts<'a>(
    problem: &Problem,
    observed: impl Fn(usize) -> Option<&'a Array2<f64>>,
) -> Vec<Accounts> {
    let (mut usual, mut weight_sum) = (Array1::<f64>::zeros(problem.crops.len()), 0.0);
    for (weight, _, cells) in problem.weighted_years() {
        cells.iter().for_each(|cell| usual[cell.crop] += weight * cell.share);
        weight_sum += weight;
    }
    let farms = problem.farms.iter().enumerate().map(|(place, farm)| {
        let mut crop_mix = &usual / -weight_sum;
        for cell in &farm.cells {
            crop_mix[cell.crop] += cell.share / farm.years.len() as f64;
        }
        let parts = farm.farm_years().enumerate().flat_map(|(index, (year, cells))| {
            observed(place)
                .and_then(|observed| split(problem, (index, year), cells, observed))
                .unwrap_or_else(|| vec![Part::new(index, cells, year.total)])
        });
        Accounts { parts: parts.collect(), crop_mix }
    });
    farms.collect()
}

/// The parts of a farm-year with observed uses, or `None` if those cannot add up to its total. If
/// every use is observed, they are scaled to it.
fn split(
    problem: &Problem,
    (index, year): (usize, &Year),
    cells: &[Cell],
    observed: &Array2<f64>,
) -> Option<Vec<Part>> {
    let (mut parts, mut unknown) = (Vec::new(), Vec::new());
    for cell in cells {
        match observed.get([year.row, problem.crops[cell.crop]]).filter(|used| !used.is_nan()) {
            Some(used) => parts.push(Part::new(index, [cell], cell.share * used / problem.unit)),
            None => unknown.push(cell),
        }
    }
    let known: f64 = parts.iter().map(|part| part.amount).sum();
    let rest = year.total - known;
    if rest > ROUNDING * year.total && !unknown.is_empty() {
        parts.push(Part::new(index, unknown, rest));
        return Some(parts);
    }
    if known <= 0.0 || (rest < -ROUNDING * year.total && !unknown.is_empty()) {
        return None;
    }
    parts.iter_mut().for_each(|part| part.amount *= year.total / known);
    parts.extend(unknown.into_iter().map(|cell| Part::new(index, [cell], 0.0)));
    Some(parts)
}

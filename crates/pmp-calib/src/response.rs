//! How a farm's present crops respond to a small rise in one's return.
//!
//! A resource with a positive rent remains fully used. One that is fully used at a rent of zero may
//! be left idle but not exceeded, so the responses to a rise and to a fall can differ.

use crate::model::{Farm, Model, Work, unit_of};

impl Model {
    /// Writes the constraints on a change in the areas of the `grown` crops.
    pub(crate) fn write_margin(&self, farm: &Farm, grown: &[usize], work: &mut Work) {
        let program = &mut work.program;
        program.rows.clear();
        program.limits.clear();
        program.bounds.clear();
        for resource in (0..self.resources.len()).filter(|&resource| farm.exhausts(resource)) {
            let is_held = farm.rents[resource] > 0.0 || (resource == 0 && self.keeps_land);
            for sign in [1.0, -1.0].into_iter().take(1 + usize::from(is_held)) {
                let unit = sign * unit_of(farm.need(resource));
                program.rows.extend(grown.iter().map(|&crop| farm.need(resource)[crop] / unit));
                program.limits.push(0.0);
            }
        }
    }

    /// Returns the change in each area when the return to the crop at `place` rises by one unit.
    /// [`Self::write_margin`] must have written the constraints, and `slope` gives the entries of
    /// `H`.
    pub(crate) fn respond(
        count: usize,
        place: usize,
        slope: impl Fn(usize, usize) -> f64,
        work: &mut Work,
    ) -> Option<Vec<f64>> {
        let (program, direct_slope) = (&mut work.program, slope(place, place));
        program.curvature.clear();
        program.curvature.extend(
            (0..count * count).map(|cell| slope(cell / count, cell % count) / direct_slope),
        );
        program.gains.clear();
        program.gains.extend((0..count).map(|other| f64::from(other == place)));
        Some(
            work.solver
                .solve(program)
                .ok()?
                .iter()
                .map(|&change| if change.abs() > 1e-13 { change / direct_slope } else { 0.0 })
                .collect(),
        )
    }

    /// For each grown crop's price, the derivative of each grown crop's area in the logarithm of
    /// that price.
    pub(crate) fn responses(&self, farm: &Farm, work: &mut Work) -> Option<Vec<Vec<f64>>> {
        let grown: Vec<usize> = farm.grown().collect();
        self.write_margin(farm, &grown, work);
        let one = |(place, &crop): (usize, &usize)| {
            let changes = Self::respond(
                grown.len(),
                place,
                |a, b| self.slope(farm, grown[a], grown[b]),
                work,
            )?;
            Some(changes.into_iter().map(|change| change * farm.sales(crop)).collect())
        };
        grown.iter().enumerate().map(one).collect()
    }
}

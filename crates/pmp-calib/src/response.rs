//! How a farm's present crops respond to a small rise in one's return.
//!
//! A resource with a rent stays used up. One that is used up without a rent may be left idle, but not
//! exceeded, so a rise and a fall need not mirror each other.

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

    /// With the margin written, the change in each area for one more unit of return to the crop at
    /// `place`, under the slopes `slope`.
    pub(crate) fn respond(
        count: usize,
        place: usize,
        slope: impl Fn(usize, usize) -> f64,
        work: &mut Work,
    ) -> Option<Vec<f64>> {
        let (program, own) = (&mut work.program, slope(place, place));
        program.curvature.clear();
        program
            .curvature
            .extend((0..count * count).map(|cell| slope(cell / count, cell % count) / own));
        program.gains.clear();
        program.gains.extend((0..count).map(|other| f64::from(other == place)));
        Some(
            work.solver
                .solve(program)
                .ok()?
                .iter()
                .map(|&change| if change.abs() > 1e-13 { change / own } else { 0.0 })
                .collect(),
        )
    }

    /// For each grown crop's price, the change in each grown crop's area over that in the price's logarithm.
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

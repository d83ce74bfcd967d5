//! How one crop's allocated uses are spread over farms and years.

use std::collections::BTreeMap;

use farm_panel::Panel;
use input_alloc::{CropUse, InputFit};
use ndarray::Array1;

/// The farm-years that grow one crop.
pub(super) struct Spread<'a> {
    panel: &'a Panel,
    pub cells: Vec<&'a CropUse>,
}

impl<'a> Spread<'a> {
    /// `None` if the crop is not grown.
    pub fn of(panel: &'a Panel, input: &'a InputFit, crop: usize) -> Option<Self> {
        let cells: Vec<&CropUse> =
            input.uses.iter().filter(|cell| cell.crop == crop && cell.area > 0.0).collect();
        (!cells.is_empty()).then_some(Self { panel, cells })
    }

    pub fn by_year(&self) -> impl Iterator<Item = (f64, Self)> {
        let mut years: BTreeMap<i32, Vec<&CropUse>> = BTreeMap::new();
        for cell in &self.cells {
            years.entry(self.panel.years()[cell.row]).or_default().push(cell);
        }
        years.into_iter().map(|(year, cells)| (f64::from(year), Self { panel: self.panel, cells }))
    }

    /// The mean over the land of what `value` gives, where it gives something. With `weights`, a
    /// farm-year that has none is left out.
    pub fn mean(
        &self,
        weights: Option<&Array1<f64>>,
        value: impl Fn(&CropUse) -> Option<f64>,
    ) -> Option<f64> {
        let land =
            |cell: &CropUse| cell.area * weights.map_or(1.0, |weights| weights[cell.row].max(0.0));
        let known = self.cells.iter().filter_map(|cell| Some((land(cell), value(cell)?)));
        let (sum, area) =
            known.fold((0.0, 0.0), |sums, (area, value)| (sums.0 + area * value, sums.1 + area));
        (area > 0.0).then(|| sum / area)
    }

    pub fn uses(&self) -> Vec<f64> {
        self.cells.iter().map(|cell| cell.per_hectare).collect()
    }

    /// The uses below which these shares of the farm-years lie.
    pub fn quantiles<const N: usize>(&self, shares: [f64; N]) -> [f64; N] {
        let mut uses = self.uses();
        uses.sort_by(f64::total_cmp);
        shares.map(|share| uses[(share * (uses.len() - 1) as f64).round() as usize])
    }
}

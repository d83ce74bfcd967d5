//! Areas that seem to be missing.

use std::collections::BTreeMap;

use crate::Panel;

/// Fewer farms than this may all skip a crop by chance.
const LEAST_FARMS: usize = 8;

/// A warning for each crop that most farms grow, and that none of them has in some year.
pub(super) fn missing_years(panel: &Panel) -> Vec<String> {
    let crops = panel.crops().len();
    // Each year's farms, and the growers of each crop among them.
    let mut counts: BTreeMap<i32, (usize, Vec<usize>)> = BTreeMap::new();
    for (&year, areas) in panel.years().iter().zip(panel.area().rows()) {
        let (farms, growers) = counts.entry(year).or_insert_with(|| (0, vec![0; crops]));
        *farms += 1;
        growers.iter_mut().zip(areas).for_each(|(count, &area)| *count += usize::from(area > 0.0));
    }
    let warning = |(crop, name): (usize, &String)| {
        let usual =
            2 * counts.values().map(|count| count.1[crop]).sum::<usize>() > panel.years().len();
        let years: Vec<String> = counts
            .iter()
            .filter(|(_, count)| usual && count.0 >= LEAST_FARMS && count.1[crop] == 0)
            .map(|(year, _)| year.to_string())
            .collect();
        (!years.is_empty()).then(|| format!("Most farms grow {name}, but none has any in {}. If those areas are only missing, leave those years out with `where`: a missing area counts as not grown.", years.join(", ")))
    };
    panel.crops().iter().enumerate().filter_map(warning).collect()
}

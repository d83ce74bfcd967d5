//! The hash that ties results to their data.

use farm_panel::Panel;
use sha2::{Digest, Sha256};

pub(crate) fn hex_digest(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A hash of the panel as it was read, which the order of a file's rows does not change.
pub(crate) fn data_hash(panel: &Panel) -> String {
    let mut hasher = Sha256::new();
    let farms = (0..panel.years().len()).map(|row| panel.farm_of(row));
    for text in farms
        .chain(panel.crops().iter().chain(panel.regions().unwrap_or_default()).map(String::as_str))
    {
        hasher.update(text.as_bytes());
        hasher.update([0xFF]);
    }
    panel.years().iter().for_each(|year| hasher.update(year.to_le_bytes()));
    let inputs = panel
        .inputs()
        .iter()
        .flat_map(|input| [input.uses.as_ref(), input.prices.as_ref(), input.observed.as_ref()]);
    let by_crop = [Some(panel.area()), panel.yields(), panel.prices(), panel.subsidies()]
        .into_iter()
        .chain(inputs)
        .chain(panel.controls().iter().map(|control| Some(&control.values)))
        .flatten()
        .flatten();
    let totals = panel.inputs().iter().map(|input| input.totals.as_ref());
    let by_farm = [Some(panel.other_area()), panel.weights(), panel.price_index()]
        .into_iter()
        .chain(totals)
        .flatten()
        .flatten();
    let variables = panel.variables().iter().flat_map(|variable| &variable.values);
    by_crop.chain(by_farm).chain(variables).for_each(|value| {
        hasher.update(if value.is_nan() { [0xFF; 8] } else { value.to_le_bytes() })
    });
    format!("sha256:{}", hex_digest(hasher))
}

//! The crop sets among which farms choose.

use std::collections::BTreeMap;

use farm_panel::{Note, Panel, names};

use crate::tree::{CropSet, holds, members};
use crate::{Error, Regimes};

pub(crate) const MAX_REGIMES: usize = 16_384;

fn refuse<T>(problem: String) -> Result<T, Error> {
    Err(Error::setting("regimes", problem))
}

fn set_of(panel: &Panel, row: usize) -> CropSet {
    let area = panel.area().row(row);
    area.iter().enumerate().map(|(crop, &area)| u64::from(area > 0.0) << crop).sum()
}

fn describe(panel: &Panel, set: CropSet) -> String {
    members(set).map(|crop| panel.crops()[crop].as_str()).collect::<Vec<_>>().join(" + ")
}

/// The sets of `rows` with their counts, commonest first.
fn ranked(panel: &Panel, rows: &[usize]) -> Vec<(CropSet, usize)> {
    let mut counts: BTreeMap<CropSet, usize> = BTreeMap::new();
    rows.iter().for_each(|&row| *counts.entry(set_of(panel, row)).or_default() += 1);
    let mut ranked: Vec<(CropSet, usize)> = counts.into_iter().collect();
    ranked.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    ranked
}

fn listed(panel: &Panel, lists: &[Vec<String>]) -> Result<Vec<CropSet>, Error> {
    let mut sets = Vec::new();
    for (list, number) in lists.iter().zip(1..) {
        let mut set = 0;
        for name in list {
            let Some(crop) = names::find(name, panel.crops()) else {
                let hint = names::suggest(name, panel.crops());
                return refuse(format!("crop set {number} has `{name}`, which is no crop. {hint}"));
            };
            set |= 1 << crop;
        }
        if set == 0 {
            return refuse(format!("crop set {number} is empty"));
        }
        if sets.contains(&set) {
            return refuse(format!("the crop set {} is listed twice", describe(panel, set)));
        }
        sets.push(set);
    }
    Ok(sets)
}

/// Leaves out the `rows` whose set is not among the regimes. Returns the regimes, in order, over
/// the crops that the remaining rows grow.
pub(super) fn choose(
    panel: &Panel,
    choice: &Regimes,
    rows: &mut Vec<usize>,
    (notes, warnings): (&mut Vec<Note>, &mut Vec<String>),
) -> Result<Vec<CropSet>, Error> {
    let observed = ranked(panel, rows);
    let mut sets: Vec<CropSet> = match choice {
        Regimes::Observed | Regimes::All => observed.iter().map(|set| set.0).collect(),
        Regimes::MostFrequent(0) => return refuse("`most_frequent` must be at least 1".to_owned()),
        Regimes::MostFrequent(count) => observed.iter().take(*count).map(|set| set.0).collect(),
        Regimes::Listed(lists) => listed(panel, &lists[..lists.len().min(MAX_REGIMES + 1)])?,
    };
    if sets.len() > MAX_REGIMES {
        return refuse(format!(
            "there are over {MAX_REGIMES} crop sets, which is the limit. Take fewer crops, or `{{ most_frequent = 100 }}`"
        ));
    }
    sets.sort_unstable();

    let is_kept = |set: CropSet| sets.binary_search(&set).is_ok();
    let missing: Vec<&(CropSet, usize)> = observed.iter().filter(|set| !is_kept(set.0)).collect();
    if let Some(&&(commonest, count)) = missing.first() {
        let (lost, example) =
            (missing.iter().map(|set| set.1).sum::<usize>(), describe(panel, commonest));
        if lost == rows.len() {
            return refuse(format!(
                "no farm grows any of these crop sets. The commonest in the data is {example}"
            ));
        }
        warnings.push(format!(
            "{} crop sets in the data are not among the `regimes`, so their {lost} farm-years ({:.1}%) are left out. The commonest is {example} ({count}).",
            missing.len(),
            100.0 * lost as f64 / rows.len() as f64
        ));
        for row in rows.extract_if(.., |row| !is_kept(set_of(panel, *row))) {
            notes.extend(panel.leave_out(row, "its crop set is not among the regimes"));
        }
    }

    let grown = rows.iter().fold(0, |all, &row| all | set_of(panel, row));
    if let Some(set) = sets.iter().find(|&set| set & !grown != 0) {
        return refuse(format!(
            "the crop set {} has {}, which no farm in these sets grows, so its return cannot be estimated",
            describe(panel, *set),
            describe(panel, set & !grown)
        ));
    }
    if *choice == Regimes::All {
        let crops = grown.count_ones();
        if crops > MAX_REGIMES.ilog2() {
            return refuse(format!(
                "{crops} crops make {} crop sets, and the limit is {MAX_REGIMES}. Take at most {} crops, or \"observed\"",
                u64::MAX >> (64 - crops),
                MAX_REGIMES.ilog2()
            ));
        }
        return Ok((1..1 << crops).collect());
    }
    let renumber = |&set: &CropSet| {
        members(grown).enumerate().map(|(place, crop)| u64::from(holds(set, crop)) << place).sum()
    };
    Ok(sets.iter().map(renumber).collect())
}

//! Rules against the crop sets of a fit.

use std::collections::BTreeSet;

use farm_policy::CropSetRule;

use crate::data::problem::Problem;
use crate::data::sample::Sample;
use crate::tree::CropSet;
use crate::{Error, FixedCosts, RegimeChoice};

/// The search for crop sets beyond those of the fit ends at this many.
const MOST_SETS: usize = 4096;

/// Checks a rule that holds for every farm, and gives any warning about it.
pub(super) fn review(
    problem: &Problem,
    sample: &Sample,
    rule: CropSetRule,
) -> Result<Vec<String>, Error> {
    if rule == CropSetRule::default() {
        return Ok(Vec::new());
    }
    let (count, allowed) =
        (problem.regimes.len(), problem.regimes.iter().filter(|&&set| rule.allows(set)).count());
    let met = sample.records().filter(|record| rule.allows(record.regime())).count();
    if problem.form.regime_choice == RegimeChoice::Exogenous {
        return Err(Error::setting(
            "rules",
            "this fit takes crop sets as given, so no rule can change them. Fit it with `regime_choice = \"endogenous\"`",
        ));
    }
    if allowed == 0 && !can_widen(problem) {
        return Err(Error::setting(
            "rules",
            format!(
                "none of the fit's {count} crop sets meets them. Fit with `regimes = \"all\"`, so that farms can choose sets that are not in the data"
            ),
        ));
    }
    Ok(Vec::from_iter(if allowed == count {
        Some("Every crop set of the fit meets the rules, so they change nothing.".to_owned())
    } else {
        (20 * met < problem.farm_years).then(|| format!("The rules are met by {met} of the {} farm-years in the data, so the result rests on the model's form.", problem.farm_years))
    }))
}

/// Whether the model knows the fixed cost of a crop set that is not in the fit.
pub(super) fn can_widen(problem: &Problem) -> bool {
    problem.form.regime_choice == RegimeChoice::Endogenous
        && problem.form.fixed_costs != FixedCosts::PerRegime
}

/// The crop sets that differ from the nearest one of the fit by one crop, then those that differ by two, and so on.
pub(super) fn rings(problem: &Problem) -> Vec<Vec<CropSet>> {
    let (mut seen, mut rings) = (
        BTreeSet::from_iter(problem.regimes.iter().copied().chain([0])),
        Vec::<Vec<CropSet>>::new(),
    );
    while seen.len() < MOST_SETS + problem.regimes.len() {
        let inner = rings.last().unwrap_or(&problem.regimes).iter();
        let ring: Vec<CropSet> = inner
            .flat_map(|set| (0..problem.tree.crops).map(move |crop| set ^ 1 << crop))
            .filter(|&set| seen.insert(set))
            .collect();
        if ring.is_empty() {
            break;
        }
        rings.push(ring);
    }
    rings
}

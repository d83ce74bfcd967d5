//! What the results of a step show about how far to trust them.

use crate::entry::OfFarm;
use crate::indicators::Reader;
use crate::intervals::Evidence;
use crate::population::holds;
use crate::{Compliance, FarmOutcome};

/// Some farm-years in words, with the first as an example. It is `None` if there are none.
fn describe(farms: &[FarmOutcome], is_meant: impl Fn(&FarmOutcome) -> bool) -> Option<String> {
    let mut meant = farms.iter().filter(|farm| is_meant(farm));
    let first = meant.next()?;
    Some(format!(
        "{} of {} farm-years, such as farm `{}` in {},",
        1 + meant.count(),
        farms.len(),
        first.farm,
        first.year
    ))
}

pub(crate) fn about_results(
    reader: &Reader<'_>,
    evidence: &Evidence<'_>,
    farms: &[FarmOutcome],
) -> Vec<String> {
    let (population, mut warnings) = (reader.population, Vec::new());
    if let Some(which) = describe(farms, |farm| !farm.feasible) {
        warnings.push(format!("For {which} no plan meets the rules within the farm's resources. They count with their present areas."));
    }
    for (place, rule) in reader.step.rules.iter().enumerate() {
        if let Some(which) =
            describe(farms, |farm| farm.feasible && farm.rules[place] == Compliance::Unable)
        {
            warnings.push(format!("For {which} the model has no plan that meets the rule `{}`. They count as breaking it at no cost, so its effect is understated. Give it a `penalty`, or use a model that lets these farms take up other crops.", rule.name));
        }
    }

    let is_ruined = |farm: &FarmOutcome| farm.profit[0] > 0.0 && farm.profit[1] < 0.0;
    if let Some(which) = describe(farms, is_ruined)
        .filter(|_| 20 * farms.iter().filter(|farm| is_ruined(farm)).count() > farms.len())
    {
        warnings.push(format!("For {which} the loss is more than the whole gross margin and payments. The model keeps them farming, where real farms could stop, so it overstates that loss."));
    }

    let stake = |farm: &FarmOutcome| farm.weight * (farm.profit[1] - farm.profit[0]).abs();
    let (stakes, land) = (
        farms.iter().map(stake).sum::<f64>(),
        farms.iter().map(|farm| farm.weight * farm.land).sum::<f64>(),
    );
    let decides = |farm: &&FarmOutcome| {
        stake(farm) > 0.5 * stakes
            && stakes > 1e-3 * population.revenue * land
            && farm.weight * farm.land < 0.15 * land
    };
    if let Some(farm) = farms.iter().find(decides) {
        warnings.push(format!("Farm `{}` in {} alone makes up {:.0}% of the gains and losses. Look at its areas: a calibrated model takes a crop of which a farm has very little to be very costly to expand.", farm.farm, farm.year, 100.0 * stake(farm) / stakes));
    }

    for (crop, name) in population
        .crops
        .iter()
        .enumerate()
        .filter(|&(crop, _)| !holds(population.without_margin, crop))
    {
        let (mut area, mut at_a_loss) = (0.0, 0.0);
        for farm in farms {
            let [before, after] = farm.margins[crop];
            area += farm.weight * farm.areas[crop][0];
            at_a_loss +=
                farm.weight * farm.areas[crop][1] * f64::from(before > 0.0 && after <= 0.0);
        }
        if area > 0.0 && at_a_loss > 0.1 * area {
            warnings.push(format!("The gross margin of {name} vanishes or turns negative, yet {:.0}% of its area stays at that margin. The model holds near the observed plans, and may understate the response to so large a change.", 100.0 * at_a_loss / area));
        }
        let is_uncosted = farms.iter().all(|farm| farm.margins[crop][0] == farm.margins[crop][1]);
        if area > 0.0
            && is_uncosted
            && matches!(reader.step.changes.costs[crop], Some(crate::Change::Percent(percent)) if percent != 0.0)
        {
            warnings.push(format!("The data have no cost for {name}, so a percentage of it changes nothing. Give an amount, as in \"+100\"."));
        }
    }

    let [before, after] =
        evidence.totals(0).map(|total| total[OfFarm::Idle as usize] / total[OfFarm::Land as usize]);
    if after > before + 0.005 {
        warnings.push(format!("Idle land goes from {:.1}% to {:.1}% of the land. That rests on the calibrated rents: a farm whose land has none idles some as soon as a crop pays less.", 100.0 * before, 100.0 * after));
    }
    warnings
}

//! What a user must know before trusting the effects.

use crate::Fit;
use crate::data::Sample;
use crate::effects::Doubt;
use crate::estimator::Search;

/// The sequences are in doubt unless they lower the deviance by this much for each effect.
const NOISY: f64 = 10.0;

pub(crate) fn warnings(sample: &Sample, search: &Search, fit: &Fit, is_given: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    let identified = fit.effects.iter().filter(|effect| effect.estimate.is_ok()).count();
    if identified < fit.effects.len() {
        let lead = if identified == 0 { "None".to_owned() } else { format!("Only {identified}") };
        warnings.push(format!(
            "{lead} of the {} effects can be identified from these data. The others get no number.",
            fit.effects.len()
        ));
    }
    let mut weak: Vec<String> = fit
        .effects
        .iter()
        .filter(|effect| effect.estimate == Err(Doubt::RareReference))
        .map(|effect| {
            sample.land.describe(effect.crop * sample.crops() + fit.references[effect.crop])
        })
        .collect();
    weak.sort();
    weak.dedup();
    if !weak.is_empty() {
        warnings.push(format!("These references hardly occur, so nothing can be measured against them: {}. Choose others, or leave them out to get the commonest.", weak.join(", ")));
    }
    if !is_given && !search.is_free {
        warnings.push(format!("Last year's areas explain no more of the yields and inputs than chance would (p = {:.2}). So the data cannot tell which crop followed which: the sequences are only in proportion to the areas, the effects rest on that, and there are no land values.", fit.p_value));
    } else if search.is_free && search.is_flat {
        warnings.push("Sequences in mere proportion to the areas fit about as well as these. So the sequences and the land values are not identified, and the effects rest on the assumption that farmers pick the most profitable ones. Try `rho = 0` to see how much.".to_owned());
    } else if is_given && search.signal.p_value > 0.05 && fit.rho > 0.0 {
        warnings.push(format!("Last year's areas explain no more of the yields and inputs than chance would (p = {:.2}). At a fixed `rho` the sequences may then follow the noise, and the intervals are too narrow.", fit.p_value));
    }
    let (_, deviance_at_zero) = search.profile[0];
    let gain = (deviance_at_zero - search.state.deviance) / search.signal.design_effect;
    if fit.rho > 0.0 && identified > 0 && !search.is_flat && gain < NOISY * search.signal.freedom {
        warnings.push("The yields and inputs are noisy against the effects. A fit can then pick up a sequence that farmers hardly use, and give it a wrong effect with a narrow interval. Trust least the sequences with small shares, and rule out with `forbidden` those that you know not to occur.".to_owned());
    }
    if fit.rho.is_infinite() {
        warnings.push(
            "In the linear limit, the standard errors take the sequences as known.".to_owned(),
        );
    }
    if !sample.farm_effects && search.signal.design_effect > 2.0 {
        warnings.push("Farms differ in their yields or inputs year after year. If better farms also grow other crops, that shows up here as an effect of rotation: compare with `farm_effects = true`.".to_owned());
    }
    if sample.farms.len() < 50 {
        warnings.push(format!(
            "With {} farms, standard errors clustered by farm are rough.",
            sample.farms.len()
        ));
    }
    warnings
}

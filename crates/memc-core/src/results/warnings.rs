//! What else bears on how far a fit can be trusted.
//!
//! A warning says what the user can do, and the warnings go from the heaviest to the lightest. A limit
//! that the user can only keep in mind is a remark.

use std::collections::BTreeMap;

use farm_numerics::{SerialCorrelation, Z_95};
use saem::{Convergence, Parameter};

use super::summary::CropShare;
use super::verdict::indistinct;
use crate::data::problem::Problem;
use crate::data::sample::Sample;
use crate::data::transform::Transform;
use crate::tree::holds;
use crate::{Block, Covariance, FixedCosts};

/// A baseline share further than this from the observed one is pointed out.
const SHARE_GAP: f64 = 0.02;
/// A crop grown in fewer farm-years than this is pointed out.
const FEW_FARM_YEARS: usize = 20;
/// With fewer farms than this, large-sample standard errors are pointed out as such.
const FEW_FARMS: usize = 50;
/// From this many farms on, an elasticity's standard error is about a hundredth of it, or less.
const MANY_FARMS: usize = 10_000;

/// The first few of `names`, and how many more there are.
fn some_of(names: &[impl AsRef<str>], shown: usize) -> String {
    let first: Vec<&str> = names.iter().take(shown).map(AsRef::as_ref).collect();
    match names.len().saturating_sub(shown) {
        0 => first.join(", "),
        more => format!("{}, and {more} more", first.join(", ")),
    }
}

fn growers(problem: &Problem, crop: usize) -> usize {
    problem.years().filter(|year| holds(problem.regimes[year.regime], crop)).count()
}

pub(crate) fn wandering(run: &Convergence) -> Option<String> {
    (run.converged && !run.wandering.is_empty()).then(|| {
        format!(
            "The data hardly identify some parameters, which wandered without a trend and are held at their average: {}. That happens where farms always or never grow most crops. Fit again with another seed, and rely only on what stays the same.",
            some_of(&run.wandering, 4)
        )
    })
}

pub(crate) fn binding_bounds(problem: &Problem, median: &[f64]) -> Option<String> {
    let layout = &problem.layout;
    let is_binding = |index: &usize| matches!(layout.entries[*index].transform, Transform::Bounded { bound } if median[*index] > 0.8 * bound);
    let nests = layout.flexibilities.clone().filter(is_binding);
    let nests: Vec<&str> = nests.map(|index| layout.entries[index].name.as_str()).collect();
    (!nests.is_empty()).then(|| format!("Most farms are close to the bound on the flexibility of {}. So the bound sets that response, and not the data, and the intervals do not show it. Compare a fit with a higher bound.", nests.join(", ")))
}

pub(crate) fn warnings(
    problem: &Problem,
    shares: &[CropShare],
    persistence: SerialCorrelation,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(correlation) = persistence.if_marked().filter(|_| problem.shared.model.is_none()) {
        warnings.push(format!("The errors in the shares persist from year to year (correlation {correlation:.2}). This fit takes them as independent, so its intervals are too narrow, and a trend can pass for a response to prices. The default model of the errors allows for that."));
    }
    let sum = |power: i32| {
        let weights = (0..problem.farms.len()).map(|farm| problem.weight(farm) / problem.weight(0));
        weights.map(|weight| weight.powi(power)).sum::<f64>()
    };
    let effective = sum(1).powi(2) / sum(2);
    if effective < 0.25 * problem.farms.len() as f64 {
        warnings.push(format!("The weights are so uneven that the {} farms count for {effective:.0} of equal weight. The estimates rest on the heaviest few, so compare them with a fit without weights.", problem.farms.len()));
    }
    let misfits = shares.iter().filter(|share| (share.baseline - share.observed).abs() > SHARE_GAP);
    let misfit = |share: &CropShare| {
        let [baseline, observed] = [share.baseline, share.observed].map(|share| 100.0 * share);
        format!("{} ({baseline:.1}% of the land, and {observed:.1}% in the data)", share.crop)
    };
    let misfits: Vec<String> = misfits.map(misfit).collect();
    if !misfits.is_empty() {
        warnings.push(format!("The baseline fits some areas poorly: {}. Try nests, or one fit for each region with `by`.", misfits.join(", ")));
    }
    let counts =
        shares.iter().enumerate().map(|(crop, share)| (&share.crop, growers(problem, crop)));
    let rare = counts.filter(|&(_, count)| count < FEW_FARM_YEARS);
    let rare: Vec<String> = rare.map(|(crop, count)| format!("{crop} ({count})")).collect();
    if !rare.is_empty() {
        warnings.push(format!("Few farm-years have {}, so those results lean on the priors. Merge such a crop with a like one, or leave it out.", rare.join(", ")));
    }
    let mut left_out: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (control, subject) in &problem.controls.left_out {
        left_out.entry(control).or_default().push(subject);
    }
    for (control, subjects) in left_out {
        warnings.push(format!("The effect of {control} is left out on {}. There it has no values, is constant, or follows from other controls.", some_of(&subjects, 2)));
    }
    let costs = problem.layout.entries[problem.layout.fixed_costs.clone()].iter();
    let always = costs.filter(|entry| {
        problem.form.fixed_costs == FixedCosts::PerCrop
            && growers(problem, entry.crop) == problem.farm_years
    });
    let always: Vec<&str> = always.map(|entry| shares[entry.crop].crop.as_str()).collect();
    if !always.is_empty() {
        warnings.push(format!("Every farm-year has {}, but some crop sets do not. The data only bound that fixed cost, so a prior decides at what price farms would give the crop up.", always.join(", ")));
    }
    if problem.form.covariance == Covariance::Index && problem.farm_years < 2 * problem.farms.len()
    {
        warnings.push("With one year of most farms, the latent index can hardly be told from errors that crops share, such as the weather. The prior gives all that they share to the index, and the standard errors of the loadings and the errors do not show that doubt.".to_owned());
    }
    warnings
}

/// The input flexibilities that cannot be told from zero. An entry off the diagonal may well be zero.
pub(crate) fn weak_inputs(problem: &Problem, parameters: &[Parameter]) -> Vec<String> {
    let is_diagonal = |name: &&str| {
        problem.layout.entries.iter().any(|entry| entry.name == *name && entry.transform.is_log())
    };
    let weak = indistinct(parameters, Block::InputFlexibility, Z_95);
    weak.into_iter().filter(is_diagonal).map(String::from).collect()
}

pub(crate) fn about_weak_inputs(weak: &[impl AsRef<str>]) -> Option<String> {
    (!weak.is_empty()).then(|| {
        format!(
            "The input flexibility is weakly identified for {}, so a prior decides how those uses respond to prices.",
            some_of(weak, 6)
        )
    })
}

pub(crate) fn remarks(problem: &Problem, sample: &Sample, weak_inputs: &[String]) -> Vec<String> {
    let mut remarks = Vec::from_iter(about_weak_inputs(weak_inputs));
    if !sample.allocated.is_empty() {
        let inputs = Vec::from_iter(sample.allocated.iter().map(|&input| &sample.inputs[input]));
        remarks.push(format!("Allocated uses do not show how a crop's use responds to prices. For {}, that response is learnt from the yields and the yearly totals, and is the same on all farms. Check a tax on an input with `joint_allocation = true`.", some_of(&inputs, 6)));
    }
    if problem.farms.len() < FEW_FARMS {
        remarks.push(format!("With {} farms, the standard errors are rough, and more likely too small than too large.", problem.farms.len()));
    }
    if problem.farms.len() >= MANY_FARMS {
        remarks.push("With so many farms, the intervals are narrower than the error of the model itself. Allow a few percent more on an elasticity.".to_owned());
    }
    remarks
}

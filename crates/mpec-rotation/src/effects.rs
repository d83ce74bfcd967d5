//! The effects against each crop's reference predecessor, and which of them the data identify.

use crate::data::Sample;
use crate::estimator::{Covariances, Frequencies, PRIOR_SD, Search};
use crate::{Error, Settings};

/// A sequence must occur on at least this many farms, and an equation must have this many more
/// farms than effects.
const MIN_FARMS: usize = 10;

/// Why an effect is not identified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Doubt {
    /// The sequence is forbidden.
    Forbidden,
    /// The crop's netput is on record for too few farms, or does not vary.
    FewData,
    /// The sequence hardly occurs.
    Rare,
    /// The crop's reference sequence hardly occurs.
    RareReference,
    /// Another solution fits about as well, and does without the sequence or its reference.
    Rival,
    /// The sequence's share hardly varies, or only in step with others.
    NoVariation,
}

impl Doubt {
    /// In words.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Forbidden => "the sequence is forbidden",
            Self::FewData => "too few farms have values that vary",
            Self::Rare => "the sequence hardly occurs",
            Self::RareReference => "the reference sequence hardly occurs",
            Self::Rival => "a solution without the sequence, or its reference, fits about as well",
            Self::NoVariation => "the sequence's share varies too little",
        }
    }
}

/// What a previous crop does to one netput of a crop, against that crop's reference predecessor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// `yield`, or an input's name.
    pub netput: String,
    /// The previous crop, as a place in [`Fit::crops`](crate::Fit::crops).
    pub previous_crop: usize,
    /// The crop, likewise.
    pub crop: usize,
    /// The effect per hectare and its standard error, or why there is none.
    pub estimate: Result<(f64, f64), Doubt>,
}

/// The references that the settings give, checked before any time goes into a fit.
pub(crate) fn given_references(
    sample: &Sample,
    settings: &Settings,
) -> Result<Vec<Option<usize>>, Error> {
    let mut references = vec![None; sample.crops()];
    for (crop, previous) in &settings.references {
        let cell = sample.land.cell("reference", previous, crop)?;
        if !sample.cases.iter().any(|case| case.admits(cell)) {
            let cause = if sample.land.forbidden[cell] {
                "is forbidden"
            } else {
                "never occurs: no farm grows the one in the year after the other"
            };
            return Err(Error::Setting(format!(
                "reference: {} {cause}. Choose another reference, or leave it out to get the commonest predecessor",
                sample.land.describe(cell)
            )));
        }
        references[cell / sample.crops()] = Some(cell % sample.crops());
    }
    Ok(references)
}

/// Each effect but the references', by netput, crop and previous crop.
pub(crate) fn list(
    sample: &Sample,
    search: &Search,
    covariances: &Covariances,
    references: &[usize],
    least: f64,
) -> Vec<Effect> {
    let (crops, state, mut effects) = (sample.crops(), &search.state, Vec::new());
    for (netput, name) in sample.netputs.iter().enumerate() {
        let equations = &sample.equations[netput * crops..][..crops];
        let seen =
            Frequencies::new(sample, state, least, |case, crop| equations[crop].weights[case]);
        for (crop, (equation, &reference)) in equations.iter().zip(references).enumerate() {
            let is_rare = |previous: usize| {
                seen.shares[[previous, crop]] < least || seen.farms[[previous, crop]] < MIN_FARMS
            };
            for previous_crop in (0..crops).filter(|&previous| previous != reference) {
                let [index, base] = [previous_crop, reference]
                    .map(|previous| (netput * crops + crop) * crops + previous);
                let estimate = match () {
                    () if sample.land.forbidden[crop * crops + previous_crop] => {
                        Err(Doubt::Forbidden)
                    }
                    () if equation.spread == 0.0
                        || equation.farms < equation.predecessors + MIN_FARMS =>
                    {
                        Err(Doubt::FewData)
                    }
                    () if is_rare(previous_crop) => Err(Doubt::Rare),
                    () if is_rare(reference) => Err(Doubt::RareReference),
                    () if search.rivals.iter().any(|rival| {
                        rival.shares[[previous_crop, crop]].min(rival.shares[[reference, crop]])
                            < least
                    }) =>
                    {
                        Err(Doubt::Rival)
                    }
                    // The prior would then supply over a tenth of the estimate's precision.
                    () if covariances.of_regression(index, base) > 0.1 * 2.0 * PRIOR_SD.powi(2) => {
                        Err(Doubt::NoVariation)
                    }
                    () => {
                        let (value, error) = (
                            state.effects[index] - state.effects[base],
                            covariances.of_difference(index, base).sqrt(),
                        );
                        // The interval is widened to cover each other local minimum that fits
                        // almost as well, with a margin around it that shrinks as its fit worsens.
                        let reach = search.rivals.iter().map(|rival| {
                            (rival.effects[index] - rival.effects[base] - value).abs()
                                / farm_numerics::Z_95
                                + rival.nearness.sqrt() * error
                        });
                        // It also covers the profile likelihood's interval over ρ.
                        let given_rho = covariances.given_rho(index, base).sqrt();
                        let over_rho = search.alternatives.iter().map(|other| {
                            (other.effects[index] - other.effects[base] - value).abs()
                                / farm_numerics::Z_95
                                + other.nearness.sqrt() * given_rho
                        });
                        let error = reach.chain(over_rho).fold(error, f64::max);
                        Ok((equation.spread * value, equation.spread * error))
                    }
                };
                effects.push(Effect { netput: name.clone(), previous_crop, crop, estimate });
            }
        }
    }
    effects
}

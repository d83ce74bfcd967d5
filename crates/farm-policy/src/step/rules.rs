//! Rules, as limits on shares.

use super::Context;
use super::changes::by_name;
use crate::error::require;
use crate::offer::{Count, SLACK};
use crate::{CropSetRule, Error, FarmYear, Limit, Rule, Scenario, members};

/// The share from which a crop counts, unless a rule gives another.
const COUNTS_FROM: f64 = 0.01;

/// What a farm must do with its land.
#[derive(Default)]
pub(crate) struct Demands {
    pub limits: Vec<Limit>,
    pub counts: Vec<Count>,
    pub fallow: f64,
}

impl Demands {
    /// Whether the farm's observed plan meets them.
    fn are_met_by(&self, farm_year: &FarmYear) -> bool {
        let shares: Vec<f64> = farm_year.areas.iter().map(|area| area / farm_year.land).collect();
        self.limits.iter().all(|limit| limit.excess(&shares, &[]) <= SLACK)
            && self.counts.iter().all(|count| count.is_met(&shares))
            && shares.iter().sum::<f64>() <= 1.0 - self.fallow + SLACK
    }
}

fn check_share(setting: &str, what: &str, share: f64) -> Result<(), Error> {
    require(
        (0.0..=1.0).contains(&share),
        setting,
        &format!("{what} must be from 0 to 1, as in 0.75"),
    )
}

/// The rules that have no names, and hold for every farm.
pub(super) fn for_all_farms(
    scenario: &Scenario,
    context: &Context<'_>,
) -> Result<(CropSetRule, Demands), Error> {
    let crops = &context.population.crops;
    let shares = |table: &str, entries: &[(String, f64)], otherwise: f64| {
        entries.iter().try_for_each(|(name, share)| {
            check_share(table, &format!("the share of `{name}`"), *share)
        })?;
        let found = by_name(table, entries, crops, (&|_| true, ""))?;
        Ok::<Vec<f64>, Error>(
            found.into_iter().map(|entry| entry.map_or(otherwise, |&(_, share)| share)).collect(),
        )
    };
    let mut least = shares("rules.min_share", &scenario.min_shares, 0.0)?;
    let mut most = shares("rules.max_share", &scenario.max_shares, 1.0)?;
    let (banned, required) = (
        context.crop_set("rules.ban", &scenario.banned)?,
        context.crop_set("rules.require", &scenario.required)?,
    );
    if let Some(crop) = members(banned & required).next() {
        return Err(Error::setting(
            "rules",
            format!("{} is both banned and required, so no crop set can meet them", crops[crop]),
        ));
    }
    let left = crops.len() - banned.count_ones() as usize;
    let is_possible =
        left >= scenario.min_crops && (left > 0 || !context.population.chooses_crop_sets);
    require(
        is_possible,
        "rules",
        &format!("no crop set can meet them, since they leave {left} of the crops"),
    )?;

    let (mut crop_sets, mut demands) = (CropSetRule::default(), Demands::default());
    members(banned).for_each(|crop| most[crop] = 0.0);
    if context.population.chooses_crop_sets {
        crop_sets = CropSetRule { banned, required, min_crops: scenario.min_crops };
    } else {
        members(required).for_each(|crop| least[crop] = least[crop].max(COUNTS_FROM));
        demands.counts.extend(
            (scenario.min_crops > 0)
                .then_some(Count { crops: scenario.min_crops, share: COUNTS_FROM }),
        );
    }
    let is_possible = least.iter().zip(&most).all(|(least, most)| least <= most)
        && least.iter().sum::<f64>() <= 1.0 + 1e-12;
    require(
        is_possible,
        "rules",
        "no farm can meet them. A least share is above its greatest, or the least shares add up to more than 1",
    )?;
    for crop in members(context.population.all_crops() & !crop_sets.banned) {
        demands.limits.extend((least[crop] > 0.0).then(|| Limit::at_least(1 << crop, least[crop])));
        demands.limits.extend((most[crop] < 1.0).then(|| Limit::at_most(1 << crop, most[crop])));
    }
    Ok((crop_sets, demands))
}

/// A rule that has a name.
pub(crate) struct Obligation {
    pub name: String,
    pub demands: Demands,
    pub penalty: Option<f64>,
    pub voluntary: bool,
    /// Whether each row is subject to it.
    pub subject: Vec<bool>,
    /// Whether each row is subject to it, and its observed plan does not meet it.
    pub affected: Vec<bool>,
}

impl Obligation {
    pub(super) fn new(rule: &Rule, context: &mut Context<'_>) -> Result<Self, Error> {
        let setting = &format!("rule `{}`", rule.name);
        let shares = [
            ("min_share", rule.min_share),
            ("max_share", rule.max_share),
            ("max_share_of_two", rule.max_share_of_two),
            ("fallow", rule.fallow),
            ("counts_from", rule.counts_from),
        ];
        for (name, share) in shares {
            share.map_or(Ok(()), |share| check_share(setting, &format!("`{name}`"), share))?;
        }
        let (count, group) =
            (context.population.crops.len(), context.crop_set(setting, &rule.crops)?);
        let (least, most, fallow) = (
            rule.min_share.unwrap_or(0.0),
            rule.max_share.unwrap_or(1.0),
            rule.fallow.unwrap_or(0.0),
        );
        let (min_crops, counts_from) =
            (rule.min_crops.unwrap_or(0), rule.counts_from.unwrap_or(COUNTS_FROM));
        let has_share = rule.min_share.or(rule.max_share).is_some();
        for (holds, problem) in [
            (
                has_share
                    || rule.max_share_of_two.or(rule.fallow).is_some()
                    || rule.min_crops.is_some(),
                "it asks for nothing. Give `min_share`, `max_share`, `max_share_of_two`, `min_crops` or `fallow`",
            ),
            (group == 0 || has_share, "`crops` needs a `min_share` or a `max_share` for their sum"),
            (least <= most, "`min_share` is above `max_share`"),
            (fallow < 1.0, "`fallow` must be below 1"),
            (
                least * if group == 0 { count as f64 } else { 1.0 } + fallow <= 1.0 + 1e-12,
                "its least shares and its fallow add up to more than 1. Without `crops`, `min_share` holds for every crop",
            ),
            (
                rule.counts_from.is_none() || rule.min_crops.is_some(),
                "`counts_from` needs `min_crops`",
            ),
            (counts_from >= 1e-4, "`counts_from` must be at least 0.0001"),
            (
                min_crops <= count && min_crops as f64 * counts_from <= 1.0,
                "no farm can grow as many crops as `min_crops` asks for",
            ),
            (
                rule.penalty.is_none_or(|penalty| (0.0..1e30).contains(&penalty)),
                "`penalty` must be finite, and at least zero",
            ),
            (!rule.voluntary || rule.penalty.is_none(), "a voluntary rule has no `penalty`"),
        ] {
            require(holds, setting, problem)?;
        }

        let mut demands = Demands { fallow, ..Demands::default() };
        for crops in
            if group == 0 { (0..count).map(|crop| 1 << crop).collect() } else { vec![group] }
        {
            demands.limits.extend((least > 0.0).then(|| Limit::at_least(crops, least)));
            demands.limits.extend((most < 1.0).then(|| Limit::at_most(crops, most)));
        }
        if let Some(most) = rule.max_share_of_two.filter(|&most| most < 1.0) {
            let pairs =
                (0..count).flat_map(|crop| (0..crop).map(move |other| 1 << crop | 1 << other));
            demands.limits.extend(pairs.map(|pair| Limit::at_most(pair, most)));
        }
        demands
            .counts
            .extend((min_crops > 0).then_some(Count { crops: min_crops, share: counts_from }));

        let subject = context.eligible(setting, &rule.eligibility)?;
        let rows = subject.iter().zip(&context.selection.farm_years);
        let affected =
            rows.map(|(&subject, farm_year)| subject && !demands.are_met_by(farm_year)).collect();
        Ok(Self {
            name: rule.name.clone(),
            demands,
            penalty: rule.penalty,
            voluntary: rule.voluntary,
            subject,
            affected,
        })
    }

    /// Whether a farm may choose not to meet it.
    pub fn is_optional(&self) -> bool {
        self.voluntary || self.penalty.is_some()
    }
}

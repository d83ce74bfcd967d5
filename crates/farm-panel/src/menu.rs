//! A menu of technologies for one crop (MIND STEP deliverable 3.4, section 4.4).

use crate::{Change, Error, names};

/// What a technology costs per hectare, beyond its inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Adoption {
    /// It is new, and has this cost.
    Cost(f64),
    /// It is in use on this share of the crop's area. Each farm's cost is what gives that share.
    Share(f64),
}

/// One way to grow a crop, by how it differs from a farm's present practice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Technology {
    /// Its name.
    pub name: String,
    /// Its cost.
    pub adoption: Adoption,
    /// Its yield.
    pub yields: Change,
    /// The price of its harvest.
    pub price: Change,
    /// Its use of each input that differs.
    pub inputs: Vec<(String, Change)>,
    /// What the scenario pays per hectare for using it.
    pub subsidy: f64,
}

impl Technology {
    /// A technology that does not yet differ from the present practice.
    pub fn new(name: impl Into<String>, adoption: Adoption) -> Self {
        let same = Change::Add(0.0);
        Self {
            name: name.into(),
            adoption,
            yields: same,
            price: same,
            inputs: Vec::new(),
            subsidy: 0.0,
        }
    }

    /// Its share of the crop's area before the scenario.
    pub fn share(&self) -> f64 {
        if let Adoption::Share(share) = self.adoption { share } else { 0.0 }
    }
}

/// How a crop's return follows from the returns `R` of its technologies. Under the last two, their
/// shares are proportional to `exp(ρ R)`, with the given `ρ`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Smoothing {
    /// `max R`: the best one alone is used.
    Max,
    /// `ln Σ exp(ρ R) / ρ`.
    LogSumExp(f64),
    /// The mean of `R` at their shares.
    Mean(f64),
}

/// The technologies that a crop has beside the present practice.
#[derive(Clone, Debug, PartialEq)]
pub struct Menu {
    smoothing: Smoothing,
    technologies: Vec<Technology>,
}

impl Menu {
    /// A checked menu.
    ///
    /// # Errors
    /// If it is empty, a name stands twice, a number is not finite, `ρ` is not positive, or the
    /// shares cannot be calibrated.
    pub fn new(smoothing: Smoothing, technologies: Vec<Technology>) -> Result<Self, Error> {
        let fail = |problem: &str| Err(Error::Invalid(problem.to_owned()));
        let menu = Self { smoothing, technologies };
        if menu.technologies.is_empty() {
            return fail("the menu has no technology");
        }
        if menu.responsiveness().is_some_and(|rho| !(1e-30..1e30).contains(&rho)) {
            return fail("`responsiveness` must be above zero, and finite");
        }
        for (place, technology) in menu.technologies.iter().enumerate() {
            let fail = |problem: &str| fail(&format!("`{}` {problem}", technology.name));
            if menu.technologies[..place]
                .iter()
                .any(|other| names::fold(&other.name) == names::fold(&technology.name))
            {
                return fail("is in the menu twice");
            }
            let mut changes = [technology.yields, technology.price]
                .into_iter()
                .chain(technology.inputs.iter().map(|&(_, factor)| factor));
            if changes
                .any(|change| matches!(change, Change::Percent(..-100.0) | Change::Set(..0.0)))
            {
                return fail("takes a yield, a price or a use below zero");
            }
            match technology.adoption {
                Adoption::Share(_) if smoothing == Smoothing::Max => {
                    return fail(
                        "has a `share`, but under \"max\" a farm uses one technology alone. Give it a `cost`, or smooth the choice",
                    );
                }
                Adoption::Share(share) if !(1e-9..1.0).contains(&share) => {
                    return fail("needs a `share` between 0 and 1");
                }
                Adoption::Cost(value) | Adoption::Share(value)
                    if !(0.0..1e30).contains(&(value.abs() + technology.subsidy.abs())) =>
                {
                    return fail("needs a finite cost and subsidy");
                }
                _ => {}
            }
        }
        if menu.present_share() < 1e-9 {
            return fail("the shares must add up to less than 1: the rest is the present practice");
        }
        Ok(menu)
    }

    /// How the crop's return follows from them.
    pub fn smoothing(&self) -> Smoothing {
        self.smoothing
    }

    /// The technologies.
    pub fn technologies(&self) -> &[Technology] {
        &self.technologies
    }

    fn responsiveness(&self) -> Option<f64> {
        match self.smoothing {
            Smoothing::Max => None,
            Smoothing::LogSumExp(rho) | Smoothing::Mean(rho) => Some(rho),
        }
    }

    fn present_share(&self) -> f64 {
        1.0 - self.technologies.iter().map(Technology::share).sum::<f64>()
    }

    /// The present practice's yield or use, from its `mean` over the technologies in use. `change`
    /// says how the technology at a place differs in it, if it does.
    pub fn present(&self, mean: f64, change: impl Fn(usize) -> Option<Change>) -> f64 {
        let changes = self
            .technologies
            .iter()
            .enumerate()
            .filter_map(|(place, technology)| Some((technology.share(), change(place)?)));
        let (offset, slope) = changes.fold((0.0, 1.0), |(offset, slope), (share, change)| {
            (
                offset + share * change.apply(0.0),
                slope + share * ((change.apply(1.0) - change.apply(0.0)).max(0.0) - 1.0),
            )
        });
        ((mean - offset) / slope).max(0.0)
    }

    /// What a scenario does on one farm. `before` and `after` have each technology's gross margin
    /// less that of the present practice, without its subsidy. `after` is replaced with the
    /// technologies' shares in the scenario. Returns the gain in the crop's return, beyond that of the
    /// present practice.
    pub fn adopt(&self, before: &[f64], after: &mut [f64]) -> f64 {
        let (rho, present) = (self.responsiveness().unwrap_or(1.0), self.present_share());
        let mut baseline = 0.0;
        for ((technology, before), after) in
            self.technologies.iter().zip(before).zip(after.iter_mut())
        {
            let cost = match technology.adoption {
                Adoption::Cost(cost) => cost,
                Adoption::Share(share) => before - (share / present).ln() / rho,
            };
            baseline += technology.share() * (before - cost);
            *after += technology.subsidy - cost;
        }
        let top = after.iter().copied().fold(0.0, f64::max);
        if self.smoothing == Smoothing::Max {
            // On a tie, a farm keeps its practice.
            let best = after.iter().position(|&value| value == top && top > 0.0);
            after
                .iter_mut()
                .enumerate()
                .for_each(|(place, share)| *share = f64::from(Some(place) == best));
            return top;
        }
        let weight = |value: f64| (rho * (value - top)).exp();
        let sum = weight(0.0) + after.iter().map(|&value| weight(value)).sum::<f64>();
        let mean: f64 = after.iter().map(|&value| weight(value) / sum * value).sum();
        after.iter_mut().for_each(|value| *value = weight(*value) / sum);
        match self.smoothing {
            Smoothing::Mean(_) => mean - baseline,
            _ => top + (sum * present).ln() / rho,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn adopt(smoothing: Smoothing, adoption: Adoption, subsidy: f64) -> (f64, f64) {
        let technology = Technology { subsidy, ..Technology::new("low", adoption) };
        let mut after = [-30.0];
        (Menu::new(smoothing, vec![technology]).unwrap().adopt(&[-30.0], &mut after), after[0])
    }

    #[test]
    fn each_smoothing_has_its_closed_form() {
        let near = |found: (f64, f64), gain: f64, share: f64| {
            assert!((found.0 - gain).abs() + (found.1 - share).abs() < 1e-9, "{found:?}");
        };
        let (cost, odds) = (Adoption::Cost(20.0), (0.05_f64 * 10.0).exp());
        near(adopt(Smoothing::Max, cost, 60.0), 10.0, 1.0);
        near(adopt(Smoothing::Max, cost, 50.0), 0.0, 0.0);
        near(
            adopt(Smoothing::LogSumExp(0.05), cost, 60.0),
            odds.ln_1p() / 0.05,
            odds / (1.0 + odds),
        );
        near(
            adopt(Smoothing::Mean(0.05), cost, 60.0),
            10.0 * odds / (1.0 + odds),
            odds / (1.0 + odds),
        );
        for smoothing in [Smoothing::LogSumExp(1e6), Smoothing::Mean(1e6)] {
            near(adopt(smoothing, cost, 60.0), 10.0, 1.0);
        }
        // A calibrated share holds until something changes, and its odds then rise by exp(ρ · subsidy).
        for smoothing in [Smoothing::LogSumExp(0.05), Smoothing::Mean(0.05)] {
            near(adopt(smoothing, Adoption::Share(0.2), 0.0), 0.0, 0.2);
        }
        let whole = 0.8 + 0.2 * odds;
        near(
            adopt(Smoothing::LogSumExp(0.05), Adoption::Share(0.2), 10.0),
            whole.ln() / 0.05,
            0.2 * odds / whole,
        );
    }

    #[test]
    fn menus_that_cannot_be_calibrated_are_refused() {
        let refusal = |smoothing, shares: &[f64]| {
            let technologies = shares
                .iter()
                .map(|&share| Technology::new(share.to_string(), Adoption::Share(share)));
            Menu::new(smoothing, technologies.collect()).unwrap_err().to_string()
        };
        assert!(refusal(Smoothing::Max, &[0.2]).contains("one technology alone"));
        assert!(refusal(Smoothing::Mean(0.1), &[0.4, 0.6]).contains("less than 1"));
        assert!(refusal(Smoothing::Mean(0.1), &[15.0]).contains("between 0 and 1"));
        assert!(refusal(Smoothing::Mean(0.0), &[0.2]).contains("above zero"));
    }
}

//! Where each figure stands in an entry, which is all that one farm-year does in one case.
//!
//! Every figure adds up over draws and over farms, so a total has the same layout as an entry.

/// The figures of the whole farm.
#[derive(Clone, Copy)]
pub(crate) enum OfFarm {
    /// It is 1, so that its total is the sum of the weights.
    Count,
    Land,
    Fallow,
    /// The fallow that no rule asks for.
    Idle,
    Revenue,
    GrossMargin,
    Subsidies,
    Taxes,
    Penalties,
    Decoupled,
    /// The rise in profit.
    Gain,
    Diversity,
    Winner,
    Loser,
    /// It is 1 if the farm cannot meet the rules that hold for all, and keeps its areas.
    Stuck,
}

const FARM_FIGURES: usize = OfFarm::Stuck as usize + 1;

/// The figures of each crop. Its uses follow them.
#[derive(Clone, Copy)]
pub(crate) enum OfCrop {
    Area,
    Production,
    GrossMargin,
    /// The baseline's production, valued at the case's price.
    PriceIndex,
    Chance,
    Yield,
    MarginPerHectare,
}

const CROP_FIGURES: usize = OfCrop::MarginPerHectare as usize + 1;

#[derive(Clone, Copy)]
pub(crate) enum OfPayment {
    Amount,
    /// The chance that the farm is eligible and meets the payment's conditions.
    Uptake,
    Rate,
}

#[derive(Clone, Copy)]
pub(crate) enum OfRule {
    Subject,
    Affected,
    /// The chance that the farm is subject to the rule and does not meet it.
    Unmet,
}

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub crops: usize,
    pub uses: usize,
    pub payments: usize,
    pub rules: usize,
    pub technologies: usize,
    pub extras: usize,
}

impl Layout {
    fn first_of(&self, crop: usize) -> usize {
        FARM_FIGURES + crop * (CROP_FIGURES + self.uses)
    }

    pub fn crop(&self, crop: usize, figure: OfCrop) -> usize {
        self.first_of(crop) + figure as usize
    }

    /// A crop's use of an input, or of a resource other than land.
    pub fn used(&self, crop: usize, item: usize) -> usize {
        self.first_of(crop) + CROP_FIGURES + item
    }

    pub fn payment(&self, payment: usize, figure: OfPayment) -> usize {
        self.first_of(self.crops) + 3 * payment + figure as usize
    }

    pub fn rule(&self, rule: usize, figure: OfRule) -> usize {
        self.payment(self.payments + rule, OfPayment::Amount) + figure as usize
    }

    /// The area under a technology.
    pub fn technology(&self, technology: usize) -> usize {
        self.rule(self.rules, OfRule::Subject) + technology
    }

    pub fn extra(&self, extra: usize) -> usize {
        self.technology(self.technologies) + extra
    }

    pub fn width(&self) -> usize {
        self.extra(self.extras)
    }
}

//! What was unusual in a farm's calibration.

/// What a [`Finding`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// Under the paper's form, its cost cannot reach its total variable cost.
    Infeasible,
    /// A given supply elasticity is missed by more than 1%.
    ElasticityNotMet,
    /// Its total variable cost is above its revenue.
    CostsAboveRevenue,
    /// A crop's revenue is below its accounting cost and any rent that is given.
    Loss,
    /// A crop has next to no hidden cost.
    Marginal,
    /// It grows one crop.
    OneCrop,
}

impl Kind {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        let (name, _) = self.words();
        name
    }

    /// What it is, and how it was handled.
    pub fn reason(self) -> &'static str {
        let (_, reason) = self.words();
        reason
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Infeasible => (
                "infeasible",
                "no common cost matrix lets its cost reach its total variable cost, as equation 17 demands",
            ),
            Self::ElasticityNotMet => (
                "elasticity_not_met",
                "the farm's other crops cannot give up resources fast enough for the given supply elasticity",
            ),
            Self::CostsAboveRevenue => (
                "costs_above_revenue",
                "its total variable cost is above its revenue, so its crops' costs add up to less",
            ),
            Self::Loss => (
                "loss",
                "the crop is grown at a loss, after any rent that is given. Its hidden cost is negative, and no further rent is imputed",
            ),
            Self::Marginal => (
                "marginal",
                "the crop has next to no hidden cost, so `max_elasticity` sets its slope",
            ),
            Self::OneCrop => (
                "one_crop",
                "the farm grows one crop, which can shrink or give way to others but has no land to gain",
            ),
        }
    }
}

/// One farm-year, or one of its crops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Finding {
    /// What was found.
    pub kind: Kind,
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Model::crops`](crate::Model::crops).
    pub crop: Option<usize>,
}

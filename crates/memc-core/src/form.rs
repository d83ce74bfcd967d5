//! The variants of the model.

use serde::{Deserialize, Serialize};

/// A kind of farm parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Block {
    /// `by`
    PotentialYield,
    /// `bx`
    InputRequirement,
    /// `bs`
    AcreageCost,
    /// `ax`
    InputFlexibility,
    /// `α`
    AcreageFlexibility,
    /// `c`
    FixedCost,
    /// `σ`
    RegimeScale,
}

impl Block {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::PotentialYield => "potential_yield",
            Self::InputRequirement => "input_requirement",
            Self::AcreageCost => "acreage_cost",
            Self::InputFlexibility => "input_flexibility",
            Self::AcreageFlexibility => "acreage_flexibility",
            Self::FixedCost => "fixed_cost",
            Self::RegimeScale => "regime_scale",
        }
    }
}

/// The covariance of the farm parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Covariance {
    /// Any. Its correlations are shrunk toward zero, much with few farms and little with many.
    #[default]
    Full,
    /// No correlations.
    Diagonal,
    /// `ΛΛ' + diag(ψ)`, with this many factors.
    Factors(usize),
    /// One latent index `e` and nothing else: `by = β + μ e` and `bs = c + μs e`. The other
    /// parameters are common.
    Index,
}

/// The fixed cost of a regime.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FixedCosts {
    /// The sum of its crops' costs.
    #[default]
    PerCrop,
    /// One of its own, measured against the commonest regime.
    PerRegime,
    /// None.
    None,
}

/// Whether the model explains which crops are grown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RegimeChoice {
    /// Farms choose their crop set.
    #[default]
    Endogenous,
    /// Crop sets are taken as given.
    Exogenous,
}

/// The shape of the matrix `A` of a crop's input flexibilities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum InputMatrix {
    /// Each input follows its own price.
    #[default]
    Diagonal,
    /// Any positive definite matrix. Farms differ in its diagonal, and share its correlations.
    Full,
}

/// How strong the priors are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shrinkage {
    /// They hold what the data say little about.
    #[default]
    Weak,
    /// Plain maximum likelihood, but for a guard of a hundredth of their weight.
    None,
}

/// How `by` and `bx` are distributed across farms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Intercepts {
    /// Normally.
    #[default]
    Normal,
    /// Log-normally, so that none is negative.
    LogNormal,
}

/// All that decides which parameters there are. A stored model keeps it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Form {
    pub covariance: Covariance,
    pub common: Vec<Block>,
    pub fixed_costs: FixedCosts,
    pub regime_choice: RegimeChoice,
    pub input_matrix: InputMatrix,
    pub convex: bool,
    pub shrinkage: Shrinkage,
    #[serde(default)]
    pub intercepts: Intercepts,
    /// Nests, each with the upper bound of its `α` in the user's units.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub max_flexibilities: Vec<(String, f64)>,
}

impl Form {
    /// Whether a block differs between farms.
    pub fn varies(&self, block: Block) -> bool {
        !self.common.contains(&block)
            && (self.covariance != Covariance::Index
                || matches!(block, Block::PotentialYield | Block::AcreageCost))
    }

    /// The number of columns of loadings.
    pub fn factors(&self) -> usize {
        match self.covariance {
            Covariance::Full | Covariance::Diagonal => 0,
            Covariance::Factors(count) => count,
            Covariance::Index => 1,
        }
    }
}

//! What a user can choose.

use farm_panel::names;
use serde::{Deserialize, Serialize};

use crate::network::{Direction, Network};
use crate::{Error, Process, Role};

/// What each process's weights add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReturnsToScale {
    /// The weights add up to one.
    #[default]
    Variable,
    /// Their sum is free.
    Constant,
    /// They add up to at most one.
    NonIncreasing,
    /// They add up to at least one.
    NonDecreasing,
}

/// Which farm-years a farm is compared with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Frontier {
    /// Those of its own year.
    #[default]
    PerYear,
    /// All of them.
    Pooled,
    /// Those of its own year and before.
    Sequential,
}

/// What a Törnqvist price index varies by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PricesBy {
    /// The year alone, chained from the first. A farm that gets a better price then counts as
    /// producing more.
    #[default]
    Year,
    /// The farm and year, against the sample's mean (Caves, Christensen and Diewert, 1982).
    Farm,
}

/// What can be asked for beside the scores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Analysis {
    /// [`SuperEfficiency`](crate::SuperEfficiency)
    SuperEfficiency,
    /// [`Scale`](crate::Scale)
    ScaleEfficiency,
    /// [`Change`](crate::Change)
    ProductivityChange,
    /// [`Interval`](crate::Interval)
    Intervals,
    /// [`CorrectedMean`](crate::CorrectedMean) and [`CorrectedScore`](crate::CorrectedScore). With
    /// productivity change, also [`MeanChange`](crate::MeanChange).
    BiasCorrection,
    /// [`ReturnsTest`](crate::ReturnsTest)
    ReturnsToScaleTest,
    /// [`Settings::with_input_prices`] asks for this.
    CostEfficiency,
    /// [`Settings::with_output_prices`] asks for this.
    RevenueEfficiency,
    /// [`Settings::with_second_stage`] asks for this.
    SecondStage,
}

impl Analysis {
    /// The name of its setting in a spec.
    pub fn name(self) -> &'static str {
        match self {
            Self::SuperEfficiency => "super_efficiency",
            Self::ScaleEfficiency => "scale_efficiency",
            Self::ProductivityChange => "productivity_change",
            Self::Intervals => "intervals",
            Self::BiasCorrection => "bias_correction",
            Self::ReturnsToScaleTest => "returns_to_scale_test",
            Self::CostEfficiency => "input_prices",
            Self::RevenueEfficiency => "output_prices",
            Self::SecondStage => "second_stage",
        }
    }
}

/// A variable that is money over a price index.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Aggregate {
    pub variable: usize,
    /// The value and the price of each component.
    pub components: Vec<(String, String)>,
}

/// A variable of the network, and the panel's variable that holds its price.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Price {
    pub variable: usize,
    pub column: String,
}

/// The network, and what is asked of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) network: Network,
    pub(crate) returns: ReturnsToScale,
    pub(crate) frontier: Frontier,
    pub(crate) separate_scores: bool,
    pub(crate) aggregates: Vec<Aggregate>,
    pub(crate) prices_by: PricesBy,
    pub(crate) details: bool,
    pub(crate) analyses: Vec<Analysis>,
    pub(crate) subsamples: usize,
    pub(crate) subsample_share: Option<f64>,
    pub(crate) seed: u64,
    input_prices: Vec<Price>,
    output_prices: Vec<Price>,
    /// The variables of the second stage.
    pub(crate) explanatory: Vec<String>,
    pub(crate) double_bootstrap: bool,
    pub(crate) replications: usize,
}

fn texts(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Settings {
    /// A network of these processes. A variable that stands in several links them.
    ///
    /// # Errors
    /// If there is no process, or one is empty, or names a variable twice.
    pub fn new(processes: impl IntoIterator<Item = Process>) -> Result<Self, Error> {
        let mut network = Network::default();
        processes.into_iter().try_for_each(|process| network.add_process(process))?;
        if network.processes.is_empty() {
            return Err(Error::Setting("there must be at least one process".to_owned()));
        }
        Ok(Self {
            network,
            returns: ReturnsToScale::default(),
            frontier: Frontier::default(),
            separate_scores: false,
            aggregates: Vec::new(),
            prices_by: PricesBy::default(),
            details: true,
            analyses: Vec::new(),
            subsamples: 200,
            subsample_share: None,
            seed: 1,
            input_prices: Vec::new(),
            output_prices: Vec::new(),
            explanatory: Vec::new(),
            double_bootstrap: true,
            replications: 1000,
        })
    }

    /// Adds a direction, in which these outputs grow and these inputs and emissions shrink, all by
    /// the same share. If none is added, there is one named `all`, of every output and emission.
    ///
    /// # Errors
    /// If it names nothing, or a variable that is unknown or that no direction can move.
    pub fn with_direction(
        mut self,
        name: impl Into<String>,
        variables: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, Error> {
        self.network.add_direction(name.into(), texts(variables))?;
        Ok(self)
    }

    /// Lets a farm split the total of these inputs freely among them.
    ///
    /// # Errors
    /// If there are fewer than two, or one is no input or is reallocated already.
    pub fn with_reallocation(
        mut self,
        variables: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, Error> {
        self.network.add_group(texts(variables))?;
        Ok(self)
    }

    /// Makes a variable of the network an implicit quantity: the sum of some values over their
    /// Törnqvist price index. Each component is a pair of the panel's variables, value and price.
    ///
    /// # Errors
    /// If the variable is in no process or is defined twice, or there is no component.
    pub fn with_quantity(
        mut self,
        name: &str,
        components: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self, Error> {
        let variable = self.network.variable("`quantities`", name)?;
        let components: Vec<(String, String)> =
            components.into_iter().map(|(value, price)| (value.into(), price.into())).collect();
        let values: Vec<&String> = components.iter().map(|(value, _)| value).collect();
        let problem = if values.is_empty() {
            "has no values"
        } else if self.aggregates.iter().any(|other| other.variable == variable) {
            "is defined twice"
        } else if (0..values.len())
            .any(|place| names::find(values[place], &values[..place]).is_some())
        {
            "counts a value twice"
        } else {
            self.aggregates.push(Aggregate { variable, components });
            return Ok(self);
        };
        Err(Error::Setting(format!("the quantity `{name}` {problem}")))
    }

    /// Sets what the price indexes vary by.
    #[must_use]
    pub fn with_prices_by(self, prices_by: PricesBy) -> Self {
        Self { prices_by, ..self }
    }

    /// Sets the returns to scale of every process.
    #[must_use]
    pub fn with_returns_to_scale(self, returns: ReturnsToScale) -> Self {
        Self { returns, ..self }
    }

    /// Sets the frontier.
    #[must_use]
    pub fn with_frontier(self, frontier: Frontier) -> Self {
        Self { frontier, ..self }
    }

    /// Sets whether emissions get a score of their own. The mean of the two is then maximised.
    #[must_use]
    pub fn with_separate_scores(self, separate_scores: bool) -> Self {
        Self { separate_scores, ..self }
    }

    /// Sets whether each score comes with its [`Detail`](crate::Detail), as it does by default.
    #[must_use]
    pub fn with_details(self, details: bool) -> Self {
        Self { details, ..self }
    }

    /// Asks for a further analysis.
    #[must_use]
    pub fn with_analysis(mut self, analysis: Analysis) -> Self {
        self.analyses.push(analysis);
        self
    }

    /// Sets the number of subsamples behind the intervals. The default is 200.
    ///
    /// # Errors
    /// If it is not from 40 to 5,000.
    pub fn with_subsamples(self, subsamples: usize) -> Result<Self, Error> {
        match (40..=5000).contains(&subsamples) {
            true => Ok(Self { subsamples, ..self }),
            false => Err(Error::Setting("`subsamples` must be from 40 to 5000".to_owned())),
        }
    }

    /// Sets the share of the farms that a subsample holds. By default, it holds `n^¾` of `n`.
    ///
    /// # Errors
    /// If it is not above 0 and at most 0.5.
    pub fn with_subsample_share(self, share: f64) -> Result<Self, Error> {
        match share > 0.0 && share <= 0.5 {
            true => Ok(Self { subsample_share: Some(share), ..self }),
            false => {
                Err(Error::Setting("`subsample_share` must be above 0 and at most 0.5".to_owned()))
            }
        }
    }

    /// Asks for cost efficiency. Each pair is an input and the panel's variable that holds its price.
    /// Inputs without a price stay as they are.
    ///
    /// # Errors
    /// If a variable is named twice, or is anything but an input in some process.
    pub fn with_input_prices(
        self,
        prices: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self, Error> {
        let input_prices = self.priced(Analysis::CostEfficiency, Role::Input, prices)?;
        Ok(Self { input_prices, ..self }.with_analysis(Analysis::CostEfficiency))
    }

    /// Asks for revenue efficiency. Each pair is an output and the panel's variable that holds its
    /// price. Outputs without a price stay as they are.
    ///
    /// # Errors
    /// If a variable is named twice, or is anything but an output in some process.
    pub fn with_output_prices(
        self,
        prices: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self, Error> {
        let output_prices = self.priced(Analysis::RevenueEfficiency, Role::Output, prices)?;
        Ok(Self { output_prices, ..self }.with_analysis(Analysis::RevenueEfficiency))
    }

    fn priced(
        &self,
        analysis: Analysis,
        role: Role,
        prices: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Vec<Price>, Error> {
        let (subject, mut priced) = (format!("`{}`", analysis.name()), Vec::<Price>::new());
        for (name, column) in prices {
            let name: String = name.into();
            let variable = self.network.variable(&subject, &name)?;
            let mut terms = self.network.terms.iter();
            if let Some(term) = terms.find(|term| term.variable == variable && term.role != role) {
                return Err(Error::Setting(format!(
                    "{subject} names `{name}`, which has the role `{}` in the process `{}`. It must be an {} wherever it appears",
                    term.role.name(),
                    self.network.processes[term.process],
                    role.name()
                )));
            }
            if priced.iter().any(|price| price.variable == variable) {
                return Err(Error::Setting(format!("{subject} names `{name}` twice")));
            }
            priced.push(Price { variable, column: column.into() });
        }
        Ok(priced)
    }

    /// Asks for the [`SecondStage`](crate::SecondStage) regression of efficiency on these variables
    /// of the panel.
    #[must_use]
    pub fn with_second_stage(self, variables: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { explanatory: texts(variables), ..self }.with_analysis(Analysis::SecondStage)
    }

    /// Sets whether the second stage first corrects the scores for their bias, as it does by default.
    /// That is Simar and Wilson's second algorithm, and the alternative is their first.
    #[must_use]
    pub fn with_double_bootstrap(self, double_bootstrap: bool) -> Self {
        Self { double_bootstrap, ..self }
    }

    /// Sets the number of replications behind the intervals of the second stage. The default is 1,000.
    ///
    /// # Errors
    /// If it is not from 100 to 20,000.
    pub fn with_replications(self, replications: usize) -> Result<Self, Error> {
        match (100..=20_000).contains(&replications) {
            true => Ok(Self { replications, ..self }),
            false => Err(Error::Setting("`replications` must be from 100 to 20000".to_owned())),
        }
    }

    /// Sets the seed of the analyses that resample. The scores themselves are not random.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The prices of the inputs, or else those of the outputs.
    pub(crate) fn prices(&self, role: Role) -> &[Price] {
        if role == Role::Input { &self.input_prices } else { &self.output_prices }
    }

    /// The settings with this direction and no other.
    pub(crate) fn in_direction(&self, direction: Direction) -> Self {
        let mut settings = self.clone();
        settings.network.directions = vec![direction];
        settings
    }

    /// Refuses an analysis that lacks its variables, or that does not suit the network.
    fn check_analyses(&self) -> Result<(), Error> {
        for (analysis, is_empty) in [
            (Analysis::CostEfficiency, self.input_prices.is_empty()),
            (Analysis::RevenueEfficiency, self.output_prices.is_empty()),
            (Analysis::SecondStage, self.explanatory.is_empty()),
        ] {
            if is_empty && self.analyses.contains(&analysis) {
                return Err(Error::Setting(format!("`{}` names no variable", analysis.name())));
            }
        }
        if !self.double_bootstrap || !self.analyses.contains(&Analysis::SecondStage) {
            return Ok(());
        }
        let network = &self.network;
        let problem =
            match network.directions.iter().find(|direction| !network.is_radial(direction)) {
                _ if network.processes.len() > 1 => "a single process".to_owned(),
                Some(mixed) => format!(
                    "directions that only expand or only shrink, and `{}` does both",
                    mixed.name
                ),
                None => return Ok(()),
            };
        Err(Error::Setting(format!(
            "the double bootstrap of `second_stage` needs {problem}. Set `double_bootstrap = false`"
        )))
    }

    /// The settings with a direction, once they are known to fit each other.
    pub(crate) fn resolved(&self) -> Result<Self, Error> {
        let mut settings = self.clone();
        settings.network.ensure_direction()?;
        settings.check_analyses()?;
        let network = &settings.network;
        let with_two_scores = network
            .directions
            .iter()
            .find(|direction| network.scores(direction, self.separate_scores).len() > 1);
        let by_direction = self.analyses.iter().find(|analysis| {
            !matches!(analysis, Analysis::CostEfficiency | Analysis::RevenueEfficiency)
        });
        if let Some((analysis, direction)) = by_direction.zip(with_two_scores) {
            return Err(Error::Setting(format!(
                "`{}` needs one score for each direction, and `separate_scores` gives `{}` two. Give outputs and emissions directions of their own",
                analysis.name(),
                direction.name
            )));
        }
        if self.frontier == Frontier::Pooled
            && self.analyses.contains(&Analysis::ProductivityChange)
        {
            return Err(Error::Setting(
                "`productivity_change` needs a frontier that moves: `per_year` or `sequential`"
                    .to_owned(),
            ));
        }
        Ok(settings)
    }
}

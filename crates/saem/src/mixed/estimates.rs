//! The table of a mixed model's estimates.

use std::fmt;

use super::design::Design;
use super::parameters::Parameters;
use crate::{Estimate, Link, Parameter, Range, Statistic};

/// The estimates of a mixed model. Printed, they make a table.
///
/// Each method gives `None` for a name that the model does not estimate in that way.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates {
    rows: Vec<Parameter>,
}

/// The rows, in the user's units.
pub(super) fn describe(design: &Design<'_>, at: &Parameters) -> Vec<Parameter> {
    let model = design.model;
    let mut rows = Vec::new();
    for (index, term) in model.terms.iter().enumerate() {
        let coefficients = design.coefficients.iter().zip(&at.coefficients);
        let (mut mean, mut effects) = (None, Vec::new());
        for (coefficient, &value) in
            coefficients.filter(|(coefficient, _)| coefficient.term == index)
        {
            let Some(covariate) = coefficient.column.checked_sub(1) else {
                mean = Some(value);
                continue;
            };
            let (centre, sd) = design.standards[covariate];
            mean = mean.map(|mean| mean - value * centre / sd);
            let (covariate_name, _) = &model.covariates[covariate];
            let name = format!("{}:{covariate_name}", term.name);
            let range = Some(Range::Any);
            effects.push(Parameter::new("effect", name, Statistic::Value, value / sd, range));
        }
        let row = |block: &'static str, statistic: Statistic, value: f64| {
            Parameter::new(block, &term.name, statistic, value, mean.map(|_| Range::Any))
        };
        let value = mean.map_or(term.start, |mean| term.link.apply(mean));
        rows.push(row("parameter", Statistic::Value, value));
        rows.extend(mean.map(|mean| row("normal", Statistic::Mean, mean)));
        rows.append(&mut effects);
    }
    let (covariance, name) = (&at.covariance, |i: usize| &model.terms[design.random[i]].name);
    rows.extend((0..design.random.len()).map(|i| {
        Parameter::new("normal", name(i), Statistic::Sd, covariance.sd(i), Some(Range::NonNegative))
    }));
    rows.extend(design.shape.pairs().map(|(i, j)| {
        let value = covariance.matrix[[i, j]] / (covariance.sd(i) * covariance.sd(j));
        let name = format!("{} with {}", name(j), name(i));
        Parameter::new("normal", name, Statistic::Correlation, value, Some(Range::Correlation))
    }));
    rows
}

impl Estimates {
    pub(super) fn new(design: &Design<'_>, rows: Vec<Parameter>) -> Self {
        let mut estimates = Self { rows };
        for term in &design.model.terms {
            // The interval of h(μ) is h of that of μ, which keeps it inside the link's range.
            let ends = estimates.mean(&term.name).and_then(|mean| mean.interval);
            let ends = ends.map(|(low, high)| (term.link.apply(low), term.link.apply(high)));
            let is_median =
                |row: &&mut Parameter| row.block == "parameter" && row.name == term.name;
            if let Some(row) = estimates.rows.iter_mut().find(is_median)
                && term.link != Link::Identity
            {
                row.estimate.interval = ends.filter(|(_, high)| high.is_finite());
            }
        }
        estimates
    }

    /// All rows. The block `parameter` has `h(μ)`, `normal` the distribution of `γ`, and `effect`
    /// the entries of `Π`.
    pub fn rows(&self) -> &[Parameter] {
        &self.rows
    }

    fn find(&self, block: &str, statistic: Statistic, name: &str) -> Option<Estimate> {
        let wanted = (block, statistic, name);
        let found = self.rows.iter().find(|row| (row.block, row.statistic, &*row.name) == wanted);
        found.map(|row| row.estimate)
    }

    /// `h(μ)`: the median of a parameter over units whose covariates are zero.
    pub fn value(&self, name: &str) -> Option<Estimate> {
        self.find("parameter", Statistic::Value, name)
    }

    /// `μ`: the mean of its `γ` over those units.
    pub fn mean(&self, name: &str) -> Option<Estimate> {
        self.find("normal", Statistic::Mean, name)
    }

    /// The standard deviation of a random parameter's `γ`.
    pub fn sd(&self, name: &str) -> Option<Estimate> {
        self.find("normal", Statistic::Sd, name)
    }

    /// The correlation of two of them.
    pub fn correlation(&self, first: &str, second: &str) -> Option<Estimate> {
        let find = |a: &str, b: &str| {
            self.find("normal", Statistic::Correlation, &format!("{a} with {b}"))
        };
        find(first, second).or_else(|| find(second, first))
    }

    /// The change in a parameter's `γ` for one more unit of a covariate.
    pub fn effect(&self, name: &str, covariate: &str) -> Option<Estimate> {
        self.find("effect", Statistic::Value, &format!("{name}:{covariate}"))
    }
}

impl fmt::Display for Estimates {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.rows.iter().map(|row| row.name.chars().count()).fold(4, usize::max);
        let mut line = |labels: [&str; 3], numbers: [String; 4]| {
            write!(out, "{:<11}{:<width$}  {:<11}", labels[0], labels[1], labels[2])?;
            numbers.iter().try_for_each(|number| write!(out, "{number:>12}"))?;
            writeln!(out)
        };
        let heads = ["estimate", "std_error", "lower", "upper"];
        line(["block", "name", "statistic"], heads.map(String::from))?;
        self.rows.iter().try_for_each(|row| {
            let Estimate { value, std_error, interval, .. } = row.estimate;
            let (lower, upper) = interval.unzip();
            let numbers = [Some(value), std_error, lower, upper];
            let text = |number: Option<f64>| match number {
                Some(x) if x == 0.0 || (0.01..1e6).contains(&x.abs()) => format!("{x:.4}"),
                Some(x) => format!("{x:.3e}"),
                None => String::new(),
            };
            line([row.block, &row.name, row.statistic.name()], numbers.map(text))
        })
    }
}

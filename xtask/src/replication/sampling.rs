//! How each figure varies from panel to panel, and the tolerance that follows from that.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::Path;

use farm_numerics::student;
use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::{Replica, Row, Table};
use crate::{Outcome, table};

/// The chance that a sound estimate with a normal error leaves its tolerance. There are many hundreds of them.
const FALSE_ALARM: f64 = 1e-4;
/// An estimate must also lie within this many of its own standard errors, if it has one.
const STD_ERRORS: f64 = 4.0;
/// A spread is not measured on fewer panels than this.
pub const FEWEST: usize = 6;

/// One figure over many panels.
#[derive(Clone, Serialize, Deserialize)]
pub struct Spread {
    table: String,
    row: String,
    pub panels: usize,
    /// The panels that gave the figure. A rare crop or sequence may be absent, or not identified.
    pub found: usize,
    /// Whether it is an estimate. If not, it describes the simulated farms.
    pub is_estimate: bool,
    /// Its mean and its standard deviation.
    pub mean: Option<f64>,
    sd: Option<f64>,
    /// Those of the estimate less the truth.
    pub bias: Option<f64>,
    error_sd: Option<f64>,
}

pub struct Sampling(HashMap<(String, String), Spread>);

impl Sampling {
    pub fn read(path: &Path) -> Outcome<Self> {
        let text = std::fs::read_to_string(path)
            .map_err(|error| format!("{}: {error}. `--measure` writes it", path.display()))?;
        Ok(Self::new(table::rows(&text)?))
    }

    pub fn new(spreads: Vec<Spread>) -> Self {
        let keyed = |spread: Spread| ((spread.table.clone(), spread.row.clone()), spread);
        Self(spreads.into_iter().map(keyed).collect())
    }

    pub fn of(&self, table: &Table, row: &Row) -> Outcome<&Spread> {
        let found = self.0.get(&(table.key.clone(), row.label.clone()));
        Ok(found.ok_or_else(|| {
            format!("`{}` in table {} has no sampling error. Run `--measure`", row.label, table.key)
        })?)
    }
}

/// The mean and the standard deviation, to the five digits that are stored.
fn moments(values: &Array1<f64>) -> [Option<f64>; 2] {
    let short = |value: f64| format!("{value:.4e}").parse().ok();
    [values.mean(), (values.len() > 1).then(|| values.std(1.0))]
        .map(|moment| moment.filter(|_| values.len() >= FEWEST).and_then(short))
}

/// Each figure's spread over the replicas, which all have the same rows.
pub fn measure(replicas: &[Replica]) -> Vec<Spread> {
    let all: Vec<Vec<(&Table, &Row)>> =
        replicas.iter().map(|replica| replica.rows().collect()).collect();
    let spread = |(place, &(table, row)): (usize, &(&Table, &Row))| {
        let found = || all.iter().map(|rows| rows[place].1.found);
        let is_estimate = found().any(|found| found.estimate.is_some());
        let values: Array1<f64> = found()
            .filter_map(|figure| if is_estimate { figure.estimate } else { figure.truth })
            .collect();
        let errors = found().filter_map(|found| Some(found.estimate? - found.truth?)).collect();
        let ([mean, sd], [bias, error_sd]) = (moments(&values), moments(&errors));
        Spread {
            table: table.key.clone(),
            row: row.label.clone(),
            panels: all.len(),
            found: values.len(),
            is_estimate,
            mean,
            sd,
            bias,
            error_sd,
        }
    };
    all.first().into_iter().flatten().enumerate().map(spread).collect()
}

impl Spread {
    /// The figure that is checked.
    pub fn value(&self, row: &Row) -> Option<f64> {
        if self.is_estimate { row.found.estimate } else { row.found.truth }
    }

    /// The bias, if it is over three of its standard errors and the replication gives a reason for it.
    pub fn known_bias(&self, row: &Row) -> Option<f64> {
        let least = 3.0 * self.error_sd? / (self.found as f64).sqrt();
        self.bias.filter(|bias| row.reasons.bias.is_some() && bias.abs() > least.max(1e-9))
    }

    /// Student's prediction interval for one more panel: around the truth, or else around the figure's own mean.
    /// `None` if too few panels gave the figure.
    pub fn tolerance(&self, row: &Row) -> Option<RangeInclusive<f64>> {
        let (found, measured) = (row.found, self.found as f64);
        let share = (found.panels.unwrap_or(1) as f64).recip();
        let quantile = student::quantile(1.0 - 0.5 * FALSE_ALARM, measured - 1.0)?;
        let around_measured = quantile * (share + measured.recip()).sqrt();
        let (centre, reach) = match found.truth.zip(self.error_sd) {
            Some((truth, sd)) => {
                let (bias, reach) = match self.known_bias(row) {
                    Some(bias) => (bias, around_measured * sd),
                    None => (0.0, quantile * share.sqrt() * sd),
                };
                let stated = found.std_error.filter(|_| bias == 0.0);
                (truth + bias, stated.map_or(reach, |error| reach.min(STD_ERRORS * error)))
            }
            None => (self.mean?, around_measured * self.sd?),
        };
        // A figure that is exact still has the error of the solvers, and of the stored digits.
        let reach = reach.max(1e-4 * centre.abs()).max(1e-6);
        Some(centre - reach..=centre + reach)
    }

    /// Whether the paper's figure could be one of ours: within three standard deviations, and its rounding.
    pub fn replicates(&self, row: &Row) -> Option<bool> {
        let paper = row.paper?;
        let share = (paper.samples as f64).recip() + (self.found as f64).recip();
        let rounding = 0.5 * 0.1_f64.powi(paper.decimals as i32);
        Some((paper.value - self.mean?).abs() <= 3.0 * self.sd? * share.sqrt() + rounding)
    }
}

#[cfg(test)]
mod tests {
    use farm_numerics::Stream;

    use super::super::{Found, Published, Reasons};
    use super::*;

    fn replica(estimate: f64, reasons: Reasons) -> Replica {
        let (mut replica, found) = (Replica::default(), Found::plain(Some(1.0), Some(estimate)));
        let paper = Some(Published::new(1.0, 2));
        replica.table("1", "", vec![Row { label: "a".to_owned(), paper, found, reasons }]);
        replica
    }

    /// The errors are normal with a mean of `bias` and a standard deviation of 0.1.
    fn judged(bias: f64, reasons: Reasons) -> (RangeInclusive<f64>, Option<bool>) {
        let draws = Stream::new(1, "errors", "", 0).normals(2000);
        let replicas: Vec<Replica> =
            draws.iter().map(|draw| replica(1.0 + bias + 0.1 * draw, reasons)).collect();
        let (spread, row) = (&measure(&replicas)[0], &replicas[0].tables[0].rows[0]);
        (spread.tolerance(row).unwrap(), spread.replicates(row))
    }

    #[test]
    fn a_tolerance_is_the_normal_quantile_and_allows_only_for_a_bias_with_a_reason() {
        let near = |range: &RangeInclusive<f64>, centre: f64| {
            (range.start() - (centre - 0.389)).abs() + (range.end() - (centre + 0.389)).abs() < 0.04
        };
        let (range, replicates) = judged(0.0, Reasons::bias("unused"));
        assert!(near(&range, 1.0) && replicates == Some(true), "{range:?}");
        let (range, replicates) = judged(1.0, Reasons::departure("none for the bias"));
        assert!(near(&range, 1.0) && replicates == Some(false), "{range:?}");
        assert!(near(&judged(1.0, Reasons::bias("known")).0, 2.0));
    }
}

//! The flexibility groups, described by the means of their farms.

use farm_numerics::{mean, p_value};
use farm_panel::Panel;

use crate::{Error, Farm, Settings};

/// One variable in one group, and Welch's test of its mean against that of another group.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// The variable, or `full_transition` for the `q` by which the farms are grouped.
    pub variable: String,
    /// 1, 2 or 3: see [`Farm::group`].
    pub group: usize,
    /// The number of its farms that have the variable. Each counts once, with its mean over its years.
    pub farms: usize,
    /// Their mean.
    pub mean: Option<f64>,
    /// Their standard deviation.
    pub sd: Option<f64>,
    /// The next group, or the first for the last.
    pub against: usize,
    /// This group's mean less that one's.
    pub difference: Option<f64>,
    /// Its t statistic.
    pub statistic: Option<f64>,
    /// Its p-value, on both sides.
    pub p_value: Option<f64>,
}

fn describe(
    variable: &str,
    farms: &[Farm],
    tested: bool,
    value: impl Fn(&Farm) -> Option<f64>,
) -> [Group; 3] {
    let moments = [1, 2, 3].map(|group| {
        let values: Vec<f64> =
            farms.iter().filter(|farm| farm.group == Some(group)).filter_map(&value).collect();
        Moments {
            count: values.len() as f64,
            mean: mean(values.iter().copied()),
            variance: (values.len() > 1).then(|| ndarray::aview1(&values).var(1.0)),
        }
    });
    [0, 1, 2].map(|place| {
        let (this, other) = (&moments[place], &moments[(place + 1) % 3]);
        let difference = this.mean.zip(other.mean).map(|(this, other)| this - other);
        let test = || {
            let (a, b) = (this.variance? / this.count, other.variance? / other.count);
            let statistic = Some(difference? / (a + b).sqrt())
                .filter(|statistic| tested && statistic.is_finite())?;
            Some((
                statistic,
                p_value::student(
                    statistic,
                    (a + b).powi(2) / (a * a / (this.count - 1.0) + b * b / (other.count - 1.0)),
                )?,
            ))
        };
        let (statistic, p_value) = test().unzip();
        Group {
            variable: variable.to_owned(),
            group: place + 1,
            farms: this.count as usize,
            mean: this.mean,
            sd: this.variance.map(f64::sqrt),
            against: (place + 1) % 3 + 1,
            difference,
            statistic,
            p_value,
        }
    })
}

pub(crate) fn groups(
    panel: &Panel,
    settings: &Settings,
    farms: &[Farm],
) -> Result<Vec<Group>, Error> {
    let mut groups =
        describe("full_transition", farms, false, |farm| Some(farm.curve.full())).to_vec();
    for name in &settings.describe_groups_by {
        let values = panel.variable(name)?;
        groups.extend(describe(name, farms, true, |farm| {
            mean(panel.rows_of(farm.farm).map(|row| values[row]))
        }));
    }
    Ok(groups)
}

/// One variable's sample moments over a group's farms.
struct Moments {
    count: f64,
    mean: Option<f64>,
    variance: Option<f64>,
}

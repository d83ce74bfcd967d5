//! A change to one of a panel's variables, as a scenario states it.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// A change to a price, a subsidy or a cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// Raises it by this many percent: `"+40%"`.
    Percent(f64),
    /// Adds to it: `"+40"`.
    Add(f64),
    /// Sets it: `"=240"`.
    Set(f64),
}

impl Change {
    /// The value after the change.
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Percent(percent) => value * (1.0 + percent / 100.0),
            Self::Add(amount) => value + amount,
            Self::Set(level) => level,
        }
    }
}

impl FromStr for Change {
    type Err = Error;

    /// The sign is required, because a bare `40` could add or set.
    fn from_str(text: &str) -> Result<Self, Error> {
        let plain = text.replace(' ', "").replace('\u{2212}', "-");
        let number = |digits: &str| digits.parse::<f64>().ok().filter(|value| value.is_finite());
        let change = match (plain.strip_prefix('='), plain.strip_suffix('%')) {
            (Some(level), _) => number(level).map(Self::Set),
            _ if !plain.starts_with(['+', '-']) => None,
            (None, Some(percent)) => number(percent).map(Self::Percent),
            (None, None) => number(&plain).map(Self::Add),
        };
        change.ok_or_else(|| {
            Error::Invalid(format!(
                "`{text}` is not a change. \"+40%\" scales, \"+40\" adds, and \"=240\" sets"
            ))
        })
    }
}

impl fmt::Display for Change {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Percent(percent) => write!(formatter, "{percent:+}%"),
            Self::Add(amount) => write!(formatter, "{amount:+}"),
            Self::Set(level) => write!(formatter, "={level}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_forms_and_nothing_else() {
        let after = |text: &str| text.parse::<Change>().ok().map(|change| change.apply(200.0));
        assert_eq!(
            ["+50%", "- 25 %", "+40", "=240"].map(after),
            [300.0, 150.0, 240.0, 240.0].map(Some)
        );
        assert_eq!(["40", "40%", "=5%", "+inf", "+1,5", ""].map(after), [None; 6]);
    }
}

//! The six variances of the errors.

use farm_numerics::Stream;

/// The correlation of the drift from one year to the next. Totals cannot tell a slow drift from a
/// lasting difference, so it is not estimated.
const PERSISTENCE: f64 = 0.9;

/// The variances of an error's three parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Components {
    pub lasting: f64,
    pub drifting: f64,
    pub passing: f64,
}

impl Components {
    pub fn sum(self) -> f64 {
        self.lasting + self.drifting + self.passing
    }

    /// The correlations of the three parts between two years.
    pub fn correlations(first: i32, second: i32) -> [f64; 3] {
        let gap = (f64::from(first) - f64::from(second)).abs();
        [1.0, PERSISTENCE.powf(gap), f64::from(first == second)]
    }

    pub fn covariance(self, first: i32, second: i32) -> f64 {
        let [lasting, drifting, passing] = Self::correlations(first, second);
        self.lasting * lasting + self.drifting * drifting + self.passing * passing
    }

    /// Draws the error in each of a farm's `years`, which rise.
    pub fn draw<'a>(
        self,
        years: &[i32],
        stream: &mut Stream,
        errors: impl IntoIterator<Item = &'a mut f64>,
    ) {
        let (lasting, mut drift) = (self.lasting.sqrt() * stream.normal(), 0.0);
        for (index, error) in errors.into_iter().enumerate() {
            let kept = index
                .checked_sub(1)
                .map_or(0.0, |before| PERSISTENCE.powi(years[index].saturating_sub(years[before])));
            drift = kept * drift + (self.drifting * (1.0 - kept * kept)).sqrt() * stream.normal();
            *error = lasting + drift + self.passing.sqrt() * stream.normal();
        }
    }
}

/// The logarithms of the variances: the three of the farm's intensity, and then the three by which a
/// crop departs from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Variances(pub [f64; Self::COUNT]);

impl Variances {
    pub const COUNT: usize = 6;

    fn components(self, first: usize) -> Components {
        let [lasting, drifting, passing] = [0, 1, 2].map(|part| self.logs()[first + part].exp());
        Components { lasting, drifting, passing }
    }

    pub fn logs(self) -> [f64; Self::COUNT] {
        let Self(logs) = self;
        logs
    }

    /// Those of the error that a farm's crops share.
    pub fn farm(self) -> Components {
        self.components(0)
    }

    /// Those of each crop's own error.
    pub fn crop(self) -> Components {
        self.components(3)
    }
}

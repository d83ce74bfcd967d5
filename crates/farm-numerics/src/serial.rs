/// The correlation of residuals from one year to the next, around each unit's own mean.
///
/// Taking out the means lowers a correlation ρ by about `(1 + ρ) / (T − 1)` in series of length `T`.
/// That is added back, so that short panels show their persistence too.
#[derive(Clone, Copy, Debug, Default)]
pub struct SerialCorrelation {
    products: f64,
    squares: f64,
    /// What `products`, negated, and `squares` would be for independent residuals of variance 1.
    expected_products: f64,
    expected_squares: f64,
}

impl SerialCorrelation {
    /// Adds one unit's residuals, in the order of time.
    pub fn add(&mut self, residuals: &[f64]) {
        let length = residuals.len() as f64;
        if length < 3.0 {
            return;
        }
        self.expected_products += (length - 1.0) / length;
        self.expected_squares += (length - 1.0).powi(2) / length;
        let mean = residuals.iter().sum::<f64>() / length;
        for pair in residuals.windows(2) {
            let (before, after) = (pair[0] - mean, pair[1] - mean);
            self.products += before * after;
            self.squares += 0.5 * (before * before + after * after);
        }
    }

    /// The correlation, if it is above 0.2 and more than three standard errors from zero.
    pub fn if_marked(&self) -> Option<f64> {
        let bias = self.expected_products / self.expected_squares;
        let least = (3.0 / (self.expected_squares.sqrt() * (1.0 - bias))).max(0.2);
        Some((self.products / self.squares + bias) / (1.0 - bias))
            .filter(|&correlation| correlation > least)
            .map(|correlation| correlation.min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    #[test]
    fn it_finds_persistence_and_ignores_levels() {
        let mut stream = Stream::new(1, "test", "", 0);
        let mut of = |persistence: f64, length: usize| {
            let mut serial = SerialCorrelation::default();
            for level in 0..400 {
                let mut shock = 0.0;
                let next = |_| {
                    shock = persistence * shock + stream.normal();
                    f64::from(level) + shock
                };
                serial.add(&(0..length).map(next).collect::<Vec<f64>>());
            }
            serial.if_marked()
        };
        assert_eq!([of(0.0, 3), of(0.0, 5), of(0.0, 200)], [None; 3]);
        assert!((of(0.6, 5).unwrap() - 0.6).abs() < 0.2);
        assert!((of(0.6, 200).unwrap() - 0.6).abs() < 0.05);
    }
}

/// The correlation of residuals from one year to the next, around each unit's own mean.
///
/// Taking out the means biases it downward by about one over the length of a series, so short
/// series raise no false alarm.
#[derive(Clone, Copy, Debug, Default)]
pub struct SerialCorrelation {
    products: f64,
    squares: f64,
    pairs: usize,
}

impl SerialCorrelation {
    /// Adds one unit's residuals, in the order of time.
    pub fn add(&mut self, residuals: &[f64]) {
        let mean = residuals.iter().sum::<f64>() / residuals.len() as f64;
        for pair in residuals.windows(2) {
            let (before, after) = (pair[0] - mean, pair[1] - mean);
            self.products += before * after;
            self.squares += 0.5 * (before * before + after * after);
            self.pairs += 1;
        }
    }

    /// The correlation, if it is above 0.2 and more than three standard errors from zero.
    pub fn if_marked(&self) -> Option<f64> {
        let least = (3.0 / (self.pairs as f64).sqrt()).max(0.2);
        Some(self.products / self.squares).filter(|&correlation| correlation > least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    #[test]
    fn it_finds_persistence_and_ignores_levels() {
        let mut stream = Stream::new(1, "test", "", 0);
        let mut of = |persistence: f64| {
            let mut serial = SerialCorrelation::default();
            for level in 0..20 {
                let mut shock = 0.0;
                let next = |_| {
                    shock = persistence * shock + stream.normal();
                    f64::from(level) + shock
                };
                serial.add(&(0..200).map(next).collect::<Vec<f64>>());
            }
            serial.if_marked()
        };
        assert_eq!(of(0.0), None);
        assert!((of(0.6).unwrap() - 0.6).abs() < 0.05);
    }
}

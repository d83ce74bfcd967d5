//! Shocks that all farms of a year share. Clustering by farm misses them, and however many farms there
//! are, their size is known only from the few years.

use farm_numerics::{Z_95, factor, student};
use ndarray::{Array1, Array2};

use crate::{Estimate, Range};

/// An estimate's variance, in two parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variance {
    by_farm: f64,
    from_years: f64,
    freedom: f64,
}

impl Variance {
    /// `by_farm` is clustered by farm. `from_years` is what the years' shocks add to it, and is itself
    /// estimated with `freedom` degrees of freedom. If it is negative, it counts as zero.
    pub fn new(by_farm: f64, from_years: f64, freedom: f64) -> Self {
        Self {
            by_farm: by_farm.max(0.0),
            from_years: from_years.max(0.0),
            freedom: freedom.max(1.0),
        }
    }

    /// The standard error.
    pub fn std_error(self) -> f64 {
        (self.by_farm + self.from_years).sqrt()
    }

    /// The degrees of freedom of the whole, by Satterthwaite's rule, or `None` if they are unlimited.
    fn whole_freedom(self) -> Option<f64> {
        let share = self.from_years / (self.by_farm + self.from_years);
        (share > 1e-3).then(|| self.freedom / (share * share))
    }

    /// `value` with this standard error, and an interval from Student's t.
    pub fn estimate(self, value: f64, range: Range) -> Estimate {
        match self.whole_freedom() {
            Some(freedom) => Estimate::with_freedom(value, Some(self.std_error()), range, freedom),
            None => Estimate::new(value, Some(self.std_error()), range),
        }
    }

    /// The standard error, widened so that a normal interval from it is that of Student's t.
    pub fn widened_error(self) -> f64 {
        let critical = self.whole_freedom().and_then(|freedom| student::quantile(0.975, freedom));
        self.std_error() * critical.map_or(1.0, |critical| critical / Z_95)
    }
}

/// The shock that the years add to the errors of a regression.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CommonShock {
    /// Its variance. It is zero where the years' residuals are no larger than chance would make them.
    pub variance: f64,
    /// The degrees of freedom of that estimate.
    pub freedom: f64,
}

impl CommonShock {
    /// The estimate by the method of moments. With `Z` the years' dummies less what the regressors
    /// explain of them, `products` is `Z'Z`, and `sums` is `Z'e` for the residuals `e`. Then
    /// `Var(Z'e) = σ² Z'Z + τ² (Z'Z)²`, where `σ²` is `error_variance`.
    ///
    /// `None` if the regressors leave nothing of the dummies, as when they include them.
    pub fn estimate(
        products: &Array2<f64>,
        sums: &Array1<f64>,
        error_variance: f64,
    ) -> Option<Self> {
        // A year is seen on one farm at least, so a far smaller eigenvalue is rounding.
        const LEAST: f64 = 1e-3;
        let (values, vectors) = factor::eigen(products)?;
        let (mut excess, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for (&value, along) in
            values.iter().zip(sums.dot(&vectors)).filter(|(value, _)| **value > LEAST)
        {
            excess += along * along / value - error_variance;
            sum += value;
            squares += value * value;
        }
        (sum > 0.0)
            .then(|| Self { variance: (excess / sum).max(0.0), freedom: sum * sum / squares })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn in_a_balanced_panel_the_shock_is_that_of_the_analysis_of_variance() {
        // Four years of ten farms, around a common mean. The years' means have a variance of 10 / 3.
        let (means, products) = (array![-2.0, -1.0, 1.0, 2.0], (Array2::eye(4) - 0.25) * 10.0);
        let shock = CommonShock::estimate(&products, &(means * 10.0), 5.0).unwrap();
        assert!(
            (shock.variance - (10.0 / 3.0 - 0.5)).abs() < 1e-9
                && (shock.freedom - 3.0).abs() < 1e-9
        );
        assert!(CommonShock::estimate(&Array2::zeros((4, 4)), &Array1::zeros(4), 5.0).is_none());
    }

    #[test]
    fn the_interval_is_students_where_the_years_decide_and_normal_where_they_add_nothing() {
        assert!(
            (Variance::new(0.0, 4.0, 3.0).widened_error() * Z_95 - 2.0 * 3.182_446).abs() < 1e-4
        );
        assert_eq!(Variance::new(4.0, -1.0, 3.0).widened_error(), 2.0);
    }
}

//! Farm and year effects of one variable in an unbalanced panel.

/// Rounds of alternating means. A balanced panel needs one.
const ROUNDS: usize = 20;

/// One observation, with the places of its farm and its year.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub farm: usize,
    pub year: usize,
    pub value: f64,
}

pub(crate) struct TwoWay {
    /// Each farm's effect, or 0 for a farm with no observation.
    pub farms: Vec<f64>,
    /// Each year's effect, with the grand mean in it, or that mean for a year with no observation.
    pub years: Vec<f64>,
    /// The number of observations in each year.
    pub counts: Vec<f64>,
    /// The residual variance, unless the effects fit every observation.
    pub variance: Option<f64>,
}

impl TwoWay {
    pub fn fit(cells: &[Cell], farms: usize, years: usize) -> Self {
        let (mut farm_counts, mut counts) = (vec![0.0; farms], vec![0.0; years]);
        for cell in cells {
            farm_counts[cell.farm] += 1.0;
            counts[cell.year] += 1.0;
        }
        let mean = farm_numerics::mean(cells.iter().map(|cell| cell.value)).unwrap_or_default();
        let mut fit =
            Self { farms: vec![0.0; farms], years: vec![mean; years], counts, variance: None };
        for _ in 0..ROUNDS {
            let mut steps = vec![0.0; years];
            cells.iter().for_each(|cell| steps[cell.year] += fit.residual(cell));
            add_means(&mut fit.years, &steps, &fit.counts);
            let mut steps = vec![0.0; farms];
            cells.iter().for_each(|cell| steps[cell.farm] += fit.residual(cell));
            add_means(&mut fit.farms, &steps, &farm_counts);
        }
        let effects = farm_counts.iter().chain(&fit.counts).filter(|&&count| count > 0.0).count();
        let freedom = (cells.len() + 1).saturating_sub(effects);
        let squares: f64 = cells.iter().map(|cell| fit.residual(cell).powi(2)).sum();
        fit.variance = (freedom > 0 && !cells.is_empty()).then(|| squares / freedom as f64);
        fit
    }

    pub fn residual(&self, cell: &Cell) -> f64 {
        cell.value - self.farms[cell.farm] - self.years[cell.year]
    }
}

fn add_means(effects: &mut [f64], sums: &[f64], counts: &[f64]) {
    for ((effect, sum), count) in effects.iter_mut().zip(sums).zip(counts) {
        *effect += sum / count.max(1.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn additive_effects_are_found_in_an_unbalanced_panel() {
        let cells: Vec<Cell> = (0..40)
            .flat_map(|farm| (farm % 3..6).map(move |year| (farm, year)))
            .map(|(farm, year)| Cell {
                farm,
                year,
                value: (farm as f64).sin() + (year * year) as f64,
            })
            .collect();
        let fit = TwoWay::fit(&cells, 41, 6);
        assert!((fit.years[5] - fit.years[0] - 25.0).abs() < 1e-9 && fit.variance < Some(1e-18));
        assert_eq!((fit.farms[40], fit.counts[0]), (0.0, 14.0));
    }
}

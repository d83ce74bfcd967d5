//! Whether a crop gets any of the input, as far as totals of zero and observed zeros tell.
//!
//! A share of the farm-years use none at all. In the others, a crop gets none with the probability
//! `Φ(a_c √(1 + s²) + s f)`, where `f` is a standard normal variable of the farm-year. So `Φ(a_c)` is
//! that probability over all `f`. A total is zero when every crop gets none, which happens less
//! often the more crops there are.

use std::collections::BTreeMap;

use farm_numerics::{Stream, factor, normal};
use ndarray::{Array1, Array2, aview1};

use super::parts::{Accounts, Part};
use crate::data::Land;
use crate::data::problem::Problem;

/// The integral over `f` is a sum over this many points, this far apart.
const NODES: usize = 33;
const SPACING: f64 = 0.25;
/// The prior's mean of the crops' average `a`. Unless the data show otherwise, totals of zero come
/// from farms that use none at all, and not from crops that go without.
const USUAL_INDEX: f64 = -2.0;

/// Some crops of a farm-year, and whether they all got none.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Outcome {
    crops: Vec<usize>,
    is_zero: bool,
}

/// The weight of the farm-years with each list of outcomes.
type Patterns = BTreeMap<Vec<Outcome>, f64>;

pub(super) struct Zeros {
    /// The probability of getting none, by node and crop.
    chances: Array2<f64>,
}

fn node(place: usize) -> f64 {
    SPACING * (place as f64 - (NODES / 2) as f64)
}

fn node_weight(place: usize) -> f64 {
    SPACING * normal::density(node(place))
}

fn patterns(
    problem: &Problem,
    land: &Land<'_>,
    totals: &Array1<f64>,
    accounts: &[Accounts],
) -> Patterns {
    let weight = |row: usize| land.weights.as_ref().map_or(1.0, |weights| weights[row]);
    let (mut patterns, mut sum, mut squares) = (Patterns::new(), 0.0, 0.0);
    let mut add = |row: usize, outcomes: Vec<Outcome>| {
        *patterns.entry(outcomes).or_default() += weight(row);
        sum += weight(row);
        squares += weight(row).powi(2);
    };
    for (farm, accounts) in problem.farms.iter().zip(accounts) {
        for parts in accounts.parts.chunk_by(|first, second| first.year == second.year) {
            let outcome = |part: &Part| Outcome {
                crops: part.members.iter().map(|member| member.crop).collect(),
                is_zero: part.amount == 0.0,
            };
            add(farm.years[parts[0].year].row, parts.iter().map(outcome).collect());
        }
    }
    // A farm that never uses any, such as an organic one, says nothing of the crops of those that do.
    let is_user = |row: usize| {
        problem.names.binary_search_by(|name| name.as_str().cmp(land.panel.farm_of(row))).is_ok()
    };
    for row in (0..totals.len()).filter(|&row| totals[row] == 0.0 && is_user(row)) {
        let is_grown = |&crop: &usize| land.area[[row, problem.crops[crop]]] > 0.0;
        let crops: Vec<usize> = (0..problem.crops.len()).filter(is_grown).collect();
        if !crops.is_empty() {
            add(row, vec![Outcome { crops, is_zero: true }]);
        }
    }
    // Against the prior, the farm-years count as Kish's effective number.
    patterns.values_mut().for_each(|weight| *weight *= sum / squares);
    patterns
}

/// The log posterior at a point, with its gradient and an approximation to its curvature.
struct Height {
    value: f64,
    gradient: Array1<f64>,
    curvature: Array2<f64>,
}

impl Zeros {
    /// The posterior mode, or `None` if nothing in the data is zero.
    pub fn estimate(
        problem: &Problem,
        land: &Land<'_>,
        totals: &Array1<f64>,
        accounts: &[Accounts],
    ) -> Option<Self> {
        let patterns = patterns(problem, land, totals, accounts);
        patterns.keys().flatten().find(|outcome| outcome.is_zero)?;
        let mut point = prior_mean(problem.crops.len());
        let mut best = height(&patterns, &point);
        for _ in 0..200 {
            let step = factor::inverse(&best.curvature)?.dot(&best.gradient);
            let longest = step.fold(1.0, |longest: f64, length| longest.max(length.abs()));
            let tries = (0..12).map(|cuts| &point + &step * (0.5_f64.powi(cuts) / longest));
            let mut tries = tries.map(|next| (height(&patterns, &next), next));
            match tries.find(|(found, _)| found.value > best.value + 1e-6) {
                Some(better) => (best, point) = better,
                None => break,
            }
        }
        Some(Self::at(&point))
    }

    /// `point` has `a` for each crop, `ln s`, and the log odds of using none at all.
    fn at(point: &Array1<f64>) -> Self {
        let crops = point.len() - 2;
        let chances = Array2::from_shape_fn((NODES, crops), |(place, crop)| {
            normal::cdf(index(point, place, crop)).clamp(1e-12, 1.0 - 1e-12)
        });
        Self { chances }
    }

    fn all_get_none(&self, place: usize, crops: impl Iterator<Item = usize>) -> f64 {
        crops.map(|crop| self.chances[[place, crop]]).product()
    }

    /// The probability of each node, given that the part has some of the input.
    pub fn nodes(&self, part: &Part) -> [f64; NODES] {
        let weights: [f64; NODES] = std::array::from_fn(|place| {
            let crops = part.members.iter().map(|member| member.crop);
            node_weight(place) * (1.0 - self.all_get_none(place, crops))
        });
        let sum: f64 = weights.iter().sum();
        weights.map(|weight| weight / sum)
    }

    /// The probability that one of a part's crops gets some, given that the part does.
    pub fn presence(&self, part: &Part, crop: usize) -> f64 {
        let given_node = |(place, weight): (usize, f64)| {
            let crops = part.members.iter().map(|member| member.crop);
            weight * (1.0 - self.chances[[place, crop]]) / (1.0 - self.all_get_none(place, crops))
        };
        self.nodes(part).into_iter().enumerate().map(given_node).sum()
    }

    /// Draws which members get some, given that at least one does: one bit for each.
    pub fn draw(&self, part: &Part, nodes: &[f64], stream: &mut Stream) -> u128 {
        let mut left = stream.uniform();
        let passes = |weight: &f64| {
            left -= weight;
            left < 0.0
        };
        let place = nodes.iter().position(passes).unwrap_or(0);
        let mut treated = 0;
        for (index, member) in part.members.iter().enumerate() {
            let mut chance = 1.0 - self.chances[[place, member.crop]];
            if treated == 0 {
                let remaining = part.members[index..].iter().map(|member| member.crop);
                chance /= 1.0 - self.all_get_none(place, remaining);
            }
            treated |= u128::from(stream.uniform() < chance) << index;
        }
        treated
    }
}

fn index(point: &Array1<f64>, place: usize, crop: usize) -> f64 {
    let spread = point[point.len() - 2].exp();
    point[crop] * spread.hypot(1.0) + spread * node(place)
}

fn prior_mean(crops: usize) -> Array1<f64> {
    std::iter::repeat_n(USUAL_INDEX, crops).chain([0.0, -3.0]).collect()
}

/// The crops' `a` differ from their average with a standard deviation of 1, which that has too.
fn prior_precision(crops: usize) -> Array2<f64> {
    let mut precision = Array2::eye(crops + 2);
    let shared = 1.0 / (crops + 1) as f64;
    precision.slice_mut(ndarray::s![..crops, ..crops]).mapv_inplace(|value| value - shared);
    (precision[[crops, crops]], precision[[crops + 1, crops + 1]]) = (4.0, 0.25);
    precision
}

fn height(patterns: &Patterns, point: &Array1<f64>) -> Height {
    let (crops, zeros) = (point.len() - 2, Zeros::at(point));
    let (spread, non_users) = (point[crops].exp(), 1.0 / (1.0 + (-point[crops + 1]).exp()));
    let (mut curvature, offset) = (prior_precision(crops), point - prior_mean(crops));
    let mut gradient = -curvature.dot(&offset);
    let mut value = 0.5 * gradient.dot(&offset);
    // The derivative of the log of each chance in its index.
    let hazards = Array2::from_shape_fn((NODES, crops), |(place, crop)| {
        normal::density(index(point, place, crop)) / zeros.chances[[place, crop]]
    });
    for (outcomes, &weight) in patterns {
        let (mut among_users, mut slopes) = (0.0, vec![0.0; crops + 2]);
        for place in 0..NODES {
            let none = |outcome: &Outcome| zeros.all_get_none(place, outcome.crops.iter().copied());
            let chance = |outcome: &Outcome| match outcome.is_zero {
                true => none(outcome),
                false => 1.0 - none(outcome),
            };
            let joint = node_weight(place) * outcomes.iter().map(chance).product::<f64>();
            among_users += joint;
            for outcome in outcomes {
                let pull = if outcome.is_zero { 1.0 } else { -none(outcome) / chance(outcome) };
                for &crop in &outcome.crops {
                    let slope = (1.0 - non_users) * joint * pull * hazards[[place, crop]];
                    slopes[crop] += slope * spread.hypot(1.0);
                    slopes[crops] +=
                        slope * spread * (point[crop] * spread / spread.hypot(1.0) + node(place));
                }
            }
        }
        let all_zero = f64::from(outcomes.iter().all(|outcome| outcome.is_zero));
        let likelihood = (non_users * all_zero + (1.0 - non_users) * among_users).max(1e-300);
        slopes[crops + 1] = non_users * (1.0 - non_users) * (all_zero - among_users);
        let score = &aview1(&slopes) / likelihood;
        value += weight * likelihood.ln();
        gradient.scaled_add(weight, &score);
        curvature.scaled_add(weight, &factor::outer(&score));
    }
    Height { value, gradient, curvature }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::super::parts::Member;
    use super::*;

    #[test]
    fn the_gradient_is_that_of_the_log_posterior() {
        let outcome = |crops: &[usize], is_zero| Outcome { crops: crops.to_vec(), is_zero };
        let patterns = Patterns::from([
            (vec![outcome(&[0, 1], true)], 3.0),
            (vec![outcome(&[0, 1, 2], false)], 5.0),
            (vec![outcome(&[2], true), outcome(&[0, 1], false)], 2.0),
        ]);
        let point = array![-0.5, 0.3, -1.0, -0.2, -1.5];
        let found = height(&patterns, &point);
        for place in 0..point.len() {
            let mut moved = point.clone();
            moved[place] += 1e-6;
            let slope = (height(&patterns, &moved).value - found.value) / 1e-6;
            assert!((slope - found.gradient[place]).abs() < 1e-4, "{place}");
        }
    }

    #[test]
    fn independent_crops_are_treated_as_often_as_bayes_rule_says() {
        // Two crops get none with the probabilities 0.5 and 0.8, so both do with 0.4.
        let zeros = Zeros::at(&array![0.0, normal::quantile(0.8), -20.0, 0.0]);
        let members = [0, 1].map(|crop| Member { crop, share: 0.5, presence: 1.0 }).to_vec();
        let (part, mut stream) =
            (Part { year: 0, members, amount: 1.0 }, Stream::new(1, "", "", 0));
        let nodes = zeros.nodes(&part);
        let draws: Vec<u128> = (0..4000).map(|_| zeros.draw(&part, &nodes, &mut stream)).collect();
        assert!(!draws.contains(&0));
        for (crop, exact) in [(0, 0.5 / 0.6), (1, 0.2 / 0.6)] {
            let treated = draws.iter().filter(|&&treated| treated >> crop & 1 == 1).count();
            assert!((treated as f64 / 4000.0 - exact).abs() < 0.025);
            assert!((zeros.presence(&part, crop) - exact).abs() < 1e-6);
        }
    }
}

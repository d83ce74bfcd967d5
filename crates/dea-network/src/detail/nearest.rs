//! The point of a polytope that is nearest to another, by the method of Wolfe (1976). It needs only
//! the corner that lies furthest in any given direction.

use farm_numerics::dense::{self, add_scaled, dot};

fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The weights, adding up to one and of any sign, of the shortest mix of `corners`.
fn shortest_mix(corners: &[Vec<f64>]) -> Option<Vec<f64>> {
    let edges: Vec<Vec<f64>> =
        corners[1..].iter().map(|corner| minus(corner, &corners[0])).collect();
    let mut products: Vec<f64> =
        edges.iter().flat_map(|one| edges.iter().map(|other| dot(one, other))).collect();
    let mut weights: Vec<f64> = edges.iter().map(|edge| -dot(edge, &corners[0])).collect();
    dense::cholesky(&mut products, edges.len()).then(|| {
        dense::solve_lower(&products, &mut weights);
        dense::solve_lower_transposed(&products, &mut weights);
        weights.insert(0, 1.0 - weights.iter().sum::<f64>());
        weights
    })
}

/// The point nearest to `origin`, from any `corner`. `None` if `furthest` fails.
pub(super) fn point(
    origin: &[f64],
    corner: &[f64],
    mut furthest: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<Vec<f64>> {
    let (mut corners, mut weights) = (vec![minus(corner, origin)], vec![1.0]);
    let mut last = f64::INFINITY;
    loop {
        let mut point = vec![0.0; origin.len()];
        corners
            .iter()
            .zip(&weights)
            .for_each(|(corner, &weight)| add_scaled(&mut point, weight, corner));
        let length = dot(&point, &point).sqrt();
        let found = Some(origin.iter().zip(&point).map(|(origin, step)| origin + step).collect());
        // Each round shortens the distance, until rounding takes over.
        if length < 1e-10 || length >= std::mem::replace(&mut last, length) {
            return found;
        }
        let back: Vec<f64> = point.iter().map(|step| -step / length).collect();
        let corner = minus(&furthest(&back)?, origin);
        if dot(&back, &corner) + length < 1e-10 {
            return found;
        }
        corners.push(corner);
        weights.push(0.0);
        loop {
            let Some(mix) = shortest_mix(&corners) else { return found };
            // Go towards that mix as far as no weight turns negative, and drop the corner that stops it.
            let stops = (0..mix.len())
                .filter(|&place| mix[place] < 0.0)
                .map(|place| (place, weights[place] / (weights[place] - mix[place])));
            let Some((place, step)) = stops.min_by(|(_, a), (_, b)| a.total_cmp(b)) else {
                weights = mix;
                break;
            };
            weights
                .iter_mut()
                .zip(&mix)
                .for_each(|(weight, mix)| *weight += step * (mix - *weight));
            weights.remove(place);
            corners.remove(place);
        }
    }
}

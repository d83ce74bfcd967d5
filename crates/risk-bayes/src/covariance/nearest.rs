//! The nearest positive definite matrix under weights.

use farm_numerics::factor;
use ndarray::Array2;

/// Minimises `Σ weights ∘ (X − target)²` over the `X` with `X − floor · diag(target)` positive
/// semidefinite. This is the problem of Higham (2002), solved by alternating directions.
///
/// `None` unless both are square, symmetric and finite, and the weights and the target's diagonal
/// are positive.
pub fn nearest_positive_definite(
    target: &Array2<f64>,
    weights: &Array2<f64>,
    floor: f64,
) -> Option<Array2<f64>> {
    let is_sound = target.is_square()
        && weights.dim() == target.dim()
        && target == target.t()
        && weights == weights.t();
    if !(is_sound
        && weights.iter().chain(target.diag()).all(|&entry| entry > 0.0 && entry.is_finite())
        && (0.0..1.0).contains(&floor))
    {
        return None;
    }
    let lift = Array2::from_diag(&(&target.diag() * floor));
    let excess = target - &lift;
    if factor::cholesky(&excess).is_some() {
        return Some(target.clone());
    }
    let largest =
        |matrix: &Array2<f64>| matrix.fold(0.0, |largest, entry| entry.abs().max(largest));
    let (penalty, size) = ((largest(weights) / largest(&weights.recip())).sqrt(), largest(&excess));
    let (mut cone, mut dual) = (excess.clone(), Array2::<f64>::zeros(target.dim()));
    for _ in 0..50_000 {
        let near = (weights * &excess + (&cone - &dual) * penalty) / (weights + penalty);
        let next = factor::map_eigenvalues(&(&near + &dual), |value| value.max(0.0))?;
        let (gap, step) = (&near - &next, largest(&(&next - &cone)));
        (dual, cone) = (dual + &gap, next);
        if largest(&gap).max(step) < 1e-13 * size {
            break;
        }
    }
    Some(cone + lift)
}

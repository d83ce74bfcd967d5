//! Making a small sample of normal vectors exact in a few directions.

use ndarray::Array1;

/// An orthonormal basis of the span of `vectors`, by the modified method of Gram and Schmidt.
pub(crate) fn orthonormal(vectors: Vec<Array1<f64>>) -> Vec<Array1<f64>> {
    let mut basis: Vec<Array1<f64>> = Vec::new();
    for mut vector in vectors {
        let size = vector.dot(&vector);
        for axis in &basis {
            let part = axis.dot(&vector);
            vector.scaled_add(-part, axis);
        }
        let left = vector.dot(&vector);
        if left > 1e-20 * size {
            basis.push(vector / left.sqrt());
        }
    }
    basis
}

/// Changes draws of independent standard normals so that, along the `key` directions, their second
/// moments are exactly those of the distribution, and they are uncorrelated with all other directions.
/// There must be more draws than key directions.
pub(crate) fn balance(draws: &mut [Array1<f64>], key: Vec<Array1<f64>>) {
    let (axes, count) = (orthonormal(key), draws.len() as f64);
    let along = |axis: &Array1<f64>| draws.iter().map(|draw| draw.dot(axis)).collect();
    let series = orthonormal(axes.iter().map(along).collect());
    // Taking those series out of every coordinate leaves nothing along the key directions.
    for one in &series {
        let mut part = Array1::<f64>::zeros(draws[0].len());
        draws.iter().zip(one).for_each(|(draw, &value)| part.scaled_add(value, draw));
        draws.iter_mut().zip(one).for_each(|(draw, &value)| draw.scaled_add(-value, &part));
    }
    for (place, draw) in draws.iter_mut().enumerate() {
        *draw *= (count / (count - series.len() as f64)).sqrt();
        for (axis, one) in axes.iter().zip(&series) {
            draw.scaled_add(count.sqrt() * one[place], axis);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use farm_numerics::Stream;

    #[test]
    fn key_directions_are_exact_and_the_rest_keep_their_variance() {
        let mut stream = Stream::new(1, "balance", "", 0);
        let key: Vec<Array1<f64>> = (0..12).map(|_| stream.normals(400)).collect();
        let mut draws: Vec<Array1<f64>> = (0..30).map(|_| stream.normals(400)).collect();
        balance(&mut draws, key.clone());
        let (mix, other) = (&key[0] - &key[7] * 2.0, stream.normals(400));
        let moment = |a: &Array1<f64>, b: &Array1<f64>| {
            draws.iter().map(|draw| draw.dot(a) * draw.dot(b)).sum::<f64>() / 30.0
        };
        assert!((moment(&mix, &mix) - mix.dot(&mix)).abs() < 1e-8);
        assert!((moment(&mix, &other) - mix.dot(&other)).abs() < 1e-8);
        let variance = draws.iter().map(|draw| draw.dot(draw)).sum::<f64>() / (30.0 * 400.0);
        assert!((variance - 1.0).abs() < 0.05, "{variance}");
    }
}

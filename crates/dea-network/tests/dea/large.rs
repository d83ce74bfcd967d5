//! Samples so large that their frontier is found first, and each farm has its own working set.

use dea_network::{Detail, Fit, Score};
use farm_numerics::Stream;

use crate::case::Case;
use crate::for_seeds;

fn values(score: &Score) -> [Option<f64>; 2] {
    [score.inefficiency, score.inefficiency_reallocated]
}

/// The range of the best splits, which is the same whichever peers are chosen.
fn ranges(detail: &Detail) -> impl Iterator<Item = f64> {
    let splits = detail.split.iter().filter(|split| split.total > 0.0);
    splits.flat_map(|split| [split.lowest / split.total, split.highest / split.total])
}

/// A mix of farms adds nothing to the technology, so the first farms keep the results that the
/// small sample has, and that the literal program confirms.
#[test]
fn thousands_of_mixes_of_the_farms_change_none_of_their_results() {
    let compared = for_seeds(12, |seed, compared: &mut usize| {
        let small = Case { separate: false, ..Case::random(seed, 0.7) };
        let (mut large, mut stream) = (small.clone(), Stream::new(seed, "mixes", "", 0));
        let mix = |_| -> Vec<f64> {
            let [first, second] = [(); 2]
                .map(|()| &small.farms[(stream.uniform() * small.farms.len() as f64) as usize]);
            let share = stream.uniform();
            first.iter().zip(second).map(|(a, b)| a + share * (b - a)).collect()
        };
        // The mixes come first, so that the frontier must give them up as better farms arrive.
        large.farms.splice(0..0, (0..3000).map(mix));
        let [small, large]: [Fit; 2] = [small.fit(), large.fit()];
        for (expected, found) in small.scores.iter().rev().zip(large.scores.iter().rev()) {
            assert_eq!(found.status, expected.status);
            let scores = values(found).into_iter().zip(values(expected));
            let splits = found.detail.iter().flat_map(ranges);
            let splits = splits.map(Some).zip(expected.detail.iter().flat_map(ranges).map(Some));
            for pair in scores.chain(splits) {
                match pair {
                    (Some(a), Some(b)) => assert!((a - b).abs() < 1e-6 * (1.0 + a), "{pair:?}"),
                    (a, b) => assert_eq!(a, b),
                }
                *compared += 1;
            }
        }
    });
    assert!(compared > 600, "{compared}");
}

//! The dual method against Clarabel, which solves the primal problem with exponential cones.

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{ExponentialConeT, NonnegativeConeT, ZeroConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus};
use farm_numerics::Stream;

use super::*;

/// The primal is `max v's − Σ_nests (1/α) Σ_children S ln(S / S_nest)`. Its variables are the crops' shares, and
/// then for each child of a nest a bound `t ≤ −S ln(S / S_nest)`.
fn primal(
    Nests { tree, flexibility }: Nests<'_>,
    set: CropSet,
    returns: &[f64],
    limits: &[Limit],
    (cropped, yields): (f64, &[f64]),
) -> Option<(f64, Vec<f64>)> {
    let crops: Vec<usize> = members(set).collect();
    let nests = tree.nests.iter().enumerate();
    let edges: Vec<(usize, usize)> = nests
        .flat_map(|(index, nest)| nest.children.iter().map(move |&child| (index, child)))
        .filter(|&(_, child)| tree.crops_under(child) & set != 0)
        .collect();
    let row = |entry: &dyn Fn(usize) -> f64| -> Vec<f64> {
        crops.iter().map(|&crop| entry(crop)).chain(edges.iter().map(|_| 0.0)).collect()
    };
    let under = |node: usize| row(&|crop| -f64::from(tree.crops_under(node) >> crop & 1 == 1));
    let (mut rows, mut sides) = (vec![row(&|_| 1.0)], vec![1.0]);
    for limit in limits {
        rows.push(row(&|crop| cropped * limit.coefficient(crop, yields)));
        sides.push(limit.sign * limit.bound);
    }
    let (mut costs, mut cones) =
        (row(&|crop| -returns[crop]), vec![ZeroConeT(1), NonnegativeConeT(limits.len())]);
    for (place, &(nest, child)) in edges.iter().enumerate() {
        let mut bound = row(&|_| 0.0);
        (bound[crops.len() + place], costs[crops.len() + place]) =
            (-1.0, -flexibility[nest].recip());
        rows.extend([bound, under(child), under(tree.crops + nest)]);
        sides.extend([0.0; 3]);
        cones.push(ExponentialConeT());
    }
    let (settings, size) =
        (DefaultSettings { verbose: false, ..DefaultSettings::default() }, costs.len());
    let mut solver = DefaultSolver::new(
        &CscMatrix::zeros((size, size)),
        &costs,
        &CscMatrix::from(&rows),
        &sides,
        &cones,
        settings,
    )
    .unwrap();
    solver.solve();
    match solver.solution.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => {
            Some((-solver.solution.obj_val, solver.solution.x[..crops.len()].to_vec()))
        }
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => None,
        other => panic!("Clarabel ended with {other:?}"),
    }
}

#[test]
fn the_limited_choice_is_that_of_a_general_solver() {
    let crops: Vec<String> = "abcdef".chars().map(String::from).collect();
    let nest =
        |name: &str, members: &str| (name.to_owned(), members.chars().map(String::from).collect());
    let tree =
        Tree::new(&crops, &[], &[nest("x", "ay"), nest("y", "bc"), nest("z", "de")]).unwrap();
    let (mut stream, mut limited, mut counts) =
        (Stream::new(1, "limited", "", 0), Limited::default(), [0; 3]);
    for case in 0..400_u64 {
        let (set, returns) = (63 - case * 37 % 62, (stream.normals(6) * 1.5).to_vec());
        let (flexibility, yields) =
            ((stream.normals(4) * 0.6).exp().to_vec(), (stream.normals(6) * 0.5).exp().to_vec());
        let draws = stream.normals(4).mapv(|draw| 0.5 + 0.5 * draw.tanh());
        let mut limits: Vec<Limit> =
            (0..6).map(|crop| Limit::at_most(1 << crop, 0.3 + 0.6 * draws[0])).collect();
        limits.extend(
            (0..6)
                .flat_map(|a| (0..a).map(move |b| 1 << a | 1 << b))
                .map(|pair| Limit::at_most(pair, 0.7 + 0.29 * draws[1]))
                .filter(|_| case % 2 == 0),
        );
        limits.extend((case % 3 == 0).then(|| Limit::at_least(0b10_1000, 0.01 + 0.4 * draws[2])));
        let mut harvest = Limit::at_most(0b00_0011, 0.01 + draws[3]);
        harvest.by_yield = true;
        limits.extend((case % 5 < 2).then_some(harvest));

        let (nests, terms, mut shares) =
            (Nests { tree: &tree, flexibility: &flexibility }, (0.96, &yields[..]), [0.0; 6]);
        let found =
            limited.solve(nests, (set, &returns), &limits, terms, f64::NEG_INFINITY, &mut shares);
        let expected = primal(nests, set, &returns, &limits, terms);
        assert_eq!(found.is_some(), expected.is_some(), "case {case}");
        if let Some((found, (value, best))) = found.zip(expected) {
            assert!((found - value).abs() < 1e-5, "case {case}: {found} and {value}");
            assert!(
                members(set)
                    .zip(best)
                    .all(|(crop, best)| (shares[crop] - 0.96 * best).abs() < 1e-3),
                "case {case}"
            );
            assert!(
                limits.iter().all(|limit| limit.excess(&shares, &yields) < 1e-8),
                "case {case}"
            );
        }
        let binding = limits.iter().filter(|limit| limit.excess(&shares, &yields) > -1e-8).count();
        counts[if found.is_none() { 0 } else { 1 + usize::from(binding > 1) }] += 1;
    }
    assert!(
        counts.iter().all(|&count| count > 40),
        "infeasible, with up to one limit binding, and with several: {counts:?}"
    );
}

//! The order of work for a sum over regimes, found once for a tree and a list of regimes.
//!
//! Regimes that agree on a nest's own crops share that nest's value, so each nest is worked out
//! once for each distinct subset. Subsets that agree on their first children also share the
//! partial sum over those children, so a subset costs about one addition and one logarithm.

use std::collections::HashMap;

use crate::tree::{CropSet, Tree};

/// The work for one nest.
#[derive(Clone, Debug, Default)]
pub(super) struct Level {
    /// The value slots of its children's subsets. Their exponentials are its first sums.
    pub inputs: Vec<usize>,
    /// Each further sum, as two earlier ones. All count from `first_sum`.
    pub additions: Vec<[usize; 2]>,
    pub subsets: Vec<Subset>,
    /// For each subset, the sum over its children.
    pub subset_sums: Vec<usize>,
    pub first_sum: usize,
    /// The value slot of its first subset.
    pub first_value: usize,
    pub parent: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Subset {
    pub crops: CropSet,
    /// Its children, as places in `inputs`.
    pub children: Vec<usize>,
}

/// A plan for sums over a fixed list of distinct regimes.
#[derive(Clone, Debug)]
pub(crate) struct RegimeSum {
    pub(super) crops: usize,
    /// One for each nest. The root's subsets are the regimes, in their order.
    pub(super) levels: Vec<Level>,
    /// The crops of each value slot. The first slots are the crops themselves.
    pub(super) slots: Vec<CropSet>,
    /// The nest that holds each crop.
    pub(super) holders: Vec<usize>,
    pub(super) sums: usize,
}

impl RegimeSum {
    pub fn new(tree: &Tree, regimes: &[CropSet]) -> Self {
        let mut plan = Self {
            crops: tree.crops,
            levels: vec![Level::default(); tree.nests.len()],
            slots: (0..tree.crops).map(|crop| 1 << crop).collect(),
            holders: vec![0; tree.crops],
            sums: 0,
        };
        let mut slot_of: HashMap<(usize, CropSet), usize> =
            (0..tree.crops).map(|crop| ((crop, 1 << crop), crop)).collect();
        for (index, nest) in tree.nests.iter().enumerate().rev() {
            let mut level = Level {
                first_sum: plan.sums,
                first_value: plan.slots.len(),
                parent: nest.parent,
                ..Level::default()
            };
            let mut input_of: HashMap<usize, usize> = HashMap::new();
            for crops in
                regimes.iter().map(|regime| regime & nest.crops).filter(|&crops| crops != 0)
            {
                if slot_of.contains_key(&(tree.crops + index, crops)) {
                    continue;
                }
                let slots = nest
                    .children
                    .iter()
                    .filter_map(|&child| slot_of.get(&(child, crops & tree.crops_under(child))));
                let children =
                    slots.map(|&slot| position(&mut input_of, &mut level.inputs, slot)).collect();
                level.subsets.push(Subset { crops, children });
                slot_of.insert((tree.crops + index, crops), plan.slots.len());
                plan.slots.push(crops);
            }
            let mut addition_of: HashMap<[usize; 2], usize> = HashMap::new();
            for subset in &level.subsets {
                let add = |sum: usize, child: usize| {
                    level.inputs.len()
                        + position(&mut addition_of, &mut level.additions, [sum, child])
                };
                let sum = subset.children.iter().copied().reduce(add).unwrap_or_default();
                level.subset_sums.push(sum);
            }
            for &child in nest.children.iter().filter(|&&child| child < tree.crops) {
                plan.holders[child] = index;
            }
            plan.sums += level.inputs.len() + level.additions.len();
            plan.levels[index] = level;
        }
        plan
    }
}

/// The place of `item` in `list`, to which it is added if it is new.
fn position<T: Copy + Eq + std::hash::Hash>(
    places: &mut HashMap<T, usize>,
    list: &mut Vec<T>,
    item: T,
) -> usize {
    *places.entry(item).or_insert_with(|| {
        list.push(item);
        list.len() - 1
    })
}

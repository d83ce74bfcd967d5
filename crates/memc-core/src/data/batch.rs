//! The acreage equations of up to eight of a farm's years, with one year in each lane.

use farm_numerics::{LANES, Lanes};

use super::effects::Effect;
use super::layout::{Layout, Link};
use super::sample::Record;
use crate::tree::{Tree, holds};

/// The last year fills the spare lanes, so that they hold nothing strange.
pub(crate) struct Batch {
    /// 1 in the lanes that are years, and 0 in the others.
    pub active: Lanes,
    /// What each of `by`, `bx`, `bs` and `ax` is multiplied by in its crop's return.
    pub slopes: Vec<Lanes>,
    /// The same for each effect of a control.
    pub effects: Vec<Lanes>,
    pub subsidy: Vec<Lanes>,
    /// See [`Tree::log_shares`].
    pub log_shares: Vec<Lanes>,
    /// For each node, its share of its nest: the observed one, or else the usual one.
    pub node_shares: Vec<Lanes>,
    /// For each nest, the entropy of its children's observed shares.
    pub entropies: Vec<Lanes>,
    /// Each crop that some year lacks, with 1 in those lanes.
    pub absent: Vec<(usize, Lanes)>,
    /// For each fixed cost, 1 in the years that bear it.
    pub borne: Vec<Lanes>,
    /// For each crop, what its return would gain at the usual price. Empty if prices have no noise.
    pub price_gaps: Vec<Lanes>,
    /// Each year's cell among the shocks that farms share.
    pub cells: [usize; LANES],
}

impl Batch {
    pub fn new(
        records: &[Record],
        layout: &Layout,
        effects: &[Effect],
        tree: &Tree,
        usual_shares: &[f64],
    ) -> Self {
        let lanes = |of: &dyn Fn(&Record) -> Vec<f64>| -> Vec<Lanes> {
            let rows: Vec<Vec<f64>> = records.iter().map(of).collect();
            let column =
                |place: usize| Lanes::from_fn(|lane| rows[lane.min(rows.len() - 1)][place]);
            (0..rows[0].len()).map(column).collect()
        };
        let slopes = lanes(&|record| {
            let flexible =
                |&link: &Link| layout.loads(link, record)[0] * layout.slope(link.rows[0], record);
            let linear = (0..layout.linear()).map(|term| layout.slope(term, record));
            linear.chain(layout.links.iter().map(flexible)).collect()
        });
        let node_shares = lanes(&|record| {
            let mut shares = usual_shares.to_vec();
            for (index, nest) in tree.nests.iter().enumerate() {
                let whole = tree.sum_under(tree.crops + index, &record.area);
                for &child in nest.children.iter().filter(|_| whole > 0.0) {
                    shares[child] = tree.sum_under(child, &record.area) / whole;
                }
            }
            shares
        });
        let entropies = lanes(&|record| {
            let log_shares = tree.log_shares(&record.area);
            let entropy = |(index, row): (usize, &[f64])| {
                let whole = tree.sum_under(tree.crops + index, &record.area).max(f64::MIN_POSITIVE);
                -farm_numerics::dense::dot(row, &record.area) / whole
            };
            log_shares.chunks(tree.crops).enumerate().map(entropy).collect()
        });
        let lacking = lanes(&|record| {
            (0..tree.crops).map(|crop| f64::from(!holds(record.regime(), crop))).collect()
        });
        Self {
            active: Lanes::from_fn(|lane| f64::from(lane < records.len())),
            effects: lanes(&|record| {
                effects.iter().map(|effect| effect.slope(layout, record)).collect()
            }),
            subsidy: lanes(&|record| {
                record.subsidy.iter().map(|subsidy| subsidy / layout.money).collect()
            }),
            log_shares: lanes(&|record| tree.log_shares(&record.area)),
            absent: lacking
                .into_iter()
                .enumerate()
                .filter(|(_, lacks)| lacks.sum() > 0.0)
                .collect(),
            borne: lanes(&|record| {
                layout
                    .bearers
                    .iter()
                    .map(|bearers| f64::from(bearers.include(record.regime())))
                    .collect()
            }),
            slopes,
            node_shares,
            entropies,
            price_gaps: Vec::new(),
            cells: [0; LANES],
        }
    }

    /// The sum over its years.
    #[inline(always)]
    pub fn total(&self, values: Lanes) -> f64 {
        (values * self.active).sum()
    }

    /// Writes the returns of the grown crops that give the observed shares, with a profit of zero.
    /// Those of the other crops stay as they are.
    #[inline(always)]
    pub fn invert_shares(&self, flexibility: &[f64], returns: &mut [Lanes]) {
        let (crops, mut absent) = (returns.len(), self.absent.iter().peekable());
        for (crop, value) in returns.iter_mut().enumerate() {
            let mut sum = Lanes::ZERO;
            for (nest, flexibility) in flexibility.iter().enumerate() {
                sum += self.log_shares[nest * crops + crop] * flexibility.recip();
            }
            *value = absent
                .next_if(|(lacking, _)| *lacking == crop)
                .map_or(sum, |(_, lacks)| lacks.select(*value, sum));
        }
    }

    /// Given the crops' returns at the start of `values`, writes each nest's value after them: its
    /// `V` in the observed regime, or the usual mean of its children if none is grown. A return is the
    /// sum of the gaps between child and nest on its path, and a nest's move stretches its own gaps.
    #[inline(always)]
    pub fn node_values(&self, tree: &Tree, flexibility: &[f64], values: &mut [Lanes]) {
        for (index, nest) in tree.nests.iter().enumerate().rev() {
            let mut sum = self.entropies[index] * flexibility[index].recip();
            for &child in &nest.children {
                sum += self.node_shares[child] * values[child];
            }
            values[tree.crops + index] = sum;
        }
    }
}

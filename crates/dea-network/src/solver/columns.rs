//! The reference farms of one process, laid out so that eight are priced at once.

use farm_numerics::{LANES, Lanes};

#[derive(Clone, Debug)]
pub(crate) struct Columns {
    depth: usize,
    /// For each eight columns, their `depth` rows. Padding is zero, and so never prices in.
    lanes: Vec<Lanes>,
    /// Each column's row of the panel.
    farms: Vec<usize>,
}

impl Columns {
    pub fn new(depth: usize) -> Self {
        Self { depth, lanes: Vec::new(), farms: Vec::new() }
    }

    pub fn push(&mut self, farm: usize, values: impl Iterator<Item = f64>) {
        let place = self.farms.len();
        self.lanes.resize((place / LANES + 1) * self.depth, Lanes::ZERO);
        for (lanes, value) in self.lanes[place / LANES * self.depth..].iter_mut().zip(values) {
            lanes[place % LANES] = value;
        }
        self.farms.push(farm);
    }

    pub fn len(&self) -> usize {
        self.farms.len()
    }

    pub fn farm(&self, place: usize) -> usize {
        self.farms[place]
    }

    #[inline(always)]
    pub fn column(&self, place: usize) -> impl Iterator<Item = f64> {
        self.lanes[place / LANES * self.depth..][..self.depth]
            .iter()
            .map(move |lanes| lanes[place % LANES])
    }

    /// Takes a column of `other`, unless it has it.
    pub fn adopt(&mut self, other: &Self, place: usize) {
        if !self.farms.contains(&other.farm(place)) {
            self.push(other.farm(place), other.column(place));
        }
    }

    /// The place of the column with the largest product with `weights`, and that product, if it is
    /// positive. The farm `without` is passed over.
    #[inline(always)]
    pub fn best(&self, weights: &[f64], without: Option<usize>) -> Option<(usize, f64)> {
        let passed = without
            .and_then(|farm| self.farms.iter().position(|&other| other == farm))
            .unwrap_or(usize::MAX);
        let (mut gains, mut chunks) = (Lanes::ZERO, Lanes::ZERO);
        for (chunk, rows) in self.lanes.chunks_exact(self.depth).enumerate() {
            let mut gain = Lanes::ZERO;
            for (&row, &weight) in rows.iter().zip(weights) {
                gain += row * weight;
            }
            if chunk == passed / LANES {
                gain -=
                    Lanes::from_fn(|lane| if lane == passed % LANES { f64::INFINITY } else { 0.0 });
            }
            chunks = (gain - gains).select(Lanes::splat(chunk as f64), chunks);
            gains = gain.max(gains);
        }
        let lane =
            (1..LANES).fold(0, |best, lane| if gains[lane] > gains[best] { lane } else { best });
        (gains[lane] > 0.0).then(|| (chunks[lane] as usize * LANES + lane, gains[lane]))
    }
}

/// The columns that a program may use, process by process.
pub(crate) struct Pool<'a> {
    pub all: &'a [Columns],
    /// Those that have priced in for this farm or an earlier one. They are tried first.
    pub working: Vec<Columns>,
    /// A farm that may not be its own peer.
    pub without: Option<usize>,
}

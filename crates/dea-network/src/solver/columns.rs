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

    pub fn clear(&mut self) {
        self.lanes.clear();
        self.farms.clear();
    }

    /// The columns with the largest products with `weights`. The farm `without` is passed over.
    #[inline(always)]
    pub fn price(&self, weights: &[f64], without: Option<usize>) -> Leaders {
        let mut passed = usize::MAX;
        loop {
            let leaders = self.leaders(weights, passed);
            // That farm seldom leads, so it is cheaper to price again than to look for it first.
            let is_barred = |&place: &usize| Some(self.farms[place]) == without;
            match without.and_then(|_| leaders.places().find(is_barred)) {
                Some(place) => passed = place,
                None => return leaders,
            }
        }
    }

    #[inline(always)]
    fn leaders(&self, weights: &[f64], passed: usize) -> Leaders {
        let (mut leaders, depth) = (Leaders::default(), self.depth);
        // Four chunks go side by side, so that their additions do not wait for each other.
        let (fours, weights) = (self.lanes.chunks_exact(4 * depth), &weights[..depth]);
        let (rest, mut chunk) = (fours.remainder(), 0);
        for four in fours {
            let rows = [0, 1, 2, 3].map(|side| &four[side * depth..][..depth]);
            let mut gains = [Lanes::ZERO; 4];
            for (row, &weight) in weights.iter().enumerate() {
                for side in 0..4 {
                    gains[side] += rows[side][row] * weight;
                }
            }
            for gain in gains {
                leaders.offer(chunk, gain, passed);
                chunk += 1;
            }
        }
        for (chunk, rows) in (chunk..).zip(rest.chunks_exact(depth)) {
            let mut gain = Lanes::ZERO;
            for (&row, &weight) in rows.iter().zip(weights) {
                gain += row * weight;
            }
            leaders.offer(chunk, gain, passed);
        }
        leaders
    }
}

/// In each of the eight lanes, the column that gains most, if any gains.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Leaders {
    gains: Lanes,
    chunks: Lanes,
}

impl Leaders {
    /// Takes those of a chunk's columns that gain more, but for the one at the place `passed`.
    #[inline(always)]
    fn offer(&mut self, chunk: usize, mut gain: Lanes, passed: usize) {
        if chunk == passed / LANES {
            gain -= Lanes::from_fn(|lane| if lane == passed % LANES { f64::INFINITY } else { 0.0 });
        }
        self.chunks = (gain - self.gains).select(Lanes::splat(chunk as f64), self.chunks);
        self.gains = gain.max(self.gains);
    }

    #[inline(always)]
    fn place(&self, lane: usize) -> usize {
        self.chunks[lane] as usize * LANES + lane
    }

    #[inline(always)]
    pub fn places(&self) -> impl Iterator<Item = usize> {
        (0..LANES).filter(|&lane| self.gains[lane] > 0.0).map(|lane| self.place(lane))
    }

    /// The place of the column that gains most of all, and its gain.
    #[inline(always)]
    pub fn best(&self) -> Option<(usize, f64)> {
        let gains = self.gains;
        let lane =
            (1..LANES).fold(0, |best, lane| if gains[lane] > gains[best] { lane } else { best });
        (gains[lane] > 0.0).then(|| (self.place(lane), gains[lane]))
    }
}

/// The columns that a program may use, process by process.
pub(crate) struct Pool<'a> {
    pub all: &'a [Columns],
    /// Those that have priced in for this farm or an earlier one. They are tried first.
    pub working: Vec<Columns>,
    /// Whether `all` is so large that the working set is kept small, by emptying it often. Each pass
    /// over `all` then adds all its [`Leaders`] to that set.
    pub is_large: bool,
    /// A farm that may not be its own peer.
    pub without: Option<usize>,
}

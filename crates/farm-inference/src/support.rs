//! How many farms a figure rests on, and how much of it the largest of them make up.

/// A contribution below this share of the whole is rounding error, and its farm does not count.
const NEGLIGIBLE: f64 = 1e-9;

/// The farms behind a figure, as the threshold rule and the dominance rule of disclosure control need them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Support {
    farms: usize,
    /// The share of the largest farm, of the two largest, and so on.
    largest: [f64; Self::MOST_DOMINANT],
}

impl Support {
    /// The most farms whose joint share is kept.
    pub const MOST_DOMINANT: usize = 5;

    /// For a figure to which so many farms contribute, with no amounts that could dominate it.
    pub fn of_farms(farms: usize) -> Self {
        Self { farms, largest: [0.0; Self::MOST_DOMINANT] }
    }

    /// For a sum with one contribution from each farm. Only their sizes count, and a NaN is no contribution.
    pub fn of_contributions(contributions: impl IntoIterator<Item = f64>) -> Self {
        let mut sizes: Vec<f64> =
            contributions.into_iter().map(f64::abs).filter(|&size| size > 0.0).collect();
        let total: f64 = sizes.iter().sum();
        sizes.retain(|&size| size >= NEGLIGIBLE * total);
        let mut support = Self::of_farms(sizes.len());
        if sizes.len() > Self::MOST_DOMINANT {
            sizes.select_nth_unstable_by(Self::MOST_DOMINANT, |a, b| b.total_cmp(a));
            sizes.truncate(Self::MOST_DOMINANT);
        }
        sizes.sort_by(|a, b| b.total_cmp(a));
        let mut share = 0.0;
        for (place, largest) in support.largest.iter_mut().enumerate() {
            share += sizes.get(place).map_or(0.0, |size| size / total);
            *largest = share.min(1.0);
        }
        support
    }

    /// The weaker of the two in each respect, for a figure from which `part` can be worked out. A part to which no
    /// farm contributes gives nothing away, and changes nothing.
    #[must_use]
    pub fn with(self, part: Self) -> Self {
        match part.farms {
            0 => self,
            farms => Self {
                farms: self.farms.min(farms),
                largest: std::array::from_fn(|place| self.largest[place].max(part.largest[place])),
            },
        }
    }

    /// The number of farms.
    pub fn farms(&self) -> usize {
        self.farms
    }

    /// The joint share of the `count` largest farms. Beyond [`Self::MOST_DOMINANT`] it is not known, and is given as 1.
    pub fn share_of_largest(&self, count: usize) -> f64 {
        count.checked_sub(1).map_or(0.0, |place| self.largest.get(place).copied().unwrap_or(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::Support;

    #[test]
    fn it_counts_the_farms_and_adds_up_the_largest() {
        let sum =
            Support::of_contributions([1.0, 0.0, -50.0, 4.0, f64::NAN, 30.0, 5.0, 1e-12, 7.0, 3.0]);
        assert_eq!(sum.farms(), 7);
        for (count, share) in [0.0, 0.5, 0.8, 0.87, 0.92, 0.96, 1.0].into_iter().enumerate() {
            assert!((sum.share_of_largest(count) - share).abs() < 1e-12, "{count}");
        }
        assert_eq!(sum.with(Support::of_contributions([0.0])), sum);
        let weaker = sum.with(Support::of_contributions([1.0; 4]));
        assert!(weaker.farms() == 4 && weaker.share_of_largest(4) == 1.0);
        assert_eq!(weaker.share_of_largest(1), sum.share_of_largest(1));
    }
}

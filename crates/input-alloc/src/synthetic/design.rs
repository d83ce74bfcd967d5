//! What a synthetic panel is drawn from.
//!
//! The default mean uses, and how often and how much each crop is grown, follow the sample of arable
//! farms in the Marne (MIND STEP deliverable 3.4, Table 8). The variances are chosen here.

use saem::Link;

/// Each crop's name, the chance that a farm grows it, its usual share, and its two mean uses. Then
/// the standard deviations of `η` and `ε`, and the correlation of `η` with the farm's general level.
type Row = (&'static str, f64, f64, [f64; 2], [f64; 3]);
const CROPS: [Row; 11] = [
    ("wheat", 1.0, 0.35, [187.0, 180.0], [0.2, 0.1, 0.8]),
    ("rapeseed", 0.92, 0.17, [181.0, 191.0], [0.22, 0.13, 0.75]),
    ("spring_barley", 0.87, 0.18, [139.0, 102.0], [0.24, 0.12, 0.8]),
    ("sugar_beet", 0.81, 0.15, [224.0, 251.0], [0.25, 0.15, 0.6]),
    ("alfalfa", 0.62, 0.11, [207.0, 60.0], [0.32, 0.18, 0.4]),
    ("winter_barley", 0.65, 0.1, [160.0, 150.0], [0.22, 0.12, 0.85]),
    ("corn", 0.34, 0.14, [151.0, 103.0], [0.26, 0.16, 0.6]),
    ("pea", 0.26, 0.07, [66.0, 141.0], [0.32, 0.18, 0.5]),
    ("potato", 0.11, 0.08, [248.0, 704.0], [0.18, 0.1, 0.55]),
    ("starch_potato", 0.08, 0.1, [266.0, 480.0], [0.22, 0.12, 0.55]),
    ("poppy", 0.08, 0.07, [102.0, 63.0], [0.3, 0.2, 0.5]),
];

/// A population of farms. Change any field of [`Design::new`], and then [`draw`](Self::draw).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms.
    pub farms: usize,
    /// The number of years in the panel.
    pub years: usize,
    /// The numbers of years for which farms are seen. The farms take them in turn.
    pub spells: Vec<usize>,
    /// The crops. Every farm grows the first.
    pub crops: Vec<Crop>,
    /// The inputs.
    pub inputs: Vec<InputTruth>,
    /// The standard deviation of a swing in the logarithm of all of a farm-year's uses together.
    pub farm_year_sd: f64,
    /// The correlation of `ε` from one year to the next.
    pub persistence: f64,
}

/// How a crop is grown.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crop {
    /// Its name.
    pub name: String,
    /// The chance that a farm grows it.
    pub growers: f64,
    /// Its usual share of the land where it is grown.
    pub share: f64,
}

/// How an input is used.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputTruth {
    /// Its name.
    pub name: String,
    /// `h`, for all crops.
    pub link: Link,
    /// One for each crop.
    pub uses: Vec<UseTruth>,
    /// The standard deviations of the year effects: the part that all crops share, and a crop's own.
    pub year_sds: [f64; 2],
    /// The standard deviation of the error in a total, per hectare.
    pub noise: f64,
}

/// The distribution of one crop's `m`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct UseTruth {
    /// `ω`.
    pub centre: f64,
    /// The standard deviation of `η`.
    pub farm_effect_sd: f64,
    /// The standard deviation of `ε`.
    pub crop_error_sd: f64,
    /// The correlation of `η` with the farm's general level. That of two crops is the product.
    pub loading: f64,
    /// What `m` gains for each unit by which the farm's usual share of this crop exceeds the crop's.
    pub acreage_effect: f64,
}

impl Design {
    /// Farms seen for three to seven years, with up to 11 `crops`, and log-normal uses of
    /// fertiliser and pesticide in euros per hectare.
    pub fn new(farms: usize, crops: usize) -> Self {
        let table = &CROPS[..crops.min(CROPS.len())];
        let input = |(place, name): (usize, &str)| InputTruth {
            name: name.to_owned(),
            link: Link::Log,
            uses: table
                .iter()
                .map(|&(.., means, [between, within, loading])| UseTruth {
                    centre: means[place].ln() - 0.5 * (between * between + within * within),
                    farm_effect_sd: between,
                    crop_error_sd: within,
                    loading,
                    acreage_effect: 0.0,
                })
                .collect(),
            year_sds: [0.1, 0.04],
            noise: 4.0,
        };
        let crops = table.iter().map(|&(name, growers, share, ..)| Crop {
            name: name.to_owned(),
            growers,
            share,
        });
        Self {
            farms,
            years: 7,
            farm_year_sd: 0.0,
            persistence: 0.0,
            spells: vec![3, 3, 4, 4, 5, 5, 6, 7],
            crops: crops.collect(),
            inputs: ["fertiliser", "pesticide"].into_iter().enumerate().map(input).collect(),
        }
    }

    /// The same farms with another link. Each crop keeps its median use, and about its spread.
    /// `None` if a median lies outside the link's bounds.
    pub fn with_link(mut self, link: Link) -> Option<Self> {
        for input in &mut self.inputs {
            let mut factors = Vec::new();
            for crop_use in &mut input.uses {
                let [median, slope, _] = input.link.derivatives(crop_use.centre);
                crop_use.centre = link.invert(median)?;
                let factor = slope / link.derivatives(crop_use.centre)[1];
                crop_use.farm_effect_sd *= factor;
                crop_use.crop_error_sd *= factor;
                crop_use.acreage_effect *= factor;
                factors.push(factor);
            }
            let factor = ndarray::aview1(&factors).mean()?;
            (input.link, input.year_sds) = (link, input.year_sds.map(|sd| sd * factor));
        }
        Some(self)
    }
}

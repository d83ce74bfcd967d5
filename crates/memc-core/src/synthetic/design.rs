//! A population of farms.

use ndarray::Array2;

use super::Imperfections;

/// A mean and a standard deviation.
pub type Moments = (f64, f64);

/// One crop. Money is per hectare.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Crop {
    /// Its name.
    pub name: String,
    /// Its expected price, which is log-normal.
    pub price: Moments,
    /// `by`
    pub potential_yield: Moments,
    /// `bx`
    pub input_requirement: Moments,
    /// `ax`, which is log-normal, unless its standard deviation is zero.
    pub input_flexibility: Moments,
    /// `bs`
    pub acreage_cost: Moments,
    /// `c`
    pub fixed_cost: Moments,
    /// The standard deviations of `εy`, `εx` and `εs`.
    pub errors: [f64; 3],
    /// What the farm's standard normal index adds to `by` and to `bs`.
    pub loadings: [f64; 2],
    /// What a year adds to the yield and to `bs`, from the middle of the panel.
    pub trends: [f64; 2],
    /// What the year's standard normal rain adds to the yield. Farms do not know it when they sow.
    pub rain: f64,
}

/// A population of farms, from which panels can be drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The number of farms.
    pub farms: usize,
    /// The number of years, which end in 2011. Three farms in ten miss the first one or two.
    pub years: usize,
    /// Whether each farm is seen in only one of them.
    pub cross_section: bool,
    /// The crops, in the order of their names.
    pub crops: Vec<Crop>,
    /// The crop whose acreage cost and error are zero.
    pub reference_crop: String,
    /// Each nest, and its members.
    pub nests: Vec<(String, Vec<String>)>,
    /// `α` of `root` and of each nest, which is log-normal.
    pub flexibilities: Vec<(String, Moments)>,
    /// Each crop set, and what it costs beyond its crops' fixed costs.
    pub regimes: Vec<(Vec<String>, f64)>,
    /// `σ`, which is log-normal.
    pub regime_scale: Moments,
    /// The correlations of the crops' `bs`.
    pub cost_correlations: Array2<f64>,
    /// The correlations of their `εs`.
    pub error_correlations: Array2<f64>,
    /// The correlation of any two of their `εy`.
    pub yield_correlation: f64,
    /// Whether the panel has uses of its input, and not only the price.
    pub has_uses: bool,
    /// Whether the panel has the controls `rain`, and `soil`, which is the index.
    pub has_controls: bool,
    /// The traits of real panels that it has. By default it has none.
    pub imperfections: Imperfections,
}

/// A crop's name, and then its price, `by`, `bx`, `ax`, `bs` and `c`, and its errors.
type Row = (&'static str, [Moments; 6], [f64; 3]);

#[rustfmt::skip]
const MARNE: [Row; 7] = [
    ("alfalfa", [(72.0, 15.0), (12.23, 0.69), (315.0, 44.0), (2500.0, 200.0), (1115.0, 270.0), (-470.0, 250.0)], [2.96, 88.0, 677.0]),
    ("barley", [(155.0, 35.0), (6.81, 0.33), (292.0, 24.0), (3000.0, 500.0), (1388.0, 419.0), (0.0, 0.0)], [0.95, 41.0, 991.0]),
    ("corn", [(131.0, 34.0), (9.06, 0.65), (257.0, 33.0), (800.0, 900.0), (1741.0, 392.0), (380.0, 250.0)], [1.83, 59.0, 1112.0]),
    ("pea", [(198.0, 25.0), (4.15, 0.51), (229.0, 37.0), (3300.0, 1800.0), (1878.0, 262.0), (130.0, 100.0)], [1.72, 60.0, 856.0]),
    ("rapeseed", [(323.0, 64.0), (4.04, 0.24), (444.0, 41.0), (7900.0, 3100.0), (1107.0, 220.0), (0.0, 0.0)], [0.49, 58.0, 709.0]),
    ("sugar_beet", [(25.0, 3.0), (95.6, 5.7), (544.0, 54.0), (4900.0, 5800.0), (2451.0, 396.0), (30.0, 100.0)], [9.70, 84.0, 625.0]),
    ("wheat", [(149.0, 31.0), (8.71, 0.26), (436.0, 37.0), (4300.0, 1300.0), (0.0, 0.0), (0.0, 0.0)], [0.66, 52.0, 0.0]),
];
const ALWAYS_GROWN: [&str; 3] = ["barley", "rapeseed", "wheat"];
const NESTS: [(&str, &[&str], Moments); 5] = [
    ("root", &[], (4.6e-4, 1.5e-4)),
    ("cereals", &["wheat", "spring"], (5.3e-4, 1.3e-4)),
    ("spring", &["corn", "barley"], (53e-4, 64e-4)),
    ("heads", &["sugar_beet", "oil_protein"], (7.3e-4, 2.5e-4)),
    ("oil_protein", &["alfalfa", "pea", "rapeseed"], (11e-4, 2e-4)),
];

/// `spring` between corn and barley, 0.5 between rotation heads, and 0.3 otherwise.
fn correlations(spring: f64) -> Array2<f64> {
    let is_spring = |crop: usize| matches!(MARNE[crop].0, "corn" | "barley");
    Array2::from_shape_fn((7, 7), |(i, j)| match (is_spring(i), is_spring(j)) {
        _ if i == j => 1.0,
        (true, true) => spring,
        (false, false) => 0.5,
        _ => 0.3,
    })
}

impl Design {
    /// Arable farms in the Marne over six years, with the means and spreads that Koutchadé,
    /// Carpentier and Femenia estimate (MIND STEP deliverable 3.4, Tables 1 to 4), here in euros.
    /// They print no correlations, and no spread of the fixed costs or of the regime scale: those
    /// are chosen here. Farms choose among the 16 sets that have wheat, barley and rapeseed.
    pub fn new(farms: usize) -> Self {
        let crop = |(name, moments, errors): Row| {
            let [
                price,
                potential_yield,
                input_requirement,
                input_flexibility,
                acreage_cost,
                fixed_cost,
            ] = moments;
            Crop {
                name: name.to_owned(),
                price,
                potential_yield,
                input_requirement,
                input_flexibility,
                acreage_cost,
                fixed_cost,
                errors,
                ..Crop::default()
            }
        };
        let names =
            |crops: &[&str]| crops.iter().map(|&name| name.to_owned()).collect::<Vec<String>>();
        let sets = (0..128)
            .map(|set| crate::tree::members(set).map(|crop| MARNE[crop].0).collect::<Vec<&str>>());
        Self {
            farms,
            years: 6,
            cross_section: false,
            crops: MARNE.map(crop).to_vec(),
            reference_crop: "wheat".to_owned(),
            nests: NESTS[1..]
                .iter()
                .map(|&(nest, members, _)| (nest.to_owned(), names(members)))
                .collect(),
            flexibilities: NESTS
                .iter()
                .map(|&(nest, _, moments)| (nest.to_owned(), moments))
                .collect(),
            regimes: sets
                .filter(|set| ALWAYS_GROWN.iter().all(|crop| set.contains(crop)))
                .map(|set| (names(&set), 0.0))
                .collect(),
            regime_scale: (0.018, 0.005),
            cost_correlations: correlations(0.9),
            error_correlations: correlations(0.97),
            yield_correlation: 0.2,
            has_uses: true,
            has_controls: false,
            imperfections: Imperfections::default(),
        }
    }
}

//! Dairy farms like those of section 6 of MIND STEP deliverable 3.4.
//!
//! The means and spreads of the inputs are those of its Table 16, and the mean inefficiencies those
//! of its Table 18. The paper has no technology, so the elasticities are ours.

use farm_numerics::{Stream, normal};

use super::{Synthetic, Truth, farm_name, panel};
use crate::{Error, Process, Role, Settings};

/// A variable that is drawn: log-normal, and tied to the farm's size.
struct Drawn {
    name: &'static str,
    mean: f64,
    sd: f64,
    /// The correlation of its logarithm with the size.
    tie: f64,
    /// The share of farms that have any.
    users: f64,
    /// Its elasticities in the crop and in the livestock process.
    elasticities: [f64; 2],
    /// The share of the least emissions that it causes, at the means.
    emits: f64,
}

const fn drawn(
    name: &'static str,
    [mean, sd, tie, users]: [f64; 4],
    elasticities: [f64; 2],
    emits: f64,
) -> Drawn {
    Drawn { name, mean, sd, tie, users, elasticities, emits }
}

const DRAWN: [Drawn; 12] = [
    drawn("crop_land", [12.40, 14.19, 0.6, 1.0], [0.10, 0.0], 0.0),
    drawn("grass_land", [54.39, 33.46, 0.9, 1.0], [0.0, 0.10], 0.0),
    drawn("crop_costs", [15_147.0, 14_450.0, 0.8, 1.0], [0.15, 0.0], 0.03),
    drawn("manure_used", [3_599.0, 2_495.0, 0.9, 1.0], [0.30, 0.0], 0.0),
    drawn("capital", [598_716.0, 443_149.0, 0.85, 1.0], [0.15, 0.05], 0.0),
    drawn("labour", [5_177.0, 3_121.0, 0.75, 1.0], [0.20, 0.05], 0.0),
    drawn("irrigation", [3_923.0, 13_562.0, 0.3, 0.3], [0.0, 0.0], 0.0),
    drawn("animals", [171.4, 105.3, 0.98, 1.0], [0.0, 0.35], 0.45),
    drawn("livestock_costs", [136_332.0, 98_160.0, 0.95, 1.0], [0.0, 0.35], 0.0),
    drawn("bought_feed", [129_870.0, 95_765.0, 0.95, 1.0], [0.0, 0.0], 0.25),
    drawn("energy", [16_469.0, 12_639.0, 0.85, 1.0], [0.0, 0.0], 0.04),
    drawn("manure", [4_334.0, 2_938.0, 0.97, 1.0], [0.0, 0.0], 0.13),
];
const OWN_FEED: f64 = 728_645.0;
/// The elasticity of livestock sales to own feed, and its share of emissions.
const OWN_FEED_EFFECT: f64 = 0.10;
/// The variables that follow from the others, with their means.
const MADE: [(&str, f64); 4] = [
    ("own_feed", OWN_FEED),
    ("crop_sales", 6_571.0),
    ("livestock_sales", 434_236.0),
    ("ghg", 1_818.4),
];
/// The means of the exponential inefficiencies of crops, livestock and emissions. The first makes
/// the lesser of the first two average the 0.059 of the `outputs` direction.
const INEFFICIENCY: [f64; 3] = [0.188, 0.086, 0.118];
const FIRST_YEAR: i32 = 2010;

fn settings() -> Result<Settings, Error> {
    let joint = ["capital", "labour", "irrigation"];
    let outputs = ["crop_sales", "own_feed", "livestock_sales"];
    Settings::new([
        Process::new("crops")
            .with(Role::Input, ["crop_costs", "manure_used", "crop_land"])
            .with(Role::Input, joint)
            .with(Role::Output, ["crop_sales", "own_feed"]),
        Process::new("livestock")
            .with(Role::Input, ["livestock_costs", "animals", "grass_land", "own_feed"])
            .with(Role::Input, joint)
            .with(Role::Output, ["livestock_sales"])
            .with(Role::Fixed, ["manure"]),
        Process::new("pollution")
            .with(
                Role::PollutingInput,
                ["crop_costs", "animals", "bought_feed", "own_feed", "energy", "manure"],
            )
            .with(Role::Emission, ["ghg"]),
    ])?
    .with_reallocation(["crop_land", "grass_land"])?
    .with_direction("all", outputs.into_iter().chain(["ghg"]))?
    .with_direction("emissions", ["ghg"])?
    .with_direction("outputs", outputs)?
    .with_direction("livestock", ["livestock_sales"])
}

/// One year of a farm, from its lasting normal draws. What it makes is in units of the means.
fn accounts(lasting: &[f64], stream: &mut Stream) -> (Vec<f64>, [f64; 3]) {
    let mut now = lasting.iter().map(|draw| 0.95 * draw + 0.312 * stream.normal());
    let mut next = || now.next().unwrap_or_default();
    let size = 0.995 * lasting[0] + 0.1 * next();
    let mut values = Vec::new();
    for variable in &DRAWN {
        let spread = (variable.users * (1.0 + (variable.sd / variable.mean).powi(2))).ln().sqrt();
        let z = variable.tie * size + (1.0 - variable.tie * variable.tie).sqrt() * next();
        let uses = normal::cdf(next()) <= variable.users;
        values.push(if uses {
            variable.mean / variable.users * (spread * z - 0.5 * spread * spread).exp()
        } else {
            0.0
        });
    }
    let relative =
        || DRAWN.iter().zip(&values).map(|(variable, value)| (variable, value / variable.mean));
    let most = |process: usize| -> f64 {
        relative().map(|(variable, value)| value.powf(variable.elasticities[process])).product()
    };
    let [crops, livestock, emissions] =
        INEFFICIENCY.map(|mean| (-mean * normal::cdf(next()).max(1e-9).ln()).min(0.9));
    let emissions = emissions.min(0.7);
    let sold = if normal::cdf(next()) < 0.25 { 0.02 * (1.4 * next()).exp() } else { 0.0 };
    let feed = most(0) / (1.0 + crops) / (1.0 + sold);
    let sales = most(1) * feed.powf(OWN_FEED_EFFECT) / (1.0 + livestock);
    let least = relative().map(|(variable, value)| variable.emits * value).sum::<f64>()
        + OWN_FEED_EFFECT * feed;
    values.extend([feed, sold * feed, sales, least / (1.0 - emissions)]);
    (values, [crops, livestock, emissions])
}

/// The true scores in the direction that moves `[crops, livestock, emissions]` where `moved`.
fn truth(share: f64, inefficiency: [f64; 3], moved: [bool; 3]) -> Truth {
    let elasticities = [DRAWN[0].elasticities[0], DRAWN[1].elasticities[1]];
    // The least share of the land on which a process reaches a score.
    let needs = |process: usize, score: f64| {
        let wanted = if moved[process] { 1.0 + score } else { 1.0 };
        [share, 1.0 - share][process]
            * (wanted / (1.0 + inefficiency[process])).powf(elasticities[process].recip())
    };
    let present = (0..3)
        .filter(|&process| moved[process])
        .map(|process| inefficiency[process])
        .fold(f64::INFINITY, f64::min);
    let (mut best, mut beyond) = (present, if moved[2] { inefficiency[2] } else { 10.0 });
    for _ in 0..60 {
        let middle = 0.5 * (best + beyond);
        *(if needs(0, middle) + needs(1, middle) <= 1.0 { &mut best } else { &mut beyond }) =
            middle;
    }
    let nearest = share.max(needs(0, best)).min(1.0 - needs(1, best));
    Truth { inefficiency: present, inefficiency_reallocated: best, nearest_share: Some(nearest) }
}

/// `farms` dairy farms in each of `years` years, with the paper's network and its four directions.
/// Each farm stays from four to seven years. The paper has about 190 farms in each of 10 years.
///
/// # Errors
/// If `farms` or `years` is zero.
pub fn generate(farms: usize, years: u8, seed: u64) -> Result<Synthetic, Error> {
    const DIRECTIONS: [[bool; 3]; 4] =
        [[true; 3], [false, false, true], [true, true, false], [false, true, false]];
    let (mut rows, mut truths, mut count) = (Vec::new(), Vec::new(), 0);
    let years = FIRST_YEAR..FIRST_YEAR + i32::from(years);
    for _ in 0..farms {
        let mut year = FIRST_YEAR;
        while years.contains(&year) {
            let name = farm_name(count);
            let mut stream = Stream::new(seed, "dairy", &name, 0);
            let (lasting, mut stay) =
                (stream.normals(2 * DRAWN.len() + 6).to_vec(), 4 + (4.0 * stream.uniform()) as i32);
            if year == FIRST_YEAR {
                stay -= (f64::from(stay) * stream.uniform()) as i32;
            }
            for year in (year..year + stay).filter(|year| years.contains(year)) {
                let (values, inefficiency) = accounts(&lasting, &mut stream);
                truths.extend(
                    DIRECTIONS.map(|moved| {
                        truth(values[0] / (values[0] + values[1]), inefficiency, moved)
                    }),
                );
                rows.push(((name.clone(), year), values));
            }
            (year, count) = (year + stay, count + 1);
        }
    }
    // A change of unit, which no score depends on.
    for (place, (_, mean)) in (DRAWN.len()..).zip(MADE) {
        let found = farm_numerics::mean(rows.iter().map(|(_, values)| values[place]))
            .filter(|&found| found > 0.0);
        rows.iter_mut().for_each(|(_, values)| values[place] *= mean / found.unwrap_or(1.0));
    }
    let names: Vec<&str> =
        DRAWN.iter().map(|variable| variable.name).chain(MADE.map(|(name, _)| name)).collect();
    Ok(Synthetic { panel: panel(&names, &rows)?, settings: settings()?, truth: truths })
}

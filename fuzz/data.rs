//! Any bytes as a data file: through the guesses of `init`, and into a panel in each layout.
#![no_main]

#[path = "../crates/farmetrics/src/init/file.rs"]
mod file;
#[allow(dead_code, reason = "only the drafting of a spec reads the guesses")]
#[path = "../crates/farmetrics/src/init/guess.rs"]
mod guess;
#[allow(dead_code, reason = "only the drafting of a spec asks for units")]
#[path = "../crates/farmetrics/src/init/words.rs"]
mod words;

use std::path::Path;
use std::sync::LazyLock;

use farm_panel::Action;
use farm_panel::io::{Columns, Data, Records, read, read_groups};

const WIDE: &str = "area = 'area_{crop}'\nyield = 'yield_{crop}'\nprice = 'price_{crop}'";
const SPECS: [(&str, &str); 5] = [
    ("farm = 'farm'\nyear = 'year'", WIDE),
    (
        "farm = 'farm'\nyear = 'year'\noutliers = 'winsorise'\nmerge = { both = ['pea', 'wheat'] }",
        WIDE,
    ),
    (
        "farm = 'farm'\nyear = 'year'\ncrop = 'crop'\noutliers = 'drop'",
        "area = 'area'\nprice = 'price'",
    ),
    (
        "farm = 'farm'\nby = 'year'\nwhere = { year = [2010, 2011] }\njoin = [{ path = 'a', on = ['farm', 'year'] }]",
        WIDE,
    ),
    ("preset = 'fadn'", "wealth = 'SE436'"),
];

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    tempfile::tempdir().unwrap()
});
static SETTINGS: LazyLock<[(Data, Columns); 5]> = LazyLock::new(|| {
    SPECS.map(|(data, columns)| {
        (toml::from_str(&format!("path = 'a'\n{data}")).unwrap(), toml::from_str(columns).unwrap())
    })
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = FOLDER.path();
    std::fs::write(folder.join("a"), bytes).unwrap();
    let Ok(records) = Records::open(folder, Path::new("a"), None) else { return };
    guess::Guess::new(&records);
    for (data, columns) in &*SETTINGS {
        if data.by.is_some() {
            drop(read_groups(data, columns, folder));
        } else if let Ok(reading) = read(data, columns, folder) {
            let used: usize = (0..reading.panel.years().len())
                .map(|row| reading.panel.leave_out(row, "").len())
                .sum();
            assert_eq!(
                reading.rows_read,
                used + reading.notes.iter().filter(|note| note.action == Action::LeftOut).count()
            );
        }
    }
});

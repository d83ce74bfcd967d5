//! Files as people have them.
#![cfg(feature = "io")]

mod checks;
mod dialects;
mod fadn;
mod formats;
mod frames;
mod headers;
mod keys;
mod limits;
mod notation;
mod programs;
mod settings;
mod units;
mod writers;

use farm_panel::Error;
use farm_panel::io::{Columns, Data, Reading, read};

const WIDE: &str = "farm,year,area_wheat,area_pea,price_wheat,price_pea\n7,2011,10.5,,1500.25,\n007,2011,8,2,140,200\n7,2010,9,1,130,190\n";
const LONG: &str = "farm,year,crop,area,price\n007,2011,pea,2,200\n7,2010,Wheat ,9,130\n7,2011,wheat,10.5,1500.25\n007,2011,wheat,8,140\n7,2010,pea,1,190\n";
const WIDE_COLUMNS: &str = "area = 'area_{crop}'\nprice = 'price_{crop}'";
const LONG_COLUMNS: &str = "area = 'area'\nprice = 'price'";

fn read_files(files: &[(&str, &[u8])], data: &str, columns: &str) -> Result<Reading, Error> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let path = if data.starts_with("path") { "" } else { "path = 'a.csv'" };
    let data: Data =
        toml::from_str(&format!("{path}\nfarm = 'farm'\nyear = 'year'\n{data}")).unwrap();
    read(&data, &toml::from_str::<Columns>(columns).unwrap(), folder.path())
}

fn wide(content: impl AsRef<[u8]>) -> Result<Reading, Error> {
    read_files(&[("a.csv", content.as_ref())], "", WIDE_COLUMNS)
}

fn long(data: &str) -> Result<Reading, Error> {
    read_files(&[("a.csv", LONG.as_bytes())], &format!("crop = 'crop'\n{data}"), LONG_COLUMNS)
}

fn content(reading: Result<Reading, Error>) -> String {
    let panel = reading.unwrap().panel;
    let cells = |array: &ndarray::Array2<f64>| array.iter().copied().collect::<Vec<_>>();
    format!(
        "{:?} {:?} {:?} {:?} {:?}",
        panel.farms(),
        panel.years(),
        panel.crops(),
        cells(panel.area()),
        cells(panel.prices().unwrap())
    )
}

fn assert_says(result: Result<Reading, Error>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

fn assert_warns(reading: &Reading, parts: &[&str]) {
    let has_all = |warning: &String| parts.iter().all(|part| warning.contains(part));
    assert!(reading.warnings.iter().any(has_all), "{:?}", reading.warnings);
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/formats/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

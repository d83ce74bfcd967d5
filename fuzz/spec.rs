//! Any bytes as a spec, as a message about it, and as a change in a scenario.
#![no_main]

#[path = "../crates/farmetrics/src/document/explain.rs"]
mod explain;
#[path = "../crates/farmetrics/src/document/locate.rs"]
mod locate;

use farm_panel::Change;
use farm_panel::io::{Columns, Data, decode};

#[derive(serde::Deserialize)]
#[allow(dead_code, reason = "only its errors are used")]
struct Spec {
    data: Data,
    columns: Columns,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok((text, _)) = decode(bytes.to_vec()) else { return };
    let message = toml::from_str::<Spec>(&text)
        .err()
        .map(|error| explain::explain(&text, &error))
        .unwrap_or_default();
    let last = text.lines().next_back().unwrap_or_default();
    for place in
        [locate::setting(&text, &message), locate::setting(&text, last), locate::name(&text, last)]
            .into_iter()
            .flatten()
    {
        assert!(locate::line(&text, place).is_some());
    }
    for change in text.split('"').filter_map(|part| part.parse::<Change>().ok()) {
        assert_eq!(change.to_string().parse::<Change>().ok(), Some(change));
    }
});

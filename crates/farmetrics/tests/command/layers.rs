//! The library's modules use only those in lower layers, as the architecture page lists them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::{Desk, fixtures};

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .filter(|word| !word.is_empty())
}

/// Each module's layer, from the rows of the page's table: a number, and then names in backticks.
fn layers() -> BTreeMap<String, usize> {
    let page = fs::read_to_string(fixtures().join("../docs/architecture.md")).unwrap();
    let mut layers = BTreeMap::new();
    for cells in page.lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>()) {
        if let Some(layer) = cells.get(1).and_then(|cell| cell.parse().ok()) {
            layers.extend(words(cells[2]).map(|module| (module.to_owned(), layer)));
        }
    }
    layers
}

/// What a file names from the crate's root. `depth` is the number of `super` that lead there.
fn named_from_root(source: &str, depth: usize) -> Vec<String> {
    let code: String = source.lines().filter(|line| !line.trim().starts_with("//")).collect();
    let code = code.replace(&"super::".repeat(depth), "crate::");
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(|path| words(path).next()).map(String::from).collect()
}

#[test]
fn each_module_uses_only_lower_layers() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (layers, files) = (layers(), Desk::empty().snapshot(source.to_str().unwrap()));
    let root = String::from_utf8_lossy(&files["lib.rs"]);
    let declared: BTreeSet<&str> =
        root.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
    assert_eq!(declared, layers.keys().map(String::as_str).collect());
    // A name that the root re-exports counts as its module.
    let mut homes: BTreeMap<&str, &str> = BTreeMap::new();
    for export in root.split("pub use ").skip(1) {
        let (module, names) = export.split_once("::").unwrap();
        homes.extend(words(names).map(|name| (name, module)));
    }
    homes.extend(declared.iter().map(|&module| (module, module)));

    let mut uses = 0;
    for (path, bytes) in &files {
        let module = words(path).next().unwrap();
        if !path.ends_with(".rs") || ["lib", "bin"].contains(&module) {
            continue;
        }
        let depth = path.trim_end_matches("/mod.rs").split('/').count();
        for name in named_from_root(&String::from_utf8_lossy(bytes), depth) {
            let used = homes[name.as_str()];
            let is_lower = layers.get(used).is_none_or(|layer| *layer < layers[module]);
            assert!(used == module || is_lower, "{path} uses `{name}` of `{used}`");
            uses += 1;
        }
    }
    assert!(uses > 100, "only {uses} uses were found");
}

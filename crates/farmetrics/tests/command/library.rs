//! The library, used in memory.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use farmetrics::{Column, Error, Frame, Model, Options, Results, Scenario, Spec, Status};

use crate::{DEMOS, Desk, fixtures};

fn fixture(name: &str) -> String {
    std::fs::read_to_string(fixtures().join("format-1").join(name)).unwrap()
}

/// A fixture's spec, without its `path`.
fn spec(name: &str) -> Spec {
    Spec::from_toml(&fixture(&format!("{name}.toml")).replace("path =", "# path =")).unwrap()
}

fn scenario(name: &str) -> Scenario {
    Scenario::from_toml(&fixture(&format!("{name}.toml"))).unwrap()
}

/// A fixture's data, as typed columns that know of no file.
fn frame(name: &str) -> Frame {
    let file = Frame::read(fixtures().join("format-1").join(name)).unwrap();
    Frame::new(file.names().iter().map(|name| (name, file.column(name).unwrap().clone()))).unwrap()
}

/// Every table has the same names, types and values in memory as in the folder.
pub fn assert_same_tables(in_memory: &Results, folder: &std::path::Path) {
    let stored = farmetrics::open(folder).unwrap();
    assert_eq!((in_memory.status(), in_memory.tables()), (stored.status(), stored.tables()));
    assert!(!stored.tables().is_empty());
    for table in stored.tables() {
        let [ours, theirs] = [in_memory, &stored].map(|results| results.table(table).unwrap());
        assert_eq!(ours.names(), theirs.names());
        for column in ours.names() {
            let is_same = ours.column(column) == theirs.column(column);
            assert!(is_same, "{folder:?}: `{column}` of {table}");
        }
    }
}

#[test]
fn every_model_gives_in_memory_the_tables_of_the_command() {
    let (desk, options) = (Desk::new(), Options::default());
    let uses = spec("allocation").fit(&frame("farms.csv"), &options).unwrap();
    for (model, data, scenario_name) in DEMOS {
        for file in [format!("{model}.toml"), data.to_owned()] {
            desk.write(&file, fixture(&file));
        }
        desk.succeed(&format!("fit {model}.toml"));
        let spec = if model == "memc" { spec(model).with_uses(&uses) } else { spec(model) };
        let fit = spec.fit(&frame(data), &options).unwrap();
        assert_same_tables(&fit, &desk.path(&format!("results/{model}")));

        let Some(name) = scenario_name else { continue };
        desk.write("what_if.toml", fixture(&format!("{name}.toml")));
        desk.succeed(&format!("simulate results/{model} what_if.toml --out {name}"));
        fit.simulate(&scenario(name), &options).unwrap().write(desk.path("answer")).unwrap();
        assert!(desk.snapshot("answer") == desk.snapshot(name), "{model}");
        assert_same_tables(&fit.simulate(&scenario(name), &options).unwrap(), &desk.path(name));
        std::fs::remove_dir_all(desk.path("answer")).unwrap();
    }
}

#[test]
fn slopes_reach_pmp_in_memory_as_they_do_through_a_folder() {
    let (desk, options, farms) = (Desk::empty(), Options::default(), frame("farms.csv"));
    let text = fixture("memc.toml")
        .replace("{ allocation = \"results/allocation\" }", "'chemicals_{crop}'");
    let multi_crop = Spec::from_toml(&text).unwrap().fit(&farms, &options).unwrap();
    multi_crop.write(desk.path("memc")).unwrap();
    let pmp = text.split("[memc]").next().unwrap().replace("\"memc\"", "\"pmp\"");
    let by_folder = Spec::from_toml(&format!("{pmp}[pmp]\nmemc = 'memc'")).unwrap();
    let by_folder = by_folder.with_folder(desk.path("")).fit(&farms, &options).unwrap();
    let pmp = Spec::from_toml(&pmp).unwrap();
    let in_memory = pmp.clone().with_slopes(&multi_crop).fit(&farms, &options).unwrap();
    assert_eq!(in_memory.table("slopes"), by_folder.table("slopes"));
    assert_ne!(in_memory.table("slopes"), pmp.fit(&farms, &options).unwrap().table("slopes"));

    for (spec, part) in [
        (pmp.clone().with_slopes(&in_memory), "holds a PMP calibration, and not a multi-crop"),
        (spec("memc").with_slopes(&multi_crop), "only PMP takes slopes"),
        (spec("memc").with_uses(&multi_crop), "and not an allocation"),
        (pmp.with_uses(&multi_crop), "no input takes its uses"),
    ] {
        let message = spec.check(&farms, &options).unwrap_err().to_string();
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn groups_simulate_in_memory_and_an_opened_folder_can_be_copied() {
    let (desk, options) = (Desk::empty(), Options::default().with_threads(2));
    let fit = spec("by_region").fit(&frame("regions.csv"), &options).unwrap();
    fit.write(desk.path("fit")).unwrap();
    assert_same_tables(&fit, &desk.path("fit"));
    let (opened, group) = (farmetrics::open(desk.path("fit")).unwrap(), fit.groups()[1]);
    let [ours, theirs] = [&fit, &opened].map(|fit| {
        let answer = fit.simulate(&scenario("by_region_soya"), &options).unwrap();
        (answer.table("changes").unwrap(), answer.group(group).unwrap().table("farms").unwrap())
    });
    assert_eq!(ours, theirs);

    opened.write(desk.path("copy")).unwrap();
    assert!(desk.snapshot("copy") == desk.snapshot("fit"));
    // Tables that are read late never mix with an earlier index.
    desk.edit("fit/fit.json", "synthetic", "real");
    assert!(opened.table("parameters").unwrap_err().to_string().contains("changed since"));
    desk.edit("fit/fit.json", "\"report.html\"", "\"../copy/report.html\"");
    let message = farmetrics::open(desk.path("fit")).unwrap_err().to_string();
    assert!(message.contains("not inside the folder"), "{message}");
}

#[test]
fn columns_keep_their_types_and_json_says_what_toml_says() {
    let json = r#"{ "model": "dea", "seed": null, "data": { "farm": "id" },
        "dea": { "returns_to_scale": "constant",
                 "processes": { "farm": { "inputs": ["cows"], "outputs": ["milk"] } },
                 "directions": { "milk": ["milk"] } } }"#;
    let farms = Frame::new([
        ("id", Column::from(vec!["007", "7", "8"])),
        ("cows", Column::from(vec![10, 20, 40])),
        ("milk", Column::from(vec![100.0, 100.0, 320.0])),
    ]);
    let (spec, farms, options) =
        (Spec::from_json(json).unwrap(), farms.unwrap(), Options::default());
    let fit = spec.fit(&farms, &options).unwrap();
    assert_eq!((fit.model(), fit.status()), (Model::Dea, Status::Converged));
    let scores = fit.table("scores").unwrap();
    assert_eq!(scores.texts("farm").unwrap(), [Some("007"), Some("7"), Some("8")]);
    // The best farm has 10 of milk for each cow, and the others have 5 and 8.
    for (found, expected) in scores.numbers("inefficiency").unwrap().iter().zip([0.0, 1.0, 0.25]) {
        assert!((found.unwrap() - expected).abs() < 1e-9, "{found:?}");
    }
    // The settings that a fit records are a spec too.
    let index: serde_json::Value = serde_json::from_str(fit.index_json()).unwrap();
    let again = Spec::from_json(&index["settings"].to_string()).unwrap().fit(&farms, &options);
    assert_eq!(again.unwrap().table("scores").unwrap(), scores);

    let typo = farms.clone().with_column("milk", vec!["100", "a lot", "320"]).unwrap();
    for (error, part) in [
        (fit.table("score").err(), "`scores`"),
        (spec.fit(None, &options).err(), "no data file is named"),
        (spec.fit(&typo, &options).err(), "the data frame, row 2, column `milk`: `a lot`"),
        (Spec::from_json(&json.replace("seed\": null", "sead\": 1")).err(), "`seed`"),
        (Spec::from_json("[1]").err(), "a JSON object"),
        (Spec::from_toml("model = 'dea'\nseed = 'x'").err(), "the spec, line 2"),
        (Scenario::from_json(r#"{ "price": { "pea": 20 } }"#).err(), "goes in quotes"),
        (fit.simulate(&scenario("soya"), &options).err(), "which has no scenarios"),
    ] {
        assert!(matches!(&error, Some(Error::Input(text)) if text.contains(part)), "{error:?}");
    }
}

#[test]
fn confidential_results_hold_no_single_farm_in_memory_either() {
    let options = Options::default().with_confidential(true).with_min_farms(5);
    let fit = spec("pmp").fit(&frame("arable.csv"), &options).unwrap();
    assert_eq!(fit.tables(), ["elasticities", "parameters", "output_check"]);
    let message = fit.simulate(&scenario("soya"), &options).unwrap_err().to_string();
    assert!(message.contains("it is confidential"), "{message}");
}

#[test]
fn every_model_reports_its_progress_and_stops_when_it_is_cancelled() {
    let uses = spec("allocation").fit(&frame("farms.csv"), &Options::default()).unwrap();
    for (model, data) in DEMOS
        .map(|(model, data, _)| (model, data))
        .into_iter()
        .chain([("by_region", "regions.csv")])
    {
        let (flag, steps) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
        let (raised, counted) = (Arc::clone(&flag), Arc::clone(&steps));
        let options = Options::default().with_cancel(flag).with_progress(move |_| {
            counted.fetch_add(1, Ordering::Relaxed);
            raised.store(true, Ordering::Relaxed);
        });
        let spec = if model == "memc" { spec(model).with_uses(&uses) } else { spec(model) };
        assert_eq!(spec.fit(&frame(data), &options).err(), Some(Error::Cancelled), "{model}");
        assert_eq!(steps.load(Ordering::Relaxed), 1, "{model}");
    }
}

#[test]
fn work_runs_on_as_many_threads_as_were_asked_for() {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let pools = Arc::clone(&seen);
    let options = Options::default().with_threads(3).with_progress(move |_| {
        pools.lock().unwrap().insert(rayon::current_num_threads());
    });
    spec("pmp").fit(&frame("arable.csv"), &options).unwrap();
    assert_eq!(*seen.lock().unwrap(), BTreeSet::from([3]));
}

//! No released figure follows one farm's data, whatever made it rest on that farm.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Desk, number};

const CROPS: [&str; 4] = ["barley", "maize", "oats", "wheat"];
const KEYS: [&str; 15] = [
    "step",
    "group",
    "level",
    "indicator",
    "crop",
    "quantity",
    "price_of",
    "block",
    "name",
    "statistic",
    "outcome",
    "regressor",
    "transition",
    "test",
    "order",
];

type Row = BTreeMap<String, String>;
/// Changes a farm's row. The last argument is the factor on the one value that is watched.
type Edit = fn(usize, &mut Row, f64);

/// A number from 0 to 1 with no pattern.
fn scatter(farm: usize, salt: usize) -> f64 {
    ((farm * 7919 + salt * 104_729 + 1) as f64 * 12.9898).sin().abs() * 43_758.545_3 % 1.0
}

fn set(row: &mut Row, column: &str, value: f64) {
    row.insert(column.to_owned(), value.to_string());
}

fn write(desk: &Desk, rows: Vec<Row>) {
    let header = rows[0].keys().cloned().collect::<Vec<_>>().join(",");
    let lines = rows.into_iter().map(|row| row.into_values().collect::<Vec<_>>().join(","));
    desk.write("farms.csv", [header].into_iter().chain(lines).collect::<Vec<_>>().join("\n"));
}

fn arable(desk: &Desk, edit: Edit, factor: f64) {
    let row = |farm: usize| {
        let mut row = Row::from([
            ("farm".into(), format!("f{farm}")),
            ("region".into(), ["east", "west"][farm % 2].into()),
        ]);
        for (place, crop) in CROPS.iter().enumerate() {
            let variables = [
                ("area", 10.0 * (place + 1) as f64),
                ("yield", 6.0),
                ("price", 200.0),
                ("cost", 400.0),
                ("water", 0.0),
                ("subsidy", 0.0),
            ];
            for (salt, (variable, size)) in variables.into_iter().enumerate() {
                set(
                    &mut row,
                    &format!("{variable}_{crop}"),
                    size * (0.8 + 0.4 * scatter(farm, 10 * place + salt)),
                );
            }
        }
        edit(farm, &mut row, factor);
        row
    };
    write(desk, (0..60).map(row).collect());
    desk.write("fit.toml", "model = 'pmp'\n[data]\npath = 'farms.csv'\nfarm = 'farm'\nkeep = ['region']\n[columns]\narea = 'area_{crop}'\nyield = 'yield_{crop}'\nprice = 'price_{crop}'\ncost = 'cost_{crop}'\nsubsidy = 'subsidy_{crop}'\n[pmp]\nmethod = 'standard'\nresources.water.use = 'water_{crop}'");
    desk.write(
        "s.toml",
        "by = ['region']\nprice.maize = '+10%'\n[emissions]\nper_hectare = { barley = 50 }",
    );
}

/// Each number of a folder's tables, and what a reader can work out from them: a crop's figures per hectare, and what
/// is missing from each sum.
fn figures(desk: &Desk, folder: &str) -> BTreeMap<String, f64> {
    let mut all = BTreeMap::new();
    let files = ["parameters", "elasticities", "changes", "outcomes"]
        .map(|name| format!("{folder}/{name}.csv"));
    let rows: Vec<Row> = files
        .iter()
        .filter(|file| desk.path(file).exists())
        .flat_map(|file| desk.table_or_empty(file))
        .collect();
    for row in &rows {
        let key: Vec<&str> = KEYS.iter().filter_map(|&key| Some(row.get(key)?.as_str())).collect();
        let numbers = row.iter().filter(|(column, _)| !KEYS.contains(&column.as_str()));
        all.extend(numbers.filter_map(|(column, cell)| {
            Some((format!("{} {column}", key.join(" ")), cell.parse().ok()?))
        }));
    }
    let get = |key: String| all.get(&format!("1 {key} baseline")).copied();
    let mut derived = Vec::new();
    for quantity in ["area", "production", "gross_margin", "cost", "water"] {
        let of_crops = CROPS.map(|crop| get(format!("{crop} {quantity}")));
        let per_hectare = CROPS
            .iter()
            .zip(of_crops)
            .map(|(crop, total)| (crop, total.zip(get(format!("{crop} area")))));
        derived.extend(per_hectare.filter_map(|(crop, pair)| {
            pair.map(|(total, area)| (format!("{crop} {quantity} per hectare"), total / area))
        }));
        let whole = get(format!("all all {}", if quantity == "area" { "land" } else { quantity }));
        derived.extend(whole.map(|whole| {
            (format!("rest of {quantity}"), whole - of_crops.iter().flatten().sum::<f64>())
        }));
    }
    for level in ["all all", "region east", "region west"] {
        let terms = ["gross_margin", "revenue", "cost"].map(|name| get(format!("{level} {name}")));
        if let [Some(margin), Some(revenue), Some(cost)] = terms {
            derived.push((format!("{level} subsidies"), margin - revenue + cost));
        }
    }
    all.extend(derived);
    all
}

/// The figures that grow in step with the watched value, both when it grows a little and by the factor `far`: those of
/// the open folders, and those of the confidential ones. Then all the figures that are released.
fn followers(commands: &[&str], far: f64, prepare: impl Fn(&Desk, f64)) -> [BTreeSet<String>; 3] {
    let factors = [1.0, 1.01, far];
    let runs = factors.map(|factor| {
        let desk = Desk::empty();
        prepare(&desk, factor);
        [("open", ""), ("safe", " --confidential")].map(|(mode, flag)| {
            let each = commands.iter().enumerate().flat_map(|(place, command)| {
                desk.succeed(&format!("{command} --out {mode}{place}{flag}"));
                figures(&desk, &format!("{mode}{place}"))
            });
            each.collect::<BTreeMap<String, f64>>()
        })
    });
    let [open, safe] = [0, 1].map(|mode| {
        let follows = |(key, value): &(&String, &f64)| {
            let elasticity = |run: usize| {
                Some((runs[run][mode].get(*key)? / *value - 1.0) / (factors[run] - 1.0))
            };
            value.abs() > 1e-6
                && [1, 2]
                    .iter()
                    .all(|&run| elasticity(run).is_some_and(|found| (0.86..1.1).contains(&found)))
        };
        runs[0][mode].iter().filter(follows).map(|(key, _)| key.clone()).collect()
    });
    [open, safe, runs[0][1].keys().cloned().collect()]
}

#[test]
fn no_total_follows_one_farm() {
    // Each case has a figure that gives the farm away in an open folder, and one that has nothing to do with it.
    let cases: [(&str, &str, Edit); 6] = [
        ("1 maize water baseline", "1 maize area baseline", |farm, row, factor| {
            set(row, "water_maize", if farm == 7 { 900.0 * factor } else { 0.0 })
        }),
        ("oats production per hectare", "1 wheat production baseline", |farm, row, factor| {
            match farm {
                7 => set(row, "yield_oats", 5.4321 * factor),
                _ => drop(row.insert("yield_oats".into(), String::new())),
            }
        }),
        ("oats cost per hectare", "1 wheat cost baseline", |farm, row, factor| match farm {
            7 => set(row, "cost_oats", 321.09 * factor),
            _ => drop(row.insert("cost_oats".into(), String::new())),
        }),
        ("all all subsidies", "1 all all revenue baseline", |farm, row, factor| {
            set(row, "subsidy_wheat", if farm == 7 { 123.4 * factor } else { 0.0 })
        }),
        ("1 all all emissions baseline", "1 wheat area baseline", |farm, row, factor| {
            set(row, "area_barley", if farm == 7 { 12.34 * factor } else { 0.0 })
        }),
        ("1 barley area baseline", "1 wheat area baseline", |farm, row, factor| {
            set(row, "area_barley", if farm == 7 { 123.4 * factor } else { 0.1 })
        }),
    ];
    for (leak, harmless, edit) in cases {
        let [open, safe, released] =
            followers(&["fit fit.toml", "simulate open0 s.toml"], 1.6, |desk, factor| {
                arable(desk, edit, factor)
            });
        assert!(open.contains(leak), "{leak} is not among {open:?}");
        assert!(safe.is_empty(), "{leak}: {safe:?}");
        assert!(released.contains(harmless), "{leak}: {harmless} is not among {released:?}");
    }
}

/// A panel in which the slope on `x` doubles where `debt` is above 500. `north` and `south` are dummies.
fn regression(desk: &Desk, transition: &str, edit: Edit, factor: f64) {
    let row = |cell: usize| {
        let (farm, year) = (cell / 6, cell % 6);
        let mut row = Row::from([
            ("farm".into(), format!("f{farm}")),
            ("year".into(), (2010 + year).to_string()),
        ]);
        let (x, debt) = (5.0 + scatter(cell, 1), 1000.0 * scatter(cell, 2));
        let y =
            x * if debt > 500.0 { 2.0 } else { 1.0 } + scatter(farm, 3) + 0.01 * scatter(cell, 4);
        let north = f64::from(scatter(cell, 5) > 0.5);
        let values = [
            ("x", x),
            ("debt", debt),
            ("y", y),
            ("north", north),
            ("south", f64::from(scatter(cell, 6) > 0.5)),
        ];
        values.into_iter().for_each(|(column, value)| set(&mut row, column, value));
        edit(cell, &mut row, factor);
        row
    };
    write(desk, (0..240).map(row).collect());
    desk.write("fit.toml", format!("model = 'pstr'\n[data]\npath = 'farms.csv'\nfarm = 'farm'\nyear = 'year'\n[pstr]\ntransition = '{transition}'\ntransition_variable = 'debt'\n[[pstr.equations]]\noutcome = 'y'\nswitching = ['x']\ncontrols = ['north', 'south']"));
}

#[test]
fn no_coefficient_follows_one_farm() {
    fn add_to_outcome(row: &mut Row, amount: f64) {
        let outcome = number(row, "y");
        set(row, "y", outcome + amount);
    }
    let cases: [(&str, Edit); 3] = [
        // The last farm-year below the step.
        ("transition threshold value estimate", |cell, row, factor| {
            let (debt, x) = (number(row, "debt"), number(row, "x"));
            set(row, "debt", if debt > 500.0 { debt + 100.0 } else { 0.9 * debt });
            if cell == 9 {
                add_to_outcome(row, if debt > 500.0 { -x } else { 0.0 });
                set(row, "debt", 487.65 * factor);
            }
        }),
        // A dummy that marks one farm-year.
        ("control y:north value estimate", |cell, row, factor| {
            set(row, "north", f64::from(cell == 9));
            add_to_outcome(row, if cell == 9 { 3.21 * factor } else { 0.0 });
        }),
        // Dummies that mark many, with one farm-year in their reference class.
        ("control y:south value estimate", |cell, row, factor| {
            let north = number(row, "north") * f64::from(cell != 9);
            set(row, "north", north);
            set(row, "south", f64::from(cell != 9) - north);
            add_to_outcome(row, if cell == 9 { 3.21 * factor } else { 0.0 });
        }),
    ];
    for (leak, edit) in cases {
        let [open, safe, released] = followers(&["fit fit.toml"], 1.03, |desk, factor| {
            regression(desk, "threshold", edit, factor)
        });
        assert!(open.contains(leak), "{leak} is not among {open:?}");
        assert!(safe.is_empty(), "{leak}: {safe:?}");
        assert!(released.contains("slope_change y:x value estimate"), "{leak}: {released:?}");
        assert!(!released.iter().any(|key| key.starts_with("transition threshold")));
    }
}

#[test]
fn dominance_can_be_set_and_the_checkers_sheet_counts_each_figure() {
    let desk = Desk::empty();
    // Twenty farms grow barley, and three of them have 30% of it each.
    arable(
        &desk,
        |farm, row, _| set(row, "area_barley", if farm < 3 { 51.0 } else { f64::from(farm < 20) }),
        1.0,
    );
    desk.succeed("fit fit.toml");
    for (flags, is_released) in [
        ("", true),
        (" --dominance 0.59", false),
        (" --dominance 0.61", true),
        (" --dominant-farms 3", false),
    ] {
        desk.write("s.toml", "yield.wheat = '+0%'");
        desk.succeed(&format!("simulate results/fit s.toml --out safe --confidential{flags}"));
        assert_eq!(desk.read("safe/changes.csv").contains("barley"), is_released, "{flags}");
    }
    assert!(desk.read("safe/report.html").contains("at most 85% of it from the 3 largest"));
    desk.succeed("simulate results/fit s.toml --out lax --confidential --dominance 1");
    desk.refuse("compare safe lax --confidential", &["lax is not confidential with"]);
    desk.refuse("fit fit.toml --confidential --dominance 85", &["dominance", "such as 0.85"]);
    desk.refuse("fit fit.toml --confidential --dominant-farms 6", &["from 1 to 5"]);
    desk.refuse("fit fit.toml --dominance 0.7", &["only in the confidential mode"]);

    let sheet = desk.table("lax/output_check.csv");
    assert_eq!(
        sheet.len(),
        desk.table("lax/changes.csv").len() + desk.table("lax/outcomes.csv").len()
    );
    let changes = desk.table("lax/changes.csv");
    for entry in sheet
        .iter()
        .filter(|entry| entry["table"] == "changes.csv" && !entry["figure"].ends_with("water"))
    {
        let row = &changes[number(entry, "row") as usize - 2];
        assert_eq!(entry["figure"], format!("1 {} {}", row["crop"], row["quantity"]));
        assert_eq!(entry["farms"], if row["crop"] == "barley" { "20" } else { "60" });
    }
}

#[test]
fn a_class_that_is_another_but_for_one_farm_is_withheld() {
    let desk = Desk::empty();
    // The eastern farms are the large ones, and so is one in the west.
    arable(
        &desk,
        |farm, row, _| {
            set(row, "area_wheat", if farm % 2 == 0 || farm == 7 { 200.0 } else { 20.0 })
        },
        1.0,
    );
    desk.succeed("fit fit.toml");
    for (limit, groups) in [(150, vec!["all", "region"]), (260, vec!["all", "region", "size"])] {
        desk.write("s.toml", format!("by = ['region', 'size']\nsize_classes = [{limit}]"));
        desk.succeed("simulate results/fit s.toml --out safe --confidential --min-farms 5");
        let found: BTreeSet<String> =
            desk.table("safe/outcomes.csv").into_iter().map(|row| row["group"].clone()).collect();
        assert_eq!(Vec::from_iter(found), groups);
    }
}

//! `init`, `check`, the schemas and the completions.

use std::fs;

use serde_json::Value;

use crate::{DEMOS, Desk, fixtures};

#[test]
fn a_drafted_spec_fits_as_it_is_or_marks_what_to_fill_in() {
    for (model, data, _) in DEMOS {
        let desk = Desk::with_demo(model, 30);
        let spec = desk.succeed(&format!("init {model} --data {data}"));
        desk.write("draft.toml", &spec);
        if model == "pstr" {
            assert!(spec.contains("grass_") && spec.contains("#   outcome: "), "{spec}");
            desk.refuse("fit draft.toml", &["draft.toml, line", "still to be filled in"]);
        } else {
            desk.succeed("fit draft.toml");
        }
        if ["allocation", "rotation", "risk"].contains(&model) {
            let hash = |folder: &str| {
                serde_json::from_str::<Value>(&desk.read(&format!("results/{folder}/fit.json")))
                    .unwrap()["data_hash"]
                    .clone()
            };
            assert_eq!(hash("draft"), hash(model), "{spec}");
        }

        // A check writes nothing, and accounts for the rows as the fit does.
        let before = desk.snapshot(".");
        let text = desk.succeed(&format!("check {model}.toml"));
        let rows = &serde_json::from_str::<Value>(&desk.read(&format!("results/{model}/fit.json")))
            .unwrap()["rows"];
        assert!(
            text.contains(&format!("Rows: {} read, {} used", rows["read"], rows["used"]))
                && before == desk.snapshot("."),
            "{text}"
        );
    }
}

#[test]
fn other_namings_and_layouts_are_guessed() {
    let desk = Desk::empty();
    let rows: String = (0..6)
        .map(|row| format!("{row};{};{}{}\n", row / 2, 2010 + row % 2, ";1,5".repeat(8)))
        .collect();
    for (header, parts) in [
        (
            "X;Betrieb;Jahr;Wheat area (ha);Pea area (ha);Total area (ha);Fallow area (ha);Wheat yield (t/ha);Pea yield (t/ha);Wheat price;Pea price",
            &[
                "farm = \"Betrieb\"",
                "\ncrops = [\"pea\", \"wheat\"]",
                "yield = \"{crop} yield (t/ha)\"",
            ][..],
        ),
        (
            "X;no;t;areawheat;areapea;yieldwheat;yieldpea;pricewheat;pricepea;u;v",
            &["farm = \"no\"", "year = \"t\"", "price = \"price{crop}\""],
        ),
        (
            "X;ID;YEAR;CWHTC_TA;CWHTC_PRQ;CWHTC_TO;CPEA_TA;CPEA_PRQ;CPEA_TO;SYS02;SE281",
            &["preset = \"fadn\""],
        ),
    ] {
        desk.write("a.csv", format!("{header}\n{rows}"));
        let spec = desk.succeed("init rotation --data a.csv");
        assert!(parts.iter().all(|part| spec.contains(part)), "{spec}");
        desk.write(
            "a.toml",
            spec.replace("model = \"rotation\"", "model = \"pmp\"")
                .replace("[rotation]", "[columns.inputs.x]\nuse = \"X\""),
        );
        assert!(desk.succeed("check a.toml").contains("3 farms, 6 farm-years, from 2010 to 2011"));
    }
}

#[test]
fn a_check_refuses_what_the_model_would() {
    let desk = Desk::new();
    desk.refuse("check memc.toml", &["Fit an allocation first"]);
    desk.succeed("fit allocation.toml");
    desk.edit("memc.toml", "\"barley\"]", "\"barly\"]");
    desk.refuse("check memc.toml", &["line 25", "Did you mean `barley`?"]);
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn indian_districts_are_fitted_from_a_drafted_spec() {
    let desk = crate::public_data::desk(&[], &["icrisat_crops.csv"]);
    desk.write("a.toml", desk.succeed("init memc --data icrisat_crops.csv"));
    assert!(desk.read("a.toml").contains("farm = \"district\""));
    assert!(desk.succeed("fit a.toml").contains("10 crops"));
}

/// Whether each key and each choice of `value` is in `schema`.
fn is_known(root: &Value, schema: &Value, value: &Value) -> bool {
    if let Some(link) = schema["$ref"].as_str() {
        return is_known(root, root.pointer(&link[1..]).unwrap(), value);
    }
    if let Some(choices) = ["anyOf", "oneOf", "allOf"].iter().find_map(|key| schema[key].as_array())
    {
        return choices.iter().any(|choice| is_known(root, choice, value));
    }
    let is = |kind: &str| schema["type"].to_string().contains(kind);
    match value {
        Value::Object(table) => {
            is("object")
                && table.iter().all(|(key, value)| {
                    is_known(
                        root,
                        schema["properties"].get(key).unwrap_or(&schema["additionalProperties"]),
                        value,
                    )
                })
        }
        Value::Array(values) => {
            is("array") && values.iter().all(|value| is_known(root, &schema["items"], value))
        }
        Value::String(_) => {
            is("string")
                && schema.get("const").is_none_or(|constant| constant == value)
                && schema["enum"].as_array().is_none_or(|choices| choices.contains(value))
        }
        Value::Number(_) => is("number") || is("integer"),
        _ => is("boolean"),
    }
}

#[test]
fn the_schemas_know_every_fixture_and_no_slip() {
    let desk = Desk::empty();
    let [spec, scenario] = ["schema", "schema scenario"]
        .map(|command| serde_json::from_str::<Value>(&desk.succeed(command)).unwrap());
    let files = ["specs", "format-1"].into_iter().flat_map(|folder| {
        fs::read_dir(fixtures().join(folder)).unwrap().map(|entry| entry.unwrap().path())
    });
    let texts: Vec<String> = files
        .filter(|path| path.extension().is_some_and(|kind| kind == "toml"))
        .map(|path| fs::read_to_string(path).unwrap())
        .collect();
    assert!(texts.len() > 15);
    for text in texts {
        let schema = if text.contains("model = ") { &spec } else { &scenario };
        assert!(is_known(schema, schema, &toml::from_str(&text).unwrap()), "{text}");
    }
    for slip in [
        "[memc]\nexpected_prise = 'lagged'",
        "[memc]\nexpected_price = 'laged'",
        "[data]\nfarm = 3",
    ] {
        assert!(!is_known(&spec, &spec, &toml::from_str(slip).unwrap()), "{slip}");
    }
    assert!(
        ["bash", "zsh", "fish", "powershell"]
            .iter()
            .all(|shell| desk.succeed(&format!("completions {shell}")).contains("min-farms"))
    );
}

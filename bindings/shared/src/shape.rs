//! Gives loosely typed settings the shapes that their schema asks for.
//!
//! R cannot tell one value from a list of one, nor an empty list from an empty table.

use std::sync::LazyLock;

use farmetrics::Error;
use serde_json::{Value, json};

pub static SPEC: LazyLock<Value> = LazyLock::new(|| schema(&farmetrics::spec_schema()));
pub static SCENARIO: LazyLock<Value> = LazyLock::new(|| schema(&farmetrics::scenario_schema()));

fn schema(text: &str) -> Value {
    serde_json::from_str(text).expect("the library prints its schemas as JSON")
}

pub fn parse(text: &str) -> Result<Value, Error> {
    serde_json::from_str(text)
        .map_err(|error| Error::Input(format!("the settings cannot be read: {error}")))
}

/// What does not suit the schema in any shape stays as it is, for the library to refuse.
pub fn shaped(mut value: Value, root: &Value) -> Value {
    shape(&mut value, &[root], root);
    value
}

/// The schemas that `schema` refers to or offers a choice of, and itself.
fn forms<'a>(schema: &'a Value, root: &'a Value) -> Vec<&'a Value> {
    let target = schema["$ref"].as_str().and_then(|path| root.pointer(path.strip_prefix('#')?));
    let choices = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array());
    let inner = choices.flatten().chain(target).flat_map(|inner| forms(inner, root));
    inner.chain([schema]).collect()
}

fn allows(form: &Value, name: &str) -> bool {
    form["type"] == name || form["type"].as_array().is_some_and(|all| all.contains(&json!(name)))
}

fn shape(value: &mut Value, schemas: &[&Value], root: &Value) {
    let forms: Vec<&Value> = schemas.iter().flat_map(|schema| forms(schema, root)).collect();
    let may_be = |name: &str| forms.iter().any(|form| allows(form, name));
    let suits = match value {
        Value::Null | Value::Array(_) => true,
        Value::Object(_) => may_be("object"),
        _ => ["string", "number", "integer", "boolean"].into_iter().any(may_be),
    };
    if !suits && may_be("array") {
        *value = json!([value.take()]);
    } else if value.as_array().is_some_and(Vec::is_empty) && may_be("object") && !may_be("array") {
        *value = json!({});
    }
    match value {
        Value::Array(items) => {
            let inner: Vec<&Value> = forms.iter().filter_map(|form| form.get("items")).collect();
            items.iter_mut().for_each(|item| shape(item, &inner, root));
        }
        Value::Object(entries) => {
            for (key, entry) in entries {
                let inner = forms.iter().filter_map(|form| {
                    form["properties"].get(key).or_else(|| form.get("additionalProperties"))
                });
                shape(entry, &inner.collect::<Vec<_>>(), root);
            }
        }
        _ => {}
    }
}

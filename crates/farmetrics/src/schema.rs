//! JSON schemas, with which an editor completes and checks the TOML files.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;

/// Draft 7 is the one that most editors know.
fn schema<T: JsonSchema>() -> String {
    format!(
        "{:#}",
        SchemaSettings::draft07().into_generator().into_root_schema_for::<T>().as_value()
    )
}

/// The JSON schema of a spec.
pub fn spec_schema() -> String {
    schema::<crate::spec::Settings>()
}

/// The JSON schema of a scenario.
pub fn scenario_schema() -> String {
    schema::<crate::scenario::Plan>()
}

//! The TOML reader's errors, in a user's words.

use farm_panel::names;

pub(super) fn explain(text: &str, error: &toml::de::Error) -> String {
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let mut quoted = error.message().split('`').skip(1).step_by(2);
    let line = text.lines().nth(before.matches('\n').count()).unwrap_or_default();
    let (key, value) = line
        .split('#')
        .next()
        .and_then(|setting| setting.split_once('='))
        .map_or(("", ""), |(key, value)| (key.trim(), value.trim()));
    let has_decimal_comma = value.split_once(',').is_some_and(|(whole, decimals)| {
        whole.parse::<i64>().is_ok() && decimals.parse::<u64>().is_ok()
    });
    match quoted.next() {
            _ if value.starts_with(['“', '”', '„', '‘']) => "these quotes are curly, as a word processor makes them. Use plain ones: \"".to_owned(),
            _ if has_decimal_comma => "a number has a decimal point here, as in 0.5".to_owned(),
            _ if key == "year" && error.message().contains("a change") => "`year` goes at the top of the file, above every table".to_owned(),
            _ if error.message() == "wanted string or table" => "this must be one of the setting's choices, in quotes. Any word in quotes shows them".to_owned(),
            Some("price" | "input_price" | "cost" | "resource" | "subsidy" | "year" | "rules" | "technology" | "decoupled_payment" | "revenue_risk") if error.message().contains("`model`") => "this looks like a scenario, which goes to `farmetrics simulate`".to_owned(),
            Some(name @ ("decoupled_payment" | "revenue_risk")) if error.message().starts_with("unknown") => format!("`{name}` goes at the top of a scenario, above every table"),
            Some("likeliest" | "expected") if error.message().contains("is not a change") => "`regime_rule` goes at the top of the file, above every table".to_owned(),
            Some("max_iterations") if error.message().contains("`burn_in`") => "`max_iterations` goes in the model's own table, one level up".to_owned(),
            Some(name) if error.message().starts_with("unknown") => {
                let kind =
                    if error.message().starts_with("unknown field") { "setting" } else { "choice" };
                format!(
                    "there is no {kind} `{name}` here. {}",
                    names::suggest(name, &quoted.collect::<Vec<_>>())
                )
            }
            Some(name) if error.message().starts_with("missing field") => {
                format!("`{name}` is missing")
            }
            _ if error.message().contains("escape") || error.message().contains("unicode") => "a backslash starts a special character here. Write a path with / or in single quotes, as in 'C:\\data\\farms.csv'".to_owned(),
            _ if before.replace(' ', "").ends_with("controls=[") => "this model's controls are a table, as in { yield = [\"rain\"] }".to_owned(),
            _ if error.message().ends_with("expected a sequence") && before.rsplit('\n').next().is_some_and(|line| line.contains('[') && line.contains('=')) => "this must be a list of lists, as in [[\"crop_land\", \"grass_land\"]]".to_owned(),
            _ if error.message() == "invalid type: map, expected a sequence" => "this must be a list. If it is a table's heading, put it in double brackets, as in [[pstr.equations]]".to_owned(),
            _ if error.message().ends_with("expected a sequence") => "this must be a list in brackets, as in [\"wheat\"]. If it is no list but a setting of the table above, move it up under that table's heading".to_owned(),
            _ => error.message().replace("invalid type: sequence", "this cannot be a list").replace("i32", "one year").replace("usize", "a whole number").replace("u64", "a whole number").replace("f64", "one number").replace("expected a map", "expected a table, as in { wheat = 180 }"),
        }
}

//! What a column's name says that it holds.

pub(super) const FARM: &str = "farm farm_id farmid id_farm farm_no farm_number holding holding_id id exploitation betrieb azienda firm unit district county municipality state region country";
pub(super) const YEAR: &str = "year yr harvest_year annee année jahr anno año ano jaar år";
pub(super) const CROP: &str =
    "crop crop_name culture kultur coltura cultivo gewas product commodity activity";
pub(super) const WEIGHT: &str = "weight sampling_weight weights";
pub(super) const INPUTS: &str = "fertiliser fertilisers fertilizer fertilizers fert pesticide pesticides chemicals seed seeds nitrogen phosphate potash crop_protection herbicide fungicide fuel energy";
/// Each setting of `[columns]`, and the names that it goes by.
pub(super) const ROLES: [(&str, &str); 13] = [
    (
        "area",
        "area acreage surface hectares ha acres harvested_area planted_area area_harvested area_planted flaeche fläche superficie",
    ),
    ("yield", "yield yld rendement ertrag resa rendimiento"),
    ("production", "production prod quantity produktion"),
    ("price", "price prix preis prezzo precio"),
    ("revenue", "revenue sales"),
    ("subsidy", "subsidy coupled_subsidy"),
    ("cost", "cost costs variable_cost variable_costs"),
    ("total_variable_cost", "total_variable_cost tvc total_cost cost_total total_costs"),
    ("wealth", "wealth net_worth equity assets"),
    ("owned_land", "owned_land land_owned own_land"),
    ("decoupled_payment", "decoupled_payment payment direct_payment"),
    ("land_rent", "land_rent rent"),
    ("land_value", "land_value land_price"),
];
const UNITS: &str =
    "per ha hectare acre ac t ton tonne tonnes kg dt q bu eur euro euros usd gbp rs in 1000";

/// A header's words in lower case, joined by `_`, without `{crop}` and any units at its end.
pub(super) fn stem(header: &str) -> String {
    let header = header.replace("{crop}", " ").to_lowercase();
    let mut words: Vec<&str> = header
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    while words.len() > 1 && words.last().is_some_and(|word| is_among(word, UNITS)) {
        words.pop();
    }
    words.join("_")
}

pub(super) fn is_among(stem: &str, names: &str) -> bool {
    names.split(' ').any(|name| name == stem)
}

pub(super) fn role(header: &str) -> Option<&'static str> {
    let stem = stem(header);
    ROLES.iter().find(|role| is_among(&stem, role.1)).map(|role| role.0)
}

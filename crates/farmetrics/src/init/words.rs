//! What a column's name says that it holds.

pub(super) const FARM: &str = "farm farm_id farmid id_farm farm_no farm_number farm_code farmer farmer_id farmercode holding holding_id household hhid id exploitation betrieb azienda firm dmu dmus unit district department county municipality state states region country";
pub(super) const YEAR: &str =
    "year yr years harvest_year annee année jahr anno año ano jaar år yeardum period wave";
pub(super) const CROP: &str =
    "crop crop_name culture kultur coltura cultivo gewas product commodity activity";
pub(super) const WEIGHT: &str = "weight sampling_weight weights";
pub(super) const DEFLATOR: &str = "deflator cpi price_index";
/// Inputs that accounts record in money, since they have no one physical unit,
const IN_MONEY: &str = "pesticide pesticides chemicals protection herbicide herbicides fungicide fungicides insecticide insecticides machinery contract vet veterinary";
/// those that they record as quantities,
const IN_KIND: &str = "nitrogen phosphate phosphorus potash potassium npk water manure";
/// and those that they record either way.
const IN_EITHER: &str = "fertiliser fertilisers fertilizer fertilizers fert seed seeds fuel diesel energy electricity labour labor irrigation lime feed";
/// Each setting of `[columns]`, and the names that it goes by.
const ROLES: [(&str, &str); 13] = [
    (
        "area",
        "area acreage surface hectares ha acres harvested_area planted_area area_harvested area_planted flaeche fläche superficie",
    ),
    ("yield", "yield yld rendement ertrag resa rendimiento"),
    ("production", "production prod quantity produktion output harvest"),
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
const AREAS: &str = "ha hectare acre ac";
const CURRENCIES: &str = "eur euro euros usd dollars gbp rs rupees chf dkk nok sek pln";
const QUANTITIES: &str =
    "t ton tons tonne tonnes kg dt q bu lb lbs l litres liters m3 h hr hrs hours days awu kwh";
pub(super) const COSTS: &str = "cost costs expense expenses expenditure spending bill";

/// What a column's figures are counted in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Money,
    Quantity,
    Unknown,
}

/// A header's words in lower case, without `{crop}`.
pub(super) fn words(header: &str) -> Vec<String> {
    let header =
        header.replace("{crop}", " ").replace(['€', '$', '£', '₹'], " eur ").to_lowercase();
    let words = header.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Those words joined by `_`, without any units at their end.
pub(super) fn stem(header: &str) -> String {
    let is_unit = |word: &String| {
        [AREAS, CURRENCIES, QUANTITIES, "per in 1000"].iter().any(|units| is_among(word, units))
    };
    let mut words = words(header);
    while words.len() > 1 && words.last().is_some_and(is_unit) {
        words.pop();
    }
    words.join("_")
}

pub(super) fn is_among(stem: &str, names: &str) -> bool {
    names.split(' ').any(|name| name == stem)
}

pub(super) fn has_word(header: &str, names: &str) -> bool {
    words(header).iter().any(|word| is_among(word, names))
}

/// By its last word, so that `hired_labour` is an input and `seed_variety` is not.
pub(super) fn is_input(stem: &str) -> bool {
    let last = stem.rsplit('_').next().unwrap_or_default();
    [IN_MONEY, IN_KIND, IN_EITHER].iter().any(|names| is_among(last, names))
}

/// The unit that a header states, or else the usual one of the input that it names.
pub(super) fn unit(header: &str) -> Unit {
    let signs = [
        (CURRENCIES, Unit::Money),
        (QUANTITIES, Unit::Quantity),
        (COSTS, Unit::Money),
        (IN_MONEY, Unit::Money),
        (IN_KIND, Unit::Quantity),
    ];
    let found = signs.into_iter().find(|(names, _)| has_word(header, names));
    found.map_or(Unit::Unknown, |(_, unit)| unit)
}

pub(super) fn states_money(header: &str) -> bool {
    has_word(header, CURRENCIES) || has_word(header, COSTS)
}

pub(super) fn is_per_area(header: &str) -> bool {
    has_word(header, AREAS)
}

pub(super) fn role(header: &str) -> Option<&'static str> {
    let stem = stem(header);
    let (role, _) = ROLES.iter().find(|(_, names)| is_among(&stem, names))?;
    // A stated unit outweighs the name: `sales_kg` is no revenue, and `output_eur` no production.
    match (*role, unit(header)) {
        ("production", Unit::Money) if !is_per_area(header) => Some("revenue"),
        ("production", Unit::Quantity) if is_per_area(header) => Some("yield"),
        ("yield" | "production", Unit::Money) | ("revenue", Unit::Quantity) => None,
        ("revenue", _) if is_per_area(header) => None,
        _ => Some(role),
    }
}

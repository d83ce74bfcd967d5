//! What `init` makes of awkward files, and of the public data sets.

use crate::Desk;

/// Twelve farms over three years, with two crops each. `cells` gives a row's further cells from a number that varies.
fn long_file(header: &str, cells: impl Fn(usize) -> String) -> Desk {
    let row = |row: usize| {
        let (farm, year, crop, wave) =
            (row / 6, 2010 + row / 2 % 3, ["oats", "rye"][row % 2], row * 7 % 11);
        format!(
            ",h{farm},{year},{crop},{},{},{},{}\n",
            9 + wave,
            5 + wave % 3,
            150 + wave,
            cells(row)
        )
    };
    let desk = Desk::empty();
    desk.write(
        "a.csv",
        format!(
            "farm,holding,year,crop,area,yield,price,{header}\n{}",
            (0..72).map(row).collect::<String>()
        ),
    );
    desk
}

fn has_line(spec: &str, start: &str) -> bool {
    spec.lines().any(|line| line.starts_with(start))
}

#[test]
fn an_empty_column_is_no_farm_and_kilograms_are_no_money() {
    let header =
        "seed_kg_ha,fertiliser,machinery,drying_cost,hired_labour,hired_labour_price,sales_kg";
    let desk = long_file(header, |row| format!("{0},{0},{0},{0},{0},12,{0}", 20 + row % 5));
    let spec = desk.succeed("init pmp --data a.csv");
    for line in [
        "farm = \"holding\"",
        "use = \"machinery\"",
        "use = \"drying_cost\"",
        "use = \"hired_labour\"",
        "price = \"hired_labour_price\"",
        "# Its costs leave out fertiliser, seed_kg_ha",
        "# `seed_kg_ha` is a quantity",
    ] {
        assert!(has_line(&spec, line), "{line}\n{spec}");
    }
    assert!(
        !has_line(&spec, "use = \"seed")
            && !has_line(&spec, "use = \"fert")
            && !spec.contains("sales_kg")
    );
    desk.write("a.toml", spec);
    assert!(desk.succeed("check a.toml").contains("12 farms, 36 farm-years"));
}

#[test]
fn totals_of_labour_and_machinery_are_allocated() {
    let desk = long_file("labour,labour_total,Machinery cost (EUR/ha)", |row| {
        format!("{},{},{}", 20 + row % 5, 400 + row / 2, 90 + row / 2)
    });
    let spec = desk.succeed("init allocation --data a.csv");
    for line in
        ["total = \"labour_total\"", "observed = \"labour\"", "total_per_hectare = \"Machinery"]
    {
        assert!(has_line(&spec, line), "{line}\n{spec}");
    }
    desk.write("a.toml", spec);
    desk.succeed("check a.toml");
}

/// It is made up, and has the names of the farm return since 2014. Most of its crops are never grown.
#[test]
fn a_fadn_extract_is_drafted_with_the_crops_that_it_sells() {
    let codes = [10110, 10140, 10604, 30200, 10170, 10603, 10601, 40111, 40210, 40320];
    let names = codes.map(|code| format!(",I_A_{code}_TA,I_PR_{code}_Q,I_TO_{code}_V")).concat();
    let row = |row: usize| {
        let crop = |crop: usize| match (crop, 10 + row * (crop + 3) % 7) {
            (0..3, area) => format!(
                ",{area},{},{}",
                6 * area + row % 4,
                (900 + 9 * (row * row * (crop + 2) % 23)) * area
            ),
            (3, area) => format!(",{area},0,0"),
            _ => ",0,0,0".to_owned(),
        };
        let crops: String = (0..codes.len()).map(crop).collect();
        let figures = format!(",{}", 9000 + 37 * row % 500).repeat(8);
        format!("{},{},FRA,50,70{figures}{crops}\n", 210_000_000_000 + row / 3, 2015 + row % 3)
    };
    let desk = Desk::empty();
    let header = "ID,YEAR,COUNTRY,SYS02,SE025,SE010,SE131,SE275,SE281,SE285,SE295,SE300,SE436";
    desk.write("a.csv", format!("{header}{names}\n{}", (0..60).map(row).collect::<String>()));
    for model in ["allocation", "memc", "pmp", "risk", "dea"] {
        let spec = desk.succeed(&format!("init {model} --data a.csv"));
        let crops = spec.lines().find(|line| line.starts_with("crops")).unwrap_or_default();
        let is_right = ["CWHTC", "CBRL", "CRAPE"].iter().all(|code| crops.contains(code));
        assert!(model == "dea" || (is_right && crops.matches('"').count() == 6), "{spec}");
        desk.write("a.toml", spec);
        assert!(desk.succeed("check a.toml").contains("20 farms, 60 farm-years"), "{model}");
    }
}

/// Each data set, with the models that it suits. After a colon stands what the draft must ask for.
const PUBLIC: [(&str, &str); 19] = [
    ("icrisat_crops", "memc rotation pmp:cost risk:wealth allocation:total"),
    ("india_farms", "allocation memc pmp rotation risk:wealth"),
    ("ethiopia_farms", "allocation memc:yield"),
    ("france_departments", "memc rotation pmp:cost"),
    ("us_states_crops_prices", "memc rotation pmp:cost risk:wealth"),
    ("us_states_crops", "memc:price"),
    ("us_fert_crops", "allocation:total"),
    ("pmp_california_delta", "pmp"),
    ("cdl_mendota_crops", "rotation:farm"),
    ("risk_hazell_1971", "risk:area"),
    ("dairy_spain", "dea pstr:outcome"),
    ("dairy_norway", "dea pstr:outcome"),
    ("dairy_denmark", "dea"),
    ("pig_denmark", "dea"),
    ("rice_philippines", "dea"),
    ("dea_hua_bian_2007", "dea"),
    ("us_agri_states", "dea"),
    ("oecd_ghg", "dea:inputs"),
    ("hansen99", "pstr:transition_variable"),
];

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn a_draft_for_each_public_data_set_runs_unedited_or_says_what_it_needs() {
    for (name, models) in PUBLIC {
        let desk = crate::public_data::desk(&[], &[&format!("{name}.csv")]);
        for entry in models.split(' ') {
            let (model, need) = entry.split_once(':').unwrap_or((entry, ""));
            let spec = desk.succeed(&format!("init {model} --data {name}.csv"));
            desk.write("a.toml", &spec);
            let output = desk.run("check a.toml");
            let is_right = match need {
                "" => output.status == 0 && !spec.contains("cannot be run"),
                _ => {
                    has_line(&spec, &format!("#   {need}: "))
                        && output.errors.contains("to be filled in")
                }
            };
            assert!(is_right, "{name}, {model}: {}\n{spec}", output.errors);
        }
    }
}

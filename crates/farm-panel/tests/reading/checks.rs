//! Layouts, joins, and what is said of a faulty file.

use farm_panel::Action;
use proptest::prelude::*;

use crate::{LONG, WIDE, WIDE_COLUMNS, assert_says, content, long, read_files, seeded, wide};

#[test]
fn wide_and_long_give_one_panel() {
    let expected = r#"["007", "7"] [2011, 2010, 2011] ["pea", "wheat"] [2.0, 8.0, 1.0, 9.0, 0.0, 10.5] [200.0, 140.0, 190.0, 130.0, NaN, 1500.25]"#;
    assert_eq!(content(wide(WIDE)), expected);
    assert_eq!(content(long("")), expected);
}

#[test]
fn dialects_read_as_the_clean_file_does() {
    let european = WIDE.replace(',', ";").replace('.', ",").replace("1500", "1.500");
    let utf16: Vec<u8> = format!("\u{FEFF}{}", WIDE.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for variant in [
        format!("\u{FEFF}{}", WIDE.replace('\n', "\r\n")).into_bytes(),
        WIDE.replace('\n', "\r").into_bytes(),
        european.into_bytes(),
        utf16,
        format!("Accounts, 2010 to 2011\n\n{}", WIDE.replace('\n', "\n,,,,,\n")).into_bytes(),
        WIDE.replace(",,", ",NA,").replace(",\n", ",.\n").replace("2011", "2011.0").into_bytes(),
        WIDE.replace("farm,year,area_", " Farm ,YEAR,AREA_")
            .replace("1500.25", "\"1,500.25\"")
            .into_bytes(),
        WIDE.replace('\n', ",,\n").into_bytes(),
    ] {
        assert_eq!(
            content(wide(&variant)),
            content(wide(WIDE)),
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn an_ambiguous_number_stops_and_names_the_setting() {
    let file = b"farm;year;area_wheat;price_wheat\n1;2011;1,234;5\n";
    assert_says(wide(file), &["data.decimal", "`1,234`", "row 2", "area_wheat"]);
    let area =
        |data| read_files(&[("a.csv", file)], data, WIDE_COLUMNS).unwrap().panel.area()[[0, 0]];
    assert_eq!([area("decimal = ','"), area("decimal = '.'")], [1.234, 1234.0]);
}

#[test]
fn errors_name_the_cause_and_the_place() {
    assert_says(wide(""), &["a.csv", "empty"]);
    assert_says(wide("farm,year,area_wheat\n"), &["a.csv", "no rows"]);
    assert_says(
        wide(WIDE.replace("price_pea", "prise_pea")),
        &["columns.price", "`price_pea`", "Did you mean `prise_pea`"],
    );
    assert_says(
        wide(WIDE.replace("7,2010", "7,2011")),
        &["farm `7` in 2011", "row 2: 7, 2011, 10.5", "row 4: 7, 2011, 9"],
    );
    let faulty = WIDE
        .replace(",8,", ",-8,")
        .replace("130", "#DIV/0!")
        .replace("190", "inf")
        .replacen('\n', "\n\n", 1);
    assert_says(
        wide(faulty),
        &[
            "3 cells",
            "a.csv, row 4, column `area_wheat`: `-8` is negative",
            "row 5, column `price_wheat`: `#DIV/0!`",
            "is infinite",
        ],
    );
    assert_says(wide(WIDE.replace(",130,190", "")), &["row 4 has 4 fields"]);
    assert_says(wide(WIDE.replace("2010", "2010/11")), &["row 4", "not a year"]);
    assert_says(wide(WIDE.replace("area_pea", "area_total")), &["`total` is a total"]);
    assert_says(long("where = { crop = 'peas' }"), &["data.where", "Did you mean `pea`"]);
    assert_says(long("where = { crop = 'pea' }"), &["data.where", "Choose crops with `crops`"]);
    assert_says(long("crops = ['weat']"), &["data.crops", "Did you mean `wheat`"]);
    assert_says(long("weight = 'area'"), &["must hold for the whole farm-year"]);
}

#[test]
fn every_row_is_used_or_listed() {
    let reading = long("crops = ['wheat']\nwhere = { year = [2011] }").unwrap();
    let listed: Vec<_> = reading
        .notes
        .iter()
        .map(|note| (note.action, note.farm.as_str(), note.reason.as_str()))
        .collect();
    let filtered = (Action::LeftOut, "7", "its year is not in `where`");
    assert_eq!(
        listed,
        [filtered, filtered, (Action::LeftOut, "007", "its crop is not in `crops`")]
    );
    let used: usize = (0..2).map(|row| reading.panel.leave_out(row, "").len()).sum();
    assert_eq!(reading.rows_read, used + listed.len());
    assert_eq!(reading.panel.other_area().to_vec(), [2.0, 0.0]);
}

#[test]
fn a_joined_table_holds_for_the_whole_farm() {
    let totals = "year,farm,price,index\n2011.0,7,50,1.1\n2011,007,60,1.2\n";
    let columns =
        "area = 'area'\nprice = 'a.price'\n[inputs.seed]\ntotal = 'price'\nprice = 'index'";
    let join = |totals: &str| {
        read_files(
            &[("a.csv", LONG.as_bytes()), ("b.csv", totals.as_bytes())],
            "crop = 'crop'\njoin = [{ path = 'b.csv', on = ['farm', 'year'] }]",
            columns,
        )
    };
    let reading = join(totals).unwrap();
    let input = &reading.panel.inputs()[0];
    assert_eq!(format!("{:?}", input.totals.as_ref().unwrap().to_vec()), "[60.0, NaN, 50.0]");
    assert_eq!(input.prices.as_ref().unwrap().row(2).to_vec(), [1.1, 1.1]);
    assert_eq!(reading.panel.prices().unwrap()[[0, 0]], 200.0);
    assert!(
        reading.warnings[0].contains("2 rows of a.csv find no row")
            && reading.warnings[1].contains("`b.price`")
    );
    assert_says(join(&totals.replace("007", "7")), &["b.csv, row 2", "b.csv, row 3"]);
}

#[test]
fn production_and_revenue_give_yield_and_price_and_outliers_are_kept() {
    let rows: String = (1..=12)
        .map(|farm| {
            format!(
                "{farm},2011,2,{},{}\n",
                if farm == 1 { 116 } else { 4 },
                if farm == 1 { 11600 } else { 400 }
            )
        })
        .collect();
    let file = format!("farm,year,area_pea,t_pea,sales_pea\n{rows}");
    let reading = read_files(
        &[("a.csv", file.as_bytes())],
        "",
        "area = 'area_{crop}'\nproduction = 't_{crop}'\nrevenue = 'sales_{crop}'",
    )
    .unwrap();
    assert!(reading.panel.prices().unwrap().iter().all(|&price| price == 100.0));
    assert_eq!(reading.panel.yields().unwrap()[[0, 0]], 58.0);
    let notes: Vec<_> = reading
        .notes
        .iter()
        .map(|note| (note.action, note.variable.as_str(), note.value))
        .collect();
    assert_eq!(notes, [(Action::Suspect, "yield", Some(58.0))]);
    assert!(reading.warnings[0].starts_with("The yield of pea on farm `1` in 2011 is 58.000"));
}

#[test]
fn a_stray_column_and_a_lost_year_are_pointed_out() {
    let rows: String = (0..30)
        .map(|row| {
            format!(
                "{},{},1,{},5,9\n",
                row / 3,
                2010 + row % 3,
                if row % 3 == 1 { "" } else { "2" }
            )
        })
        .collect();
    let file = format!("farm,year,area_pea,area_wheat,aid_peas,aid_wheat\n{rows}");
    let warnings = read_files(
        &[("a.csv", file.as_bytes())],
        "",
        "area = 'area_{crop}'\nsubsidy = 'aid_{crop}'",
    )
    .unwrap()
    .warnings;
    assert!(
        warnings[0].contains("`aid_peas` is not used")
            && warnings[1].starts_with("Most farms grow wheat, but none has any in 2011"),
        "{warnings:?}"
    );
}

#[test]
fn a_spreadsheets_habits_are_not_taken_for_data() {
    let reading = wide(format!("{WIDE}Total,2011,18.5,2,,\n"));
    assert!(
        reading.as_ref().unwrap().warnings[0].contains("`Total`")
            && content(reading) == content(wide(WIDE))
    );
    let ditto = format!("{LONG}{}", ",,oats,1,1\n".repeat(4));
    assert_says(
        read_files(&[("a.csv", ditto.as_bytes())], "crop = 'crop'", "area = 'area'"),
        &["4 rows have data and no farm"],
    );

    let rows: String = (0..20)
        .map(|farm| {
            format!(
                "{farm},2011,{},{},5,5\n",
                10 + farm,
                ["#N/A", "80000"].get(farm).unwrap_or(&"8")
            )
        })
        .collect();
    let read = |columns: &str| {
        read_files(
            &[("a.csv", format!("farm,year,area_pea,area_rye,t_pea,t_rye\n{rows}").as_bytes())],
            "outliers = 'winsorise'",
            &format!("area = 'area_{{crop}}'\n{columns}"),
        )
    };
    let warnings = read("yield = 't_{crop}'").unwrap().warnings;
    assert!(
        warnings[0].contains("There are 1, such as rye on farm `0`")
            && warnings[1].starts_with("The area of rye on farm `1`"),
        "{warnings:?}"
    );
    assert_says(
        read("yield = 't_{crop}'\nprice = 't_{crop}'"),
        &["columns.price", "same column as the yield"],
    );
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_damaged_file_is_refused_or_accounted_for(edits in prop::collection::vec((0..WIDE.len(), prop::sample::select(b"\",;\n\r\t -.e0x\xFF\xC3".to_vec())), 1..6)) {
        let mut bytes = WIDE.as_bytes().to_vec();
        edits.into_iter().for_each(|(place, byte)| bytes[place] = byte);
        match wide(bytes) {
            Ok(reading) => prop_assert_eq!(reading.rows_read, reading.panel.years().len() + reading.notes.len()),
            Err(error) => prop_assert!(!error.to_string().is_empty()),
        }
    }
}

#[test]
fn a_row_of_weight_zero_is_as_if_absent_and_all_zero_is_an_error() {
    let read = |rows: &[&str]| {
        let file = format!("farm,year,area_pea,price_pea,w\n{}\n", rows.join("\n"));
        read_files(&[("a.csv", file.as_bytes())], "weight = 'w'", WIDE_COLUMNS)
    };
    let rows = ["a,2010,1,9,2", "b,2011,2,8,3", "b,2010,3,7,0", "c,2012,4,6,0"];
    assert_eq!(content(read(&rows)), content(read(&rows[..2])));
    let notes = read(&rows).unwrap().notes;
    let notes: Vec<_> = notes.iter().map(|note| (&*note.farm, &*note.reason)).collect();
    assert_eq!(notes, [("b", "its weight is zero"), ("c", "its weight is zero")]);
    assert_says(read(&rows[2..]), &["no sampling weight is above zero"]);
}

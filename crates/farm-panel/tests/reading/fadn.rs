//! The FADN preset. The extracts are made up, since no real one is public.

use std::path::Path;

use farm_panel::Error;
use farm_panel::io::{Reading, Records, read};

use crate::{WIDE, assert_says, assert_warns, content};

fn extract(files: &[&str], data: &str) -> Result<Reading, Error> {
    let folder = tempfile::tempdir().unwrap();
    for (place, file) in files.iter().enumerate() {
        std::fs::write(folder.path().join(format!("{place}.csv")), file).unwrap();
    }
    let data = toml::from_str(&format!("path = '*.csv'\npreset = 'fadn'\n{data}")).unwrap();
    read(&data, &Default::default(), folder.path())
}

/// The file is made up, since no real one is public.
#[test]
fn the_fadn_preset_maps_the_standard_variables_and_counts_no_land_twice() {
    let file = "ID,YEAR,COUNTRY,SYS02,SE025,SE030,SE375,SE436,SE630,CWHTC_TA,CWHTC_PRQ,CWHTC_SQ,CWHTC_SV,CWHTC_TO,CPEA_A,CPEA_PRQ,CPEA_TO,CGRSTMP_A,CTOTGRASS_A\n\
        210000000001,2015,FRA,40,100,25,5000,9e5,30000,50,400,300,45000,64000,10,30,6000,20,35\n\
        210000000002,2015,FRA,60,40,0,0,4e5,8000,40,280,0,0,39200,0,0,0,0,0\n";
    let folder = tempfile::tempdir().unwrap();
    let read = |file: &str| {
        std::fs::write(folder.path().join("a.csv"), file).unwrap();
        read(
            &toml::from_str("path = 'a.csv'\npreset = 'fadn'").unwrap(),
            &toml::from_str("wealth = 'SE436'").unwrap(),
            folder.path(),
        )
    };
    let panel = read(file).unwrap().panel;
    assert_eq!(
        (panel.crops(), panel.farms()[0].as_str()),
        (&["CGRSTMP", "CPEA", "CWHTC"].map(String::from)[..], "210000000001")
    );
    assert_eq!(
        format!(
            "{:?} {:?}",
            panel.yields().unwrap().row(0).to_vec(),
            panel.prices().unwrap().row(0).to_vec()
        ),
        "[NaN, 3.0, 8.0] [NaN, 200.0, 150.0]"
    );
    assert_eq!(
        (panel.prices().unwrap()[[1, 2]], panel.other_area().to_vec(), panel.weights().unwrap()[1]),
        (140.0, vec![20.0, 0.0], 60.0)
    );
    assert_eq!(
        ["owned_land", "decoupled_payment", "land_rent"]
            .map(|name| panel.variable(name).unwrap()[0]),
        [75.0, 300.0, 200.0]
    );
    assert_says(read(&file.replace(",45000,", ",x,")), &["row 2, column `CWHTC_SV`: `x`"]);
    assert_says(read(WIDE), &["data.preset", "CWHTC_TA"]);
}

#[test]
fn three_generations_of_names_give_one_panel() {
    let names = [
        "CWHTC_TA,CWHTC_A,CWHTC_PRQ,CWHTC_SV,CWHTC_TO,CRAPE_A,CRAPE_PRQ,CRAPE_TO,CTOTCER_A",
        "I_A_10110_TA,I_A_10110_AA,I_PR_10110_Q,I_SA_10110_V,I_TO_10110_V,I_A_10604_AA,I_PR_10604_Q,I_TO_10604_V,I_A_CERRI_AA",
        "K120TA,K120AA,K120QQ,K120SA,K120TP,K331AA,K331QQ,K331TP,KCERRIAA",
    ];
    // The total area was not collected, and stands as a zero.
    let file = |names: &str, year: usize| {
        format!("ID,YEAR,SE025,{names}\n1,{year},70,0,50,400,9,64000,10,30,12000,50\n")
    };
    let stacked = |order: [usize; 3]| {
        let files = [0, 1, 2].map(|place| file(names[order[place]], 2012 + place));
        extract(&files.each_ref().map(String::as_str), "").unwrap()
    };
    let mixed = stacked([2, 1, 0]);
    assert_eq!(mixed.warnings, [""; 0]);
    assert_eq!(mixed.panel.crops(), ["CRAPE", "CWHTC"]);
    for row in 0..3 {
        assert_eq!(mixed.panel.area().row(row).to_vec(), [10.0, 50.0]);
        assert_eq!(mixed.panel.yields().unwrap().row(row).to_vec(), [3.0, 8.0]);
        assert_eq!(mixed.panel.prices().unwrap().row(row).to_vec(), [400.0, 160.0]);
    }
    assert_eq!(content(Ok(mixed)), content(Ok(stacked([0; 3]))));
}

#[test]
fn a_subtotal_and_its_parts_never_both_count_nor_does_land_that_is_not_farmed() {
    let file = "ID,YEAR,CPOT_TA,CPOT_PRQ,CPOTD_TA,CPOTST_TA,CPOTST_PRQ,CPOTOTH_TA,CPOTOTH_PRQ,CVEGOF_TA,CTOMAT_TA,CWDED_TA,COWSHROT_TA,COWCHRST_TA,CUNUSEDLND_TA,CLNDOTH_TA,CRENTOUTLND_TA,CFLNDNOSUB_TA\n\
        1,2015,10,400,10,6,250,4,150,2,2,30,5,1,1,1,1,3\n\
        2,2015,0,0,5,2,100,3,50,0,0,0,0,0,0,0,0,0\n\
        3,2015,7,280,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n";
    let panel = extract(&[file], "").unwrap().panel;
    assert_eq!(panel.crops(), ["CPOT", "CVEGOF"]);
    assert_eq!(panel.area().column(0).to_vec(), [10.0, 5.0, 7.0]);
    assert_eq!(panel.yields().unwrap().column(0).to_vec(), [40.0, 30.0, 40.0]);
    assert_eq!(panel.other_area().to_vec(), [3.0, 0.0, 0.0]);

    let parts = extract(&[file], "crops = ['CPOTST', 'CTOMAT']").unwrap();
    assert_eq!(parts.panel.area().row(0).to_vec(), [6.0, 2.0]);
    assert_eq!(parts.panel.other_area()[0], 4.0 + 3.0);
    assert_warns(&parts, &["Only 68% of the land under CPOT"]);
    for crops in ["crops = ['CPOT', 'CPOTST']", "merge = { all = ['CPOTD', 'CPOTOTH'] }"] {
        assert_says(extract(&[file], crops), &["includes the land of", "only one"]);
    }
}

#[test]
fn a_column_that_one_file_lacks_is_named_and_a_zero_is_no_harvest() {
    let reading = extract(
        &[
            "ID,YEAR,CBRL_TA,CBRL_PRQ,CBRL_TO,CPEA_TA,CPEA_PRQ,CPEA_TO\n1,2015,9,540,8000,2,0,900\n2,2015,8,500,7000,2,0,0\n3,2015,1,60,900,2,7,1400\n",
            "ID,YEAR,CBRL_A,CBRL_TO\n1,2016,9,8000\n",
        ],
        "",
    )
    .unwrap();
    assert_warns(&reading, &["1.csv lacks `CBRL_PRQ`, `CPEA_TA`, `CPEA_PRQ`, `CPEA_TO`."]);
    assert_warns(&reading, &["yields of CBRL", "quintals"]);
    let peas = reading.panel.yields().unwrap().column(1).to_vec();
    assert_eq!(format!("{peas:?}"), "[NaN, NaN, 0.0, 3.5]");
}

/// As wide as a real one: 4,900 columns, of which nearly all are zero.
#[test]
fn an_extract_of_full_width_gives_the_crops_that_are_grown() {
    let items = [
        "TA", "A", "PRQ", "SQ", "SV", "TO", "CV", "OV", "FCV", "FUV", "IRA", "IRTA", "ENA", "ENTA",
        "GM",
    ];
    let real = ["CWHTC", "CBRL", "CRAPE", "CRG", "CTOTCER", "CWDED"].map(String::from);
    let codes: Vec<String> =
        real.into_iter().chain((0..320).map(|code| format!("CX{code}"))).collect();
    let file = |grown: usize| {
        let names = codes.iter().flat_map(|code| items.map(|item| format!(",{code}_{item}")));
        let row = |farm: usize| {
            let cell = |code: usize, item: &str| match item {
                _ if code >= grown => 0,
                "A" => 1000 - code,
                "PRQ" | "TO" if code != 3 => 5 * (1000 - code),
                _ => 0,
            };
            let cells = (0..codes.len())
                .flat_map(|code| items.map(|item| format!(",{}", cell(code, item))));
            format!("{},2015,40{}\n", 210_000_000_000 + farm, cells.collect::<String>())
        };
        format!(
            "ID,YEAR,SYS02{}\n{}",
            names.collect::<String>(),
            (0..6).map(row).collect::<String>()
        )
    };
    let reading = extract(&[&file(6)], "").unwrap();
    assert_eq!(reading.panel.crops(), ["CBRL", "CRAPE", "CRG", "CWHTC"]);
    assert_eq!(
        format!("{:?}", reading.panel.yields().unwrap().row(0).to_vec()),
        "[5.0, 5.0, NaN, 5.0]"
    );
    assert_eq!((reading.panel.other_area().sum(), reading.warnings.len()), (0.0, 0));

    let many = extract(&[&file(72)], "").unwrap();
    assert_warns(&many, &["70 crops are grown", "The 64 with the most land"]);
    assert_eq!(
        many.panel.other_area()[0],
        (66..72).map(|code| f64::from(1000 - code)).sum::<f64>()
    );

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), file(6)).unwrap();
    let sold =
        Records::open(folder.path(), Path::new("a.csv"), None).unwrap().fadn_crops().unwrap();
    assert_eq!(sold.iter().map(|(code, _)| code).collect::<Vec<_>>(), ["CWHTC", "CBRL", "CRAPE"]);
    assert_eq!(sold[0].1, 1000.0 / 3994.0);
}

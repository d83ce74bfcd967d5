//! Stacks of files, merged crops, groups and outliers.

use farm_panel::Action;
use farm_panel::io::read_groups;

use crate::{LONG, LONG_COLUMNS, WIDE, WIDE_COLUMNS, assert_says, content, long, read_files, wide};

#[test]
fn files_are_stacked_by_name_each_in_its_own_dialect() {
    let files: [(&str, &[u8]); 3] = [
        ("y2010.csv", b"year,farm,area_pea,area_wheat,price_wheat,price_pea\n2010,7,1,9,130,190\n"),
        ("y2011a.csv", b"FARM;YEAR;area_wheat;price_wheat\n7;2011;10,5;1.500,25\n"),
        ("y2011b.csv", b"farm\tyear\tarea_wheat\tarea_pea\tprice_wheat\tprice_pea\n007\t2011\t8.0\t2\t140\t200\n"),
    ];
    let read = |path: &str| read_files(&files, &format!("path = {path}"), WIDE_COLUMNS);
    let warnings = read("'y*.csv'").unwrap().warnings;
    assert!(
        warnings[0].starts_with("`007` and `7` count as two")
            && warnings[1].contains("y2011a.csv lacks `area_pea`, `price_pea`")
    );
    for path in ["'y*.csv'", "'Y*.CSV'", "['y2011?.csv', 'y2010.csv']"] {
        assert_eq!(content(read(path)), content(wide(WIDE)));
    }
    assert_says(read("['y*.csv', 'y2010.csv']"), &["stands twice", "y2010.csv, row 2"]);
    assert_says(read("'z*.csv'"), &["no file matches"]);
}

#[test]
fn a_merged_crop_keeps_area_production_revenue_and_bills() {
    let file = b"farm,year,crop,area,yield,price,n,w\n1,2011,oats,1,2,100,10,1\n1,2011,rye,3,6,200,30,2\n1,2011,pea,5,1,50,0,1\n2,2011,oats,2,,90,10,1\n2,2011,rye,2,4,80,10,1\n3,2011,rye,0,,70,,\n3,2011,pea,1,1,50,0,1\n";
    let read = |merge: &str| {
        read_files(
            &[("a.csv", file)],
            &format!("crop = 'crop'\n{merge}"),
            "area = 'area'\nyield = 'yield'\nprice = 'price'\n[inputs.n]\nuse = 'n'\nprice = 'w'",
        )
    };
    let panel = read("merge = { cereals = ['rye', 'Oats'] }").unwrap().panel;
    assert_eq!(panel.crops(), ["cereals", "pea"]);
    let (yields, prices, input) =
        (panel.yields().unwrap(), panel.prices().unwrap(), &panel.inputs()[0]);
    let (area, cell) = (panel.area()[[0, 0]], [0, 0]);
    let totals = [
        area,
        area * yields[cell],
        area * yields[cell] * prices[cell],
        area * input.uses.as_ref().unwrap()[cell] * input.prices.as_ref().unwrap()[cell],
    ];
    assert!(
        totals
            .iter()
            .zip([4.0, 20.0, 3800.0, 190.0])
            .all(|(found, truth)| (found - truth).abs() < 1e-9),
        "{totals:?}"
    );
    // A missing yield is not made up from the other member's, and a price stands where nothing is grown.
    assert!(yields[[1, 0]].is_nan() && prices[[1, 0]] == 85.0 && prices[[2, 0]] == 70.0);
    assert_eq!(panel.leave_out(0, "").len(), 3);
    assert_eq!(
        read("merge = { grain = ['rye', 'oats'] }\ncrops = ['grain']")
            .unwrap()
            .panel
            .other_area()
            .to_vec(),
        [5.0, 0.0, 1.0]
    );
    assert_says(read("merge = { a = ['rye'], b = ['rye'] }"), &["data.merge.b", "merged twice"]);
    assert_says(read("merge = { pea = ['rye', 'oats'] }"), &["data.merge.pea"]);
    assert_says(read("merge = { a = ['oat'] }"), &["Did you mean `oats`"]);
}

#[test]
fn each_group_is_what_a_filter_would_give_and_no_row_is_lost() {
    let (folder, columns) = (tempfile::tempdir().unwrap(), toml::from_str(LONG_COLUMNS).unwrap());
    std::fs::write(folder.path().join("a.csv"), format!("{LONG}8,,pea,1,1\n")).unwrap();
    let groups = |by: &str| {
        read_groups(
            &toml::from_str(&format!(
                "path = 'a.csv'\nfarm = 'farm'\nyear = 'year'\ncrop = 'crop'\nby = '{by}'"
            ))
            .unwrap(),
            &columns,
            folder.path(),
        )
    };
    let found = groups("year").unwrap();
    assert_eq!(
        found.groups.iter().map(|group| group.1.rows_read).sum::<usize>() + found.notes.len(),
        6
    );
    assert_eq!(found.groups[1].0, "2011");
    assert_eq!(content(Ok(found.groups[1].1.clone())), content(long("where = { year = 2011 }")));
    assert!(groups("crop").unwrap_err().to_string().contains("A group takes whole farms"));
}

#[test]
fn outliers_are_dropped_or_winsorised_on_request_but_a_failed_crop_stays() {
    let rows: String = [58.0, 0.1, 5.0, 6.0, 7.0, 6.5, 5.5, 6.0, 6.2, 5.8]
        .iter()
        .enumerate()
        .map(|(farm, value)| format!("{farm},2011,2,{value}\n"))
        .collect();
    let read = |choice: &str| {
        read_files(
            &[("a.csv", format!("farm,year,area_pea,t_pea\n{rows}").as_bytes())],
            &format!("outliers = '{choice}'"),
            "area = 'area_{crop}'\nyield = 't_{crop}'",
        )
        .unwrap()
    };
    let (dropped, moved) = (read("drop"), read("winsorise"));
    assert_eq!(
        (dropped.panel.farms()[0].as_str(), dropped.panel.yields().unwrap()[[0, 0]]),
        ("1", 0.1)
    );
    assert_eq!(
        dropped.rows_read,
        dropped.panel.years().len()
            + dropped.notes.iter().filter(|note| note.action == Action::LeftOut).count()
    );
    assert!(
        (moved.panel.yields().unwrap()[[0, 0]] - 7.0).abs() < 1e-12
            && moved.panel.yields().unwrap()[[1, 0]] == 0.1
    );
    assert!(
        moved.notes[0].action == Action::Winsorised
            && moved.notes[0].reason.starts_with("it was 58,")
            && moved.warnings.is_empty()
    );
}

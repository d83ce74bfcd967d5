//! Users' text stays text, and numbers stay numbers.

use farm_report::{Bar, Chart, Error, Page, Section, Table, restore_text, row};

#[test]
fn markup_is_escaped_everywhere() {
    let name = "<img src=x>&";
    let charts = [
        Chart::bars(name, name, &[name], true, vec![Bar::new(name, [1.0], Some((0.0, 2.0)))]),
        Chart::line(name, [name, name], &[(1.0, 1.0)], None),
        Chart::agreement(name, [name, name], &[]),
    ];
    let table = Table::with_rows([name], [row![name]]);
    let section = Section::new(name, name).charts(charts).table(table.clone()).folded(name, table);
    let html = Page::new(name, name, true)
        .facts(&[name.into()])
        .warnings(&[name.into()])
        .section(section)
        .to_html()
        .unwrap();
    assert!(!html.contains("<img"));
    assert_eq!(html.matches("&lt;img src=x&gt;&amp;").count(), 22);
}

#[test]
fn csv_keeps_every_digit_and_starts_no_formula() {
    let texts = ["=1+1", "-a", "@a", "'a", "-5", "007"];
    let csv = Table::with_rows(["name", "value"], texts.map(|text| row![text, 0.1 + 0.2]))
        .to_csv()
        .unwrap();
    let cells: Vec<(&str, &str)> =
        csv.lines().skip(1).map(|line| line.split_once(',').unwrap()).collect();
    assert_eq!(
        cells.iter().map(|cell| cell.0).collect::<Vec<_>>(),
        ["'=1+1", "'-a", "'@a", "''a", "-5", "007"]
    );
    assert_eq!(cells.iter().map(|cell| restore_text(cell.0)).collect::<Vec<_>>(), texts);
    assert_eq!(cells[0].1.parse(), Ok(0.1 + 0.2));
}

#[test]
fn a_nan_is_never_written() {
    assert_eq!(
        Table::with_rows(["value"], [row![f64::NAN]]).to_csv(),
        Err(Error::NotFinite("value".into()))
    );
}

//! Prints a page with one chart and one table, of synthetic figures.

use farm_report::{Bar, Chart, Page, Section, Table, row};

fn main() -> Result<(), farm_report::Error> {
    let changes = [("pea", 24.0), ("wheat", -1.5)];
    let chart = Chart::bars(
        "Area",
        "% change",
        &[],
        true,
        changes.map(|(crop, change)| Bar::new(crop, [change], None)).to_vec(),
    );
    let table =
        Table::with_rows(["crop", "% change"], changes.map(|(crop, change)| row![crop, change]));
    let page = Page::new("Scenario", "The figures are synthetic.", true)
        .section(Section::new("Areas", "What each crop gains.").charts([chart]).table(table));
    println!("{}", page.to_html()?);
    Ok(())
}

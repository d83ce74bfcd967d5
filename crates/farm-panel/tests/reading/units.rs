//! Values in the wrong unit, whether one or many.

use farm_panel::io::Reading;

use crate::{assert_warns, read_files};

/// Sixty farms over four years. `change` may alter each row's area of rye, its yield and its price.
fn read(change: impl Fn(usize, &mut [f64; 3])) -> Reading {
    let row = |row: usize| {
        let wave = |step: f64| (step * row as f64).sin();
        let mut values = [
            20.0 * (1.5 * (row / 4) as f64).sin().exp(),
            6.0 * (0.5 * wave(2.3)).exp(),
            150.0 + 30.0 * wave(0.7),
        ];
        change(row, &mut values);
        let [area, yields, price] = values;
        format!(
            "{},{},{area},{yields},{price},{},3,200\n",
            row / 4,
            2010 + row % 4,
            area / 2.0 + 1e-3
        )
    };
    let file = format!(
        "farm,year,area_rye,t_rye,p_rye,area_pea,t_pea,p_pea\n{}",
        (0..240).map(row).collect::<String>()
    );
    let columns = "area = 'area_{crop}'\nyield = 't_{crop}'\nprice = 'p_{crop}'";
    read_files(&[("a.csv", file.as_bytes())], "", columns).unwrap()
}

#[test]
fn a_column_in_two_units_is_pointed_out() {
    assert_eq!(read(|_, _| {}).warnings, [""; 0]);
    let per_kilo = read(|row, [.., price]| *price /= if row / 4 % 2 == 0 { 1000.0 } else { 1.0 });
    assert_warns(&per_kilo, &["two units", "price of rye has 50% of its values"]);
    let quintals = read(|row, [_, yields, _]| *yields *= if row < 80 { 10.0 } else { 1.0 });
    assert_warns(
        &quintals,
        &["two units", "yield of rye has 67% of its values about 10 times below"],
    );
    let ares = read(|row, [area, ..]| *area *= if row % 4 > 1 { 100.0 } else { 1.0 });
    assert_warns(&ares, &["two units", "farms' land", "in 2011", "in 2012"]);
}

#[test]
fn a_harmless_outlier_hides_no_gross_one() {
    let reading = read(|row, [area, yields, price]| match row {
        3 => *area = 1e-12,
        5 => *price = 1e-9,
        9 => *price = 4000.0,
        14 => *yields = 900.0,
        _ => {}
    });
    let gross = "The yield of rye on farm `3` in 2012 is 900.000; the price of rye on farm `2` in 2011 is 4000.000";
    assert_warns(&reading, &[gross, "1.00e-9"]);
}

/// A number for people to read: three significant digits, or all the digits before the point.
pub fn rounded(value: f64) -> String {
    let size = value.abs();
    if size == 0.0 {
        return "0".to_owned();
    }
    if !(1e-5..1e12).contains(&size) {
        return format!("{value:.2e}");
    }
    let decimals = (2.0 - size.log10().floor()).max(0.0) as usize;
    let text = format!("{size:.decimals$}");
    let mut grouped = String::from(if value < 0.0 { "-" } else { "" });
    for (place, digit) in text.chars().enumerate() {
        if size >= 1e4 && place > 0 && (text.len() - place) % 3 == 0 {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

/// A number with every digit, as a CSV file has it.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        (value + 0.0).to_string()
    } else {
        format!("{value:e}")
    }
}

/// An axis label, without the trailing zeros or the rounding noise of a tick's position.
pub(crate) fn tick(value: f64) -> String {
    let tidy: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match tidy.abs() {
        ..1e-14 => "0".to_owned(),
        1e-4..1e6 => tidy.to_string(),
        _ => format!("{tidy:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!(
            [0.0, 0.000456789, -1.2345, 1234.5678, -1234567.8, 1e-9].map(rounded),
            ["0", "0.000457", "-1.23", "1235", "-1,234,568", "1.00e-9"]
        );
        assert_eq!([0.30000000000000004, -5e-17, 2e6].map(tick), ["0.3", "0", "2e6"]);
    }
}

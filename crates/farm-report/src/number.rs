/// A number for people to read: three significant digits, or all the digits before the point.
pub fn rounded(value: f64) -> String {
    let size = value.abs();
    if size == 0.0 {
        return "0".to_owned();
    }
    if !(1e-5..1e12).contains(&size) {
        return format!("{value:.2e}");
    }
    fixed(value, (2.0 - size.log10().floor()).max(0.0) as usize)
}

/// The decimals that suit a column, if there are any that leave each number two significant digits and none more
/// than seven. If they are `required`, they give the middle number three, and there are at most four.
pub(crate) fn decimals(numbers: impl Iterator<Item = f64>, required: bool) -> Option<usize> {
    let mut powers: Vec<i32> = numbers
        .filter(|number| number.is_normal())
        .map(|number| number.abs().log10().floor() as i32)
        .collect();
    powers.sort_unstable();
    let (&least, &middle, &most) = (powers.first()?, powers.get(powers.len() / 2)?, powers.last()?);
    let decimals =
        if required { (2 - middle).clamp(0, 4) } else { (2 - middle).max(1 - least).max(0) };
    (most < 12 && (required || decimals == 0 || (decimals <= 5 && most + decimals < 7)))
        .then_some(decimals as usize)
}

/// A number with so many decimals, and commas between its thousands.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{:.decimals$}", value.abs());
    let whole = text.find('.').unwrap_or(text.len());
    let mut grouped =
        String::from(if value < 0.0 && text.contains(|digit| !"0.".contains(digit)) {
            "-"
        } else {
            ""
        });
    for (place, digit) in text.chars().enumerate() {
        if whole > 4 && (1..whole).contains(&place) && (whole - place) % 3 == 0 {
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
        let column = |numbers: &[f64], required| decimals(numbers.iter().copied(), required);
        assert_eq!(
            [
                column(&[12.5, 0.34, 150.0], false),
                column(&[1e-4, 1e4], false),
                column(&[1e-4, 1e4], true)
            ],
            [Some(2), None, Some(0)]
        );
        assert_eq!([fixed(-12345.678, 1), fixed(-0.004, 2)], ["-12,345.7", "0.00"]);
        assert_eq!([0.30000000000000004, -5e-17, 2e6].map(tick), ["0.3", "0", "2e6"]);
    }
}

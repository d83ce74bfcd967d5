//! The table and the report of the farms that score zero and still have slack.

use dea_network::Class;
use farm_report::{Section, Table, row};

use super::Scored;
use crate::sheet::Rows;

/// The summary counts a slack apart if it is over this share of the farm's value.
const LARGE_SLACK: f64 = 0.01;

pub(super) fn shares(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.means.iter().filter(|mean| mean.year.is_some()).map(|mean| {
        let direction = &all.fit.directions[mean.direction];
        row![direction, mean.year, mean.farms, mean.at_zero, mean.efficient, mean.weakly_efficient]
    });
    let columns = "direction year farms share_at_zero share_efficient share_weakly_efficient";
    (columns.to_owned(), Box::new(rows))
}

/// The numbers of farm-years in one direction.
struct Counts {
    efficient: usize,
    weakly_efficient: usize,
    with_large_slack: usize,
}

fn counts(all: &Scored, direction: usize) -> Counts {
    let of_class = |class: Class| {
        let scores = all.fit.scores.iter();
        scores.filter(move |score| score.direction == direction && score.class() == Some(class))
    };
    Counts {
        efficient: of_class(Class::Efficient).count(),
        weakly_efficient: of_class(Class::WeaklyEfficient).count(),
        with_large_slack: of_class(Class::WeaklyEfficient)
            .filter(|score| score.largest_slack > Some(LARGE_SLACK))
            .count(),
    }
}

pub(super) fn headline(all: &Scored) -> Vec<String> {
    let line = |(direction, name): (usize, &String)| {
        let Counts { efficient, weakly_efficient, with_large_slack } = counts(all, direction);
        (weakly_efficient > 0).then(|| {
            format!(
                "Only weakly efficient in `{name}`: {weakly_efficient} of the {} farm-years that score zero, {with_large_slack} of them with a slack of over 1%",
                efficient + weakly_efficient
            )
        })
    };
    all.fit.directions.iter().enumerate().filter_map(line).collect()
}

pub(super) fn section(all: &Scored) -> Option<Section> {
    let rows = all.fit.directions.iter().enumerate().map(|(direction, name)| {
        let Counts { efficient, weakly_efficient, with_large_slack } = counts(all, direction);
        row![name, efficient, weakly_efficient, with_large_slack]
    });
    let headers =
        ["Direction", "Efficient", "Weakly efficient", "Of which with a slack of over 1%"];
    let text = "These are the farm-years that score zero. A weakly efficient farm cannot improve all the variables of the direction at once, but a mix of other farms does better in some variable and no worse in any. It is therefore no example of best practice. targets.csv gives its slacks.";
    all.table
        .details
        .then(|| Section::new("Weak efficiency", text).table(Table::with_rows(headers, rows)))
}

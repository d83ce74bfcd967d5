//! What of a rotation fit may leave a data room.

use crate::disclosure::{Aggregate, Figure, Listing, Weighing};

pub(super) const LISTING: Listing = Listing {
    aggregates: &[
        Aggregate {
            file: "effects.csv",
            keys: "netput previous_crop crop",
            values: "estimate std_error identified lower upper reference reason",
            figure: |census, row| {
                let subject = row.texts("netput previous_crop crop reference");
                // The same figure is in `parameters.csv`, where its reference is not named.
                let name =
                    ["netput", "previous_crop", "crop"].map(|column| row.text(column)).join(":");
                Figure::new(census.about(&subject, None, Weighing::Equal))
                    .named(format!("effect {name} value"))
            },
        },
        Aggregate {
            file: "mean_shares.csv",
            keys: "previous_crop crop",
            values: "share",
            figure: |census, row| {
                let support = census.about(&row.texts("previous_crop crop"), None, Weighing::Area);
                Figure::new(support).share_of(row.text("crop").to_owned(), row.number("share"))
            },
        },
    ],
    blocks: "effect rho error",
    needs_consecutive_years: true,
    ..Listing::NOTHING
};

//! What of a multi-crop fit may leave a data room.

use farm_inference::Support;
use farm_panel::{Panel, names};
use indexmap::IndexMap;

use crate::disclosure::{Aggregate, Figure, Listing, Stated, Weighing};

/// The fixed costs are not among the blocks, since they may rest on the few farms that drop a crop.
pub(super) const LISTING: Listing = Listing {
    aggregates: &[
        Aggregate {
            file: "elasticities.csv",
            keys: "crop price_of",
            values: "acreage within_regime regime_switching yield input std_error lower upper",
            figure: Aggregate::elasticity,
        },
        Aggregate {
            file: "shares.csv",
            keys: "crop",
            values: "observed baseline",
            figure: |census, row| {
                let support = census.about(row.text("crop"), None, Weighing::Area);
                Figure::new(support).share_of("land".to_owned(), row.number("observed"))
            },
        },
    ],
    blocks: "potential_yield input_requirement acreage_cost input_flexibility acreage_flexibility regime_scale \
        yield_loading acreage_loading yield_control input_control acreage_control farm_control own_price_weight \
        yield_error input_error acreage_error persistence year_effect_share",
    ..Listing::NOTHING
};

type Nests = IndexMap<String, Vec<String>>;

/// Whether a row has any of a crop or of a nest. The fit has checked that no nest is within itself.
fn grows(panel: &Panel, nests: &Nests, member: &str, row: usize) -> bool {
    match nests.iter().find(|(name, _)| names::fold(name) == names::fold(member)) {
        Some((_, members)) if names::find(member, panel.crops()).is_none() => {
            members.iter().any(|member| grows(panel, nests, member, row))
        }
        _ => names::find(member, panel.crops()).is_some_and(|crop| panel.area()[[row, crop]] > 0.0),
    }
}

/// A nest's flexibility rests on the farms that divide its land, and the regime scale on those that change their crop set.
pub(super) fn stated(panel: &Panel, nests: &Nests) -> Stated {
    let farms = |test: &dyn Fn(usize, usize) -> bool| {
        let passes =
            |&farm: &usize| panel.rows_of(farm).any(|row| test(panel.rows_of(farm).start, row));
        Support::of_farms((0..panel.farms().len()).filter(passes).count())
    };
    let grown = |row: usize| panel.area().row(row).into_iter().map(|&area| area > 0.0);
    let of_nests = nests.iter().map(|(name, members)| {
        let divides =
            |_, row| members.iter().filter(|member| grows(panel, nests, member, row)).count() > 1;
        (("acreage_flexibility", Some(name.clone())), farms(&divides))
    });
    let of_blocks = [
        (
            ("acreage_flexibility", None),
            farms(&|_, row| grown(row).filter(|&is_grown| is_grown).count() > 1),
        ),
        (("regime_scale", None), farms(&|first, row| grown(first).ne(grown(row)))),
    ];
    of_nests.chain(of_blocks).collect()
}

//! The tables of a rotation fit.

use std::sync::Arc;

use farm_panel::Panel;
use farm_report::row;
use mpec_rotation::Fit;

use crate::sheet::{MakeRows, Rows, Sheet, streamed};

pub(super) fn all(fitted: &Arc<(Panel, Fit)>) -> Vec<(&'static str, Sheet)> {
    let sheets: [(&str, MakeRows<(Panel, Fit)>); 4] = [
        ("effects.csv", effects),
        ("mean_shares.csv", mean_shares),
        ("sequences.csv", sequences),
        ("land_values.csv", land_values),
    ];
    sheets.into_iter().map(|(name, sheet)| (name, streamed(fitted, sheet))).collect()
}

fn effects((_, fit): &(Panel, Fit)) -> (String, Rows<'_>) {
    let rows = fit.effects.iter().map(|effect| {
        let (estimate, crops) = (super::estimate(fit, effect), &fit.crops);
        let interval = estimate.and_then(|estimate| estimate.interval);
        row![
            &effect.netput,
            &crops[effect.previous_crop],
            &crops[effect.crop],
            estimate.map(|estimate| estimate.value),
            estimate.and_then(|estimate| estimate.std_error),
            estimate.is_some(),
            interval.map(|(lower, _)| lower),
            interval.map(|(_, upper)| upper),
            &crops[fit.references[effect.crop]],
            effect.estimate.err().map(|doubt| doubt.reason())
        ]
    });
    (
        "netput previous_crop crop estimate std_error identified lower upper reference reason"
            .to_owned(),
        Box::new(rows),
    )
}

fn mean_shares((_, fit): &(Panel, Fit)) -> (String, Rows<'_>) {
    let rows = fit
        .mean_shares
        .indexed_iter()
        .map(|((previous, crop), &share)| row![&fit.crops[previous], &fit.crops[crop], share]);
    ("previous_crop crop share".to_owned(), Box::new(rows))
}

fn sequences((panel, fit): &(Panel, Fit)) -> (String, Rows<'_>) {
    let rows = fit.sequences.iter().flat_map(move |sequence| {
        sequence.shares.indexed_iter().filter(|&(_, &share)| share > 0.0).map(
            move |((previous, crop), &share)| {
                row![
                    panel.farm_of(sequence.row),
                    panel.years()[sequence.row],
                    &fit.crops[previous],
                    &fit.crops[crop],
                    share * sequence.areas[crop],
                    share
                ]
            },
        )
    });
    ("farm year previous_crop crop area share".to_owned(), Box::new(rows))
}

fn land_values((panel, fit): &(Panel, Fit)) -> (String, Rows<'_>) {
    let rows = fit.sequences.iter().flat_map(move |sequence| {
        fit.crops.iter().zip(&sequence.land_values).filter_map(move |(previous, value)| {
            Some(row![
                panel.farm_of(sequence.row),
                panel.years()[sequence.row],
                previous,
                (*value)?
            ])
        })
    });
    ("farm year previous_crop land_value".to_owned(), Box::new(rows))
}

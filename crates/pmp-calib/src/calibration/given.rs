//! Slopes from the multi-crop model.

use farm_numerics::dense;
use farm_panel::names;

use crate::data::Sample;
use crate::{Error, Settings};

pub(super) fn slopes(sample: &mut Sample, settings: &Settings) -> Result<(), Error> {
    let (crops, count) = (&sample.model.crops, sample.model.crops.len());
    for farm in &mut sample.model.farms {
        farm.slopes = vec![0.0; count * count];
        let mut fits = true;
        for (crop, other, slope) in
            settings.slopes.get(&(farm.farm.clone(), farm.year)).into_iter().flatten()
        {
            let place = |name: &str| {
                crops
                    .iter()
                    .position(|crop| crop == name)
                    .or_else(|| names::find(name, crops))
                    .filter(|&crop| farm.area[crop] > 0.0)
            };
            match place(crop).zip(place(other)) {
                Some((crop, other)) => {
                    (farm.slopes[crop * count + other], farm.slopes[other * count + crop]) =
                        (*slope, *slope)
                }
                None => fits = false,
            }
        }
        let mut among_grown: Vec<f64> = farm
            .grown()
            .flat_map(|crop| farm.grown().map(move |other| crop * count + other))
            .map(|cell| farm.slopes[cell])
            .collect();
        if !(fits && dense::cholesky(&mut among_grown, farm.grown().count())) {
            return Err(Error::Data(format!(
                "the slopes of farm `{}` in {} are not those of the crops that it grows. Fit the multi-crop model on these data, with the same crops",
                farm.farm, farm.year
            )));
        }
    }
    Ok(())
}

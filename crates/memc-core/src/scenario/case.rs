//! A scenario, checked against a model and applied to its data.

use farm_panel::menu::Smoothing;
use farm_panel::names;

use super::Scenario;
use super::technologies::CropMenu;
use crate::data::problem::Problem;
use crate::data::sample::{Record, Sample};
use crate::tree::CropSet;
use crate::{Error, RegimeChoice};

/// A gain from variety alone is pointed out above this share of the mean revenue.
const MARKED_BONUS: f64 = 0.02;

#[derive(Clone)]
pub(super) struct Case {
    pub sample: Sample,
    /// The places of the regimes that the rules forbid.
    pub forbidden: Vec<usize>,
    pub menus: Vec<CropMenu>,
    pub warnings: Vec<String>,
}

/// The place of a crop or an input that `setting` names.
pub(super) fn find(setting: &str, name: &str, known: &[String]) -> Result<usize, Error> {
    names::find(name, known).ok_or_else(|| {
        Error::setting(setting, format!("the fit has no `{name}`. {}", names::suggest(name, known)))
    })
}

impl Case {
    pub fn new(
        scenario: &Scenario,
        problem: &Problem,
        sample: &Sample,
        selected: impl Fn(&Record) -> bool + Copy,
    ) -> Result<Self, Error> {
        let (mut warnings, mut menus) = (Vec::new(), Vec::<CropMenu>::new());
        for (crop, menu) in &scenario.menus {
            let menu = CropMenu::new(crop, menu, sample)?;
            if menus.iter().any(|other| other.crop == menu.crop) {
                return Err(Error::setting(format!("technology.{crop}"), "the crop has two menus"));
            }
            if let Smoothing::Mean(_) = menu.menu.smoothing() {
                warnings.push(format!("The return of {crop} is the mean over its technologies. That falls when a worse one gains ground, so a subsidy on a minor technology can shrink the crop. "));
            }
            let new =
                menu.menu.technologies().iter().filter(|own| own.share() == 0.0).count() as f64;
            if let Smoothing::LogSumExp(rho) = menu.menu.smoothing()
                && new.ln_1p() / rho > MARKED_BONUS * problem.layout.money
            {
                warnings.push(format!("Under the log-sum-exp, a new technology raises the return of {crop} even if it pays no more than the present practice: by up to {:.3} per hectare at this `responsiveness`. If that is not meant, raise it, or choose \"max\".", new.ln_1p() / rho));
            }
            menus.push(menu);
        }
        Ok(Self {
            sample: scenario.apply(sample, problem.layout.money, selected, &mut warnings)?,
            forbidden: scenario.forbidden(problem, sample, &mut warnings)?,
            menus,
            warnings,
        })
    }
}

impl Scenario {
    fn forbidden(
        &self,
        problem: &Problem,
        sample: &Sample,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<usize>, Error> {
        let set = |setting: &str, crops: &[String]| {
            crops.iter().try_fold(0, |set: CropSet, crop| {
                Ok::<CropSet, Error>(set | 1 << find(setting, crop, &sample.crops)?)
            })
        };
        let (banned, required) =
            (set("rules.ban", &self.banned)?, set("rules.require", &self.required)?);
        if self.min_crops == 0 && banned | required == 0 {
            return Ok(Vec::new());
        }
        let fail = |problem: String| Err(Error::setting("rules", problem));
        if problem.form.regime_choice == RegimeChoice::Exogenous {
            return fail("this fit takes crop sets as given, so no rule can change them. Fit it with `regime_choice = \"endogenous\"`".to_owned());
        }
        let meets = |set: CropSet| {
            set & banned == 0
                && set & required == required
                && set.count_ones() as usize >= self.min_crops
        };
        let count = problem.regimes.len();
        let forbidden: Vec<usize> =
            (0..count).filter(|&place| !meets(problem.regimes[place])).collect();
        if forbidden.len() == count {
            let widest = (CropSet::MAX >> (64 - sample.crops.len())) & !banned;
            return fail(if banned & required != 0 {
                format!(
                    "{} is both banned and required, so no crop set can meet them",
                    sample.names(banned & required).join(", ")
                )
            } else if widest == 0 || !meets(widest) {
                format!(
                    "no crop set can meet them, since they leave {} of the crops",
                    widest.count_ones()
                )
            } else {
                format!(
                    "none of the fit's {count} crop sets meets them. Fit with `regimes = \"all\"`, so that farms can choose sets that are not in the data"
                )
            });
        }
        let met = sample.records().filter(|record| meets(record.regime())).count();
        if forbidden.is_empty() {
            warnings.push(
                "Every crop set of the fit meets the rules, so they change nothing.".to_owned(),
            );
        } else if 20 * met < problem.farm_years {
            warnings.push(format!("The rules are met by {met} of the {} farm-years in the data, so the result rests on the model's form.", problem.farm_years));
        }
        Ok(forbidden)
    }

    /// The sample under this scenario, with the years that are not `selected` left as they are.
    fn apply(
        &self,
        sample: &Sample,
        revenue: f64,
        selected: impl Fn(&Record) -> bool + Copy,
        warnings: &mut Vec<String>,
    ) -> Result<Sample, Error> {
        let mut changed = sample.clone();
        let crops = sample.crops.len();
        let tables = [
            ("price", &self.prices, &sample.crops),
            ("input_price", &self.input_prices, &sample.inputs),
            ("subsidy", &self.subsidies, &sample.crops),
        ];
        for (table, changes, known) in tables {
            for (index, (name, change)) in changes.iter().enumerate() {
                let fail = |problem: String| Error::setting(format!("{table}.{name}"), problem);
                let place = find(&format!("{table}.{name}"), name, known)?;
                if changes[..index]
                    .iter()
                    .any(|earlier| names::fold(&earlier.0) == names::fold(name))
                {
                    return Err(fail("it is changed twice".to_owned()));
                }
                if table == "price" && !sample.is_priced(place) {
                    return Err(fail("this crop has no price and yield in the data, so its price cannot change. A subsidy per hectare can".to_owned()));
                }
                let (mut highest, mut lowest, mut moved) = (0.0_f64, f64::INFINITY, Vec::new());
                let used: Vec<bool> = (0..crops)
                    .map(|crop| table != "input_price" || sample.has_uses(place, crop))
                    .collect();
                if !used.contains(&true) {
                    return Err(fail("the fit has no use of this input, so it cannot tell what a change in its price would cost".to_owned()));
                }
                for record in changed.farms.iter_mut().flat_map(|farm| &mut farm.years) {
                    let chosen = selected(record);
                    let cells = match table {
                        "price" => &mut record.price[place..=place],
                        "subsidy" => &mut record.subsidy[place..=place],
                        _ => &mut record.input_price[place * crops..][..crops],
                    };
                    for (cell, _) in cells.iter_mut().zip(&used).filter(|(_, used)| **used) {
                        (highest, lowest) = (highest.max(*cell), lowest.min(*cell));
                        if chosen {
                            moved.push((*cell, change.apply(*cell)));
                            *cell = change.apply(*cell);
                        }
                    }
                }
                if moved.iter().any(|&(_, after)| {
                    after.is_nan() || after.abs() > 1e30 || (table != "subsidy" && after <= 0.0)
                }) {
                    return Err(fail(format!(
                        "after \"{change}\" it must be finite on every farm, and a price must be above zero"
                    )));
                }
                let outside =
                    moved.iter().filter(|(_, after)| !(lowest..=highest).contains(after)).count();
                if moved.iter().all(|(before, after)| before == after) {
                    warnings.push(format!("{table}.{name} = \"{change}\" changes nothing."));
                } else if table == "subsidy"
                    && moved.iter().any(|(before, after)| (after - before).abs() > 0.5 * revenue)
                {
                    warnings.push(format!("{table}.{name} = \"{change}\" is over half the mean revenue per hectare, so the result rests on the model's form."));
                } else if table != "subsidy" && 2 * outside > moved.len() {
                    warnings.push(format!("{table}.{name} = \"{change}\" takes most farms beyond every price in the data, so the result rests on the model's form."));
                }
            }
        }
        Ok(changed)
    }
}

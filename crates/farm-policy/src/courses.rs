//! The courses that a farm can follow under a step's rules and payments.

use crate::ledger::Case;
use crate::population::holds;
use crate::step::{Demands, Measure, Scheme};
use crate::{Course, Limit, Offer, members};

/// Every subset of a set of rules, from the whole down.
pub(crate) fn subsets(set: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(set), move |&subset| subset.checked_sub(1).map(|below| below & set))
}

impl Course {
    fn demand(&mut self, demands: &Demands) {
        self.limits.extend_from_slice(&demands.limits);
        self.counts.extend_from_slice(&demands.counts);
        self.fallow = self.fallow.max(demands.fallow);
    }
}

/// One farm-year in one case.
pub(crate) struct Situation<'a> {
    pub case: &'a Case<'a>,
    pub row: usize,
    /// The rise in each crop's return, before any payment that depends on the course.
    pub gains: &'a [f64],
    /// The rise in the whole farm's decoupled payment.
    pub decoupled: f64,
}

impl Situation<'_> {
    /// The rules that the farm is subject to: those that bind, and those that it may choose not to meet.
    pub fn rules(&self) -> [u64; 2] {
        [false, true].map(|optional| {
            let rules = self.case.step.rules.iter().enumerate();
            rules
                .map(|(place, rule)| {
                    u64::from(rule.subject[self.row] && rule.is_optional() == optional) << place
                })
                .sum()
        })
    }

    /// The most that the farm could have of what a payment is paid on.
    fn most(scheme: &Scheme, offer: &Offer) -> f64 {
        match scheme.measure {
            Measure::Harvest(crops) => {
                offer.land * members(crops).map(|crop| offer.yields[crop]).fold(0.0, f64::max)
            }
            Measure::Farm => 1.0,
            _ => offer.land,
        }
    }

    /// Adds the courses of a farm that `follows` these rules: one for each combination of its payments' pieces.
    pub fn add_courses(&self, follows: u64, offer: &mut Offer) {
        let (step, [binding, optional]) = (self.case.step, self.rules());
        let unmet = (binding | optional) & !follows;
        let is_paid = |scheme: &Scheme| scheme.eligible[self.row] && scheme.requires & unmet == 0;
        let schemes = || step.payments.iter().zip(self.case.rates.iter().copied());
        let kinked = schemes().filter(|(scheme, _)| is_paid(scheme) && scheme.has_kinks());
        let combinations: usize = kinked
            .map(|(scheme, rate)| scheme.pieces(rate, Self::most(scheme, offer)).count())
            .product();

        for mut combination in 0..combinations {
            if offer.courses.len() == offer.count {
                offer.courses.push(Course::default());
            }
            let mut course = std::mem::take(&mut offer.courses[offer.count]);
            self.gains.clone_into(&mut course.gains);
            course.limits.clear();
            course.counts.clear();
            course.pays.clear();
            (course.follows, course.fallow, course.sure, course.penalty, course.lump) =
                (follows, 0.0, self.decoupled, 0.0, 0.0);
            course.demand(&step.demands);
            for (place, rule) in step.rules.iter().enumerate() {
                if holds(follows, place) {
                    course.demand(&rule.demands);
                } else if holds(unmet, place) {
                    course.penalty += rule.penalty.unwrap_or(0.0) * offer.land;
                }
            }

            for (scheme, rate) in schemes() {
                let most = Self::most(scheme, offer);
                let pay = is_paid(scheme).then(|| match scheme.measure {
                    Measure::Farm | Measure::Land => {
                        course.sure += scheme.amount(rate, most);
                        [scheme.amount(rate, most), 0.0]
                    }
                    Measure::Area(crops) | Measure::Harvest(crops) => {
                        let count = scheme.pieces(rate, most).count().max(1);
                        let Some(piece) = scheme.pieces(rate, most).nth(combination % count) else {
                            return [0.0; 2];
                        };
                        combination /= count;
                        let by_yield = scheme.measure == Measure::Harvest(crops);
                        course.limits.extend((piece.from > 0.0).then(|| Limit {
                            by_yield,
                            ..Limit::at_least(crops, piece.from / offer.land)
                        }));
                        course.limits.extend((piece.to < most).then(|| Limit {
                            by_yield,
                            ..Limit::at_most(crops, piece.to / offer.land)
                        }));
                        for crop in members(crops).filter(|_| !scheme.acts_as_price()) {
                            course.gains[crop] +=
                                piece.rate * if by_yield { offer.yields[crop] } else { 1.0 };
                        }
                        course.lump += piece.fixed;
                        [piece.fixed, piece.rate]
                    }
                });
                course.pays.push(pay);
            }
            course.lump += course.sure - course.penalty;
            offer.courses[offer.count] = course;
            offer.count += 1;
        }
    }
}

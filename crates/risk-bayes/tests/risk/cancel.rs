//! Watching a fit, and cancelling it.

use std::ops::ControlFlow;
use std::sync::Mutex;

use risk_bayes::{Error, fit_observed};

#[test]
fn a_fit_that_is_cancelled_in_any_stage_returns_the_error_and_reports_no_more() {
    let (panel, settings) = (crate::Parts::new(30).panel(), crate::grouped());
    let run = |last_report: usize| {
        let stages = Mutex::new(Vec::new());
        let result = fit_observed(&panel, &settings, &|progress| {
            let mut stages = stages.lock().unwrap();
            stages.push(progress.stage);
            if stages.len() == last_report {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        (result.err(), stages.into_inner().unwrap())
    };
    let (error, stages) = run(usize::MAX);
    assert_eq!(error, None);
    let by_stage: Vec<_> = stages.chunk_by(|a, b| a == b).collect();
    assert_eq!(
        by_stage.iter().map(|reports| reports[0]).collect::<Vec<_>>(),
        ["preparing the data", "posterior mode", "standard errors", "elasticities"]
    );
    let mut before = 0;
    for reports in by_stage {
        for last_report in [before + 1, before + reports.len().div_ceil(2), before + reports.len()]
        {
            assert_eq!(run(last_report), (Some(Error::Cancelled), stages[..last_report].to_vec()));
        }
        before += reports.len();
    }
}

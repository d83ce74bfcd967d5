//! What the library gives the Python and R packages.

use farmetrics::{Error, Frame, Model, Options, Results, Scenario, Spec, Synthetic};

use crate::Desk;
use crate::library::assert_same_tables;

#[test]
fn results_come_back_from_their_bytes_and_damaged_bytes_are_refused() {
    let (desk, options) = (Desk::with_demo("pmp", 20), Options::default());
    let Synthetic { data, spec, .. } = Synthetic::draw(Model::Pmp, Some(20), 1).unwrap();
    let fit = Spec::from_toml(&spec).unwrap().fit(&data, &options).unwrap();
    let bytes = fit.to_bytes().unwrap();
    let again = Results::from_bytes(&bytes).unwrap();
    assert_eq!((again.to_string(), again.report_html()), (fit.to_string(), fit.report_html()));
    assert_same_tables(&again, &desk.path("results/pmp"));
    let answer = again.simulate(&Scenario::read(desk.path("soya.toml")).unwrap(), &options);
    assert_same_tables(&answer.unwrap(), &desk.path("results/soya"));
    for cut in [0, 100, bytes.len() - 30] {
        let error = Results::from_bytes(&bytes[..cut]).unwrap_err();
        assert!(matches!(&error, Error::Input(text) if text.contains("damaged")), "{error}");
    }
}

/// With `x + z` in place of the regressor `z`, the coefficient of `x` is the difference of the two.
#[test]
fn the_covariance_gives_the_standard_error_of_a_difference() {
    let data = Synthetic::draw(Model::Pstr, Some(40), 1).unwrap().data;
    let spec = "model = 'pstr'\ndata = { farm = 'farm', year = 'year' }\n[pstr]\ntransition = 'common'
        transition_variable = { change_in_ratio = ['feed_price', 'milk_price'] }
        equations = [{ outcome = 'feed', switching = ['feed_price'], controls = ['cereal_price', 'mix'] }]";
    let [x, z] = ["cereal_price", "fertiliser_price"].map(|name| data.numbers(name).unwrap());
    let covariance = |share: f64| -> Frame {
        let mix: Vec<f64> =
            x.iter().zip(&z).map(|(x, z)| share * x.unwrap() + z.unwrap()).collect();
        let data = data.clone().with_column("mix", mix).unwrap();
        let fit = Spec::from_toml(spec).unwrap().fit(&data, &Options::default());
        fit.unwrap().table("parameter_covariance").unwrap()
    };
    let cell = |table: &Frame, row: &str, column: &str| {
        let names = table.texts("name").unwrap();
        let place = names.iter().position(|name| *name == Some(&format!("feed:{row}"))).unwrap();
        table.numbers(&format!("control[feed:{column}]")).unwrap()[place].unwrap()
    };
    let (plain, mixed) = (covariance(0.0), covariance(1.0));
    let (alone, shared) =
        (cell(&plain, "cereal_price", "cereal_price"), cell(&plain, "cereal_price", "mix"));
    let found =
        (alone + cell(&plain, "mix", "mix") - cell(&mixed, "cereal_price", "cereal_price")) / 2.0;
    assert!((found / shared - 1.0).abs() < 1e-3, "{found} and {shared}");
}

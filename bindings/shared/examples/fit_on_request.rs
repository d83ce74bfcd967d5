//! The reference of `bindings/benches/overhead.py`. It fits a model's synthetic farms once for each line of its input.

use farmetrics::{Options, Spec, Synthetic};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = std::env::args().nth(1).ok_or("name a model")?.parse()?;
    let Synthetic { data, spec, .. } = Synthetic::draw(model, None, 1)?;
    let spec = Spec::from_toml(&spec)?;
    for line in std::io::stdin().lines() {
        line?;
        println!("{:?}", spec.fit(&data, &Options::default())?.status());
    }
    Ok(())
}

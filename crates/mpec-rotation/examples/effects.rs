//! Estimates the effects on yields from synthetic farms, and sets the truth beside them.

use mpec_rotation::Settings;
use mpec_rotation::synthetic::Design;

fn main() -> Result<(), mpec_rotation::Error> {
    let mut design = Design::new(722);
    (design.yield_noise, design.input_noise) = (0.3, 0.1);
    let fit =
        mpec_rotation::fit(&design.draw(1)?.panel, &Design::with_references(Settings::default()))?;
    println!("Effects on the yields of synthetic farms\n{:28} {:>6}  estimate", "", "truth");
    for effect in fit.effects.iter().filter(|effect| effect.netput == "yield") {
        let sequence =
            format!("{} after {}", fit.crops[effect.crop], fit.crops[effect.previous_crop]);
        let estimate = effect.estimate.map_or_else(
            |doubt| doubt.reason().to_owned(),
            |(value, error)| format!("{value:5.2} ({error:.2})"),
        );
        println!(
            "{sequence:28} {:6.2}  {estimate}",
            design.effects[[0, effect.previous_crop, effect.crop]]
        );
    }
    Ok(())
}

//! How fast the error of one NF3 step falls with the frequency, for each kind of resonance.

use crate::support::*;

fn with_harmonics<'a, const D: usize>(
    equation: Equation<'a, D>,
    harmonics: &[i32],
    shape: impl Fn(Drive<'a, D>, f64) -> Drive<'a, D>,
) -> Equation<'a, D> {
    harmonics.iter().fold(equation, |equation, &n| equation.plus(shape(Drive::new(1.0).harmonic([n]), n.into())))
}

fn power_of_decay<'a, const D: usize>(solver: impl Fn(f64) -> Solver<'a, D>) -> f64 {
    let [low, high] = [80.0, 800.0].map(|periods| {
        let solver = solver(4.0 + periods * PI);
        let [step, right] =
            [solver.clone().steps(1), solver.tolerance(1e-13)].map(|solver| solver.solve(0.0, 0.25).unwrap());
        distance(step.u(), right.u())
    });
    (low / high).log10().round()
}

#[test]
fn resonances_cost_what_the_manual_says() {
    let powers =
        [(&[1, 2], true), (&[1, -1], false), (&[1, -1], true), (&[1, -2], true)].map(|(harmonics, corrected)| {
            let field = power_of_decay(|w| {
                let heat =
                    Equation::first_order([Boundary::Periodic(0.0, TAU)], &[w]).plus(Drive::new(1.0).derivative([2]));
                let equation = with_harmonics(heat, harmonics, |drive, n| drive.profile(move |[x]| (x + n).cos()));
                if corrected { equation } else { equation.allow_resonance() }
                    .solver()
                    .points([24])
                    .initial(|[x]| x.cos().exp())
            });
            let matrix = power_of_decay(|w| {
                let free = Equation::first_order([], &[w]).plus(Drive::new(3.0 * I).matrix(&sigma_z()));
                let equation = with_harmonics(free, harmonics, |drive, n| drive.matrix(&(sigma_x() + sigma_z() * n)));
                if corrected { equation } else { equation.allow_resonance() }.solver().initial_state(&UP)
            });
            [field, matrix]
        });
    assert_eq!(powers, [[3.0, 3.0], [2.0, 1.0], [3.0, 1.0], [3.0, 2.0]]);
}

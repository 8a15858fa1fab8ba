//! Equations as their authors write them.

use crate::support::*;

problem!(Cosine: equation(u_t = 2 * cos(3 * w * t + 1/2)^2 * u), initial(u = 1));
problem!(Doubled: equation(u_t = u + u * cos(1 + t * w * 6)), initial(u = 1));
problem!(Euler: equation(2i * u_t - 2i * u = i * (exp(6i * w * t + i) + exp(-i * (6 * w * t + 1))) * u), initial(u = 1));
problem!(Cancelling: equation(u_t = (2 - 2 * sin(3 * w * t + 0.5)^2 + sin(w * t) - cos(w * t - pi / 2)) * u), initial(u = 1));

const _: () = assert!(Cosine::FREQUENCIES.len() == 2 && Cosine::FREQUENCIES[1][0] == 6);
const _: () = assert!(Cosine::RESONANCES.len() == 8 && Cosine::RESONANCES[0][0][0] == -6);

#[test]
fn spellings_of_one_equation_agree() {
    assert_eq!([Doubled::FREQUENCIES, Euler::FREQUENCIES, Cancelling::FREQUENCIES], [&[&[-6][..], &[6]]; 3]);
    let w = 7.0;
    let end = |solver: Solver<'_, 0>| solver.steps(9).solve(0.0, 1.0).unwrap().u().to_vec();
    for other in [end(Doubled { w }.solver()), end(Euler { w }.solver()), end(Cancelling { w }.solver())] {
        assert_below(distance(&other, &end(Cosine { w }.solver())), 1e-14);
    }
}

problem!(Fractions { phi }:
    equation(u_t = (cos(w * t / 2 + phi) + sin(w * t / 3)) * u),
    exact(u = exp(2 * sin(w * t / 2 + phi) / w - 3 * cos(w * t / 3) / w)),
);
problem!(Cycles: equation(u_t = cos(2 * pi * w * t)^3 * u), exact(u = exp((sin(2 * pi * w * t) - sin(2 * pi * w * t)^3 / 3) / (2 * pi * w))));
problem!(Travelling { k }:
    domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx + (-w * cos(k * x - w * t) + k^2 * sin(k * x - w * t) - k^2 * cos(k * x - w * t)^2) * u),
    exact(u = exp(sin(k * x - w * t))),
);

#[test]
fn phases_fractions_and_travelling_waves() {
    assert_eq!(Fractions::FREQUENCIES, [[-3], [-2], [2], [3]]);
    assert_eq!(Cycles::FREQUENCIES, [[-3], [-1], [1], [3]]);
    assert_converges(Fractions { w: 9.0, phi: 0.4 }.solver(), 16);
    assert_converges(Cycles { w: 1.3 }.solver(), 32);
    assert_converges(Travelling { w: 3.0, k: 1.0 }.solver().points([32]), 64);
}

#[nf3::problem(
    equation(u_t = cos(ω1 * t) * cos(ω2 * t) * u),
    exact(u = exp(sin((ω1 + ω2) * t) / (2 * (ω1 + ω2)) + t * sinc((ω1 - ω2) * t) / 2)),
)]
struct Beat {
    #[frequency]
    ω1: f64,
    #[frequency]
    ω2: f64,
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.sin() / x }
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx + 9 * cos(x) * (exp(i * a * t) + exp(-i * b * t)) * u), initial(u = exp(cos(x))))]
struct Close {
    #[frequency]
    a: f64,
    #[frequency]
    b: f64,
}
problem!(Equal: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx + 18 * cos(x) * cos(w * t) * u), initial(u = exp(cos(x))));

#[test]
fn several_frequencies_lose_nothing_when_they_come_close() {
    assert_eq!(Beat::FREQUENCIES, [[-1, -1], [-1, 1], [1, -1], [1, 1]]);
    for ω2 in [5.0, 5.0 + 1e-12, 5.0 + 1e-6, 10.0, 50f64.sqrt()] {
        assert_converges(Beat { ω1: 5.0, ω2 }.solver(), 32);
    }
    let end = |solver: Solver<'_, 1>| solver.points([32]).steps(10).solve(0.0, 1.0).unwrap().u().to_vec();
    assert_below(
        distance(&end(Close { a: 300.0, b: 300.0 + 1e-11 }.solver()), &end(Equal { w: 300.0 }.solver())),
        1e-11,
    );
}

fn ramp(t: f64) -> f64 {
    t * t
}

/// A struct with all that a struct may have.
#[nf3::problem(
    equation(y_t = (self.pulse(t) + ramp(t) * cos(w * t) + gain * shape(t)) * y),
    exact(y = exp(i * sin(t) + t^2 * sin(w * t) / w + 2 * t * cos(w * t) / w^2 - 2 * sin(w * t) / w^3 + gain * t^2)),
)]
#[derive(Clone, Debug)]
struct Rich<'a, F: Fn(f64) -> f64, const N: usize>
where
    F: Clone,
{
    /// In radians.
    #[frequency]
    w: f64,
    gain: Complex64,
    shape: F,
    label: &'a str,
    unused: [u8; N],
}

impl<F: Fn(f64) -> f64 + Clone, const N: usize> Rich<'_, F, N> {
    fn pulse(&self, t: f64) -> Complex64 {
        I * t.cos()
    }
}

#[test]
fn functions_methods_closures_and_generics() {
    let rich = Rich { w: 4.0, gain: Complex64::new(0.3, 0.5), shape: |t| 2.0 * t, label: "run", unused: [0; 3] };
    assert_converges(rich.solver(), 16);
}

problem!(Sourced:
    domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx + cos(w * t) * u + sin(x) * (w * cos(w * t) + sin(w * t) + t + 1 - cos(w * t) * (sin(w * t) + t))),
    exact(u = sin(x) * (sin(w * t) + t)),
);
problem!(Moving:
    domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx + (self.drift(x, t) + cos(w * t)) * u),
    exact(u = exp(sin(x - t) + sin(w * t) / w)),
);
problem!(Undriven: domain(x in periodic(0, 2 * pi)), equation(i * psi_t = -psi_xx), exact(psi = exp(2i * x - 4i * t)));
problem!(Oscillator: equation(y_tt + 4 * y = cos(w * t)), exact(y = cos(w * t) / (4 - w^2) + sin(2 * t)));

impl Moving {
    fn drift(&self, x: f64, t: f64) -> f64 {
        let (sin, cos) = (x - t).sin_cos();
        sin - cos - cos * cos
    }
}

#[test]
fn sources_moving_potentials_and_no_drive() {
    assert_converges(Sourced { w: 5.0 }.solver().points([8]), 32);
    assert_converges(Moving { w: 5.0 }.solver().points([32]), 32);
    assert_below(error(Oscillator { w: 5.0 }.solver().tolerance(1e-11)), 2e-11);
    assert_below(error(Oscillator { w: 5.0 }.solver().steps(16)), 1e-9);
    assert!(Undriven::FREQUENCIES.is_empty());
    assert_below(error(Undriven { w: 0.0 }.solver().points([8]).steps(1)), 1e-14);
    assert_below(error(Undriven { w: 0.0 }.solver()), 1e-14);
}

problem!(Many: domain(x in periodic(0, 1)), equation(u_t = cos(w * t)^64 * u), initial(u = 1), resonance(allow));
problem!(Denied: equation(u_t = (exp(i * w * t) + exp(2i * w * t)) * u), resonance(deny));

#[test]
fn sixty_four_harmonics() {
    assert_eq!((Many::FREQUENCIES.len(), Denied::RESONANCES.len()), (64, 0));
    let mean: f64 = (1..=32).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    let solver = Many { w: 1000.0 * PI }.solver().points([1]).solve(0.0, 1.0);
    assert_below((solver.unwrap().u()[0] - mean.exp()).norm(), 1e-8);
    assert_below(
        (Many { w: 1000.0 * PI }.solver().points([1]).steps(1).solve(0.0, 1.0).unwrap().u()[0] - mean.exp()).norm(),
        1e-8,
    );
}

#[test]
fn explain_says_what_was_understood() {
    for part in [
        "L u = u_xx - 1/2*(",
        "harmonic -2: ",
        "resonances (pairs are corrected): (-2, 2)",
        "m(0, 3) of (1) = 6*exp(1*z)/z^4",
        "transforms per NF3 step: ",
    ] {
        assert!(Travelling::explain().contains(part), "no `{part}` in\n{}", Travelling::explain());
    }
}

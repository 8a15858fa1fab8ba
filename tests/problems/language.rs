//! Seeded random problems with coupled fields, driven walls, shaken frames and drives that jump, in any units.
//! The references are exact solutions, or the peers' DOP853 on the Fourier modes.

use fastrand::Rng;
use nf3::nalgebra::{Matrix2, Vector2};
use nf3::{Complex64, Error, ErrorKind, Solution, Solver};
use nf3_peers::{Problem, Shape, Space, Term, Tone};
use std::f64::consts::{PI, TAU};

const I: Complex64 = Complex64::I;
const ONE: Complex64 = Complex64::ONE;
pub const KINDS: [&str; 8] = [
    "spinor",
    "reaction and diffusion",
    "Maxwell",
    "wave with a medium",
    "shaken frame",
    "driven wall",
    "two fields between walls",
    "square wave",
];

#[derive(Debug)]
pub struct Outcome {
    pub kind: &'static str,
    pub engine: &'static str,
    /// The true error, over the tolerance.
    pub error: f64,
}

#[nf3::problem(
    domain(x in periodic(0, 2 * pi * length)),
    equation(
        u_t = (a * length^2 * u_xx + (1 + m * cos(w * t)) * b * length * v_x / ratio + p * cos(x / length) * u
            + (g + q * cos(x / length) * cos(w * t)) * v / ratio + s * cos(x / length) * cos(w * t)) / time,
        v_t = (c * length^2 * v_xx + b * length * u_x * ratio + (g + q * cos(x / length) * cos(w * t)) * u * ratio) / time,
    ),
)]
#[derive(Default)]
struct Pair {
    #[frequency]
    w: f64,
    length: f64,
    time: f64,
    ratio: f64,
    a: Complex64,
    c: Complex64,
    p: Complex64,
    g: Complex64,
    q: Complex64,
    b: f64,
    m: f64,
    s: f64,
}

#[nf3::problem(
    domain(x in periodic(0, 2 * pi * length)),
    equation(
        time^2 * u_tt = (1 + m * cos(w * t)) * length^2 * u_xx - g * time * u_t + q * cos(x / length) * v / ratio,
        time * v_t = -v - q * time * u_t * ratio,
    ),
)]
struct Medium {
    #[frequency]
    w: f64,
    length: f64,
    time: f64,
    ratio: f64,
    m: f64,
    g: f64,
    q: f64,
}

#[nf3::problem(
    domain(x in periodic(0, 2 * pi * length)),
    equation(time * u_t = i * length^2 * u_xx / 2 + b * length * cos(w * t) * u_x - i * p * cos(x / length) * u),
)]
struct Shaken {
    #[frequency]
    w: f64,
    length: f64,
    time: f64,
    b: f64,
    p: f64,
}

/// `k` makes `exp(iwt + kx)` a solution.
#[nf3::problem(
    domain(x in interval(0, length)),
    equation(u_t = d * u_xx - speed * u_x),
    boundary(
        x = 0: a * u - b * length * u_x = (a - b * length * k) * exp(i * w * t),
        x = length: b * u + a * length * u_x = (b + a * length * k) * exp(i * w * t + k * x),
    ),
    exact(u = exp(i * w * t + k * x)),
)]
struct Wall {
    #[frequency]
    w: f64,
    length: f64,
    d: f64,
    speed: f64,
    a: f64,
    b: f64,
    k: Complex64,
}

#[nf3::problem(
    domain(x in interval(0, length)),
    equation(e_t = -c^2 * b_x, b_t = -e_x),
    boundary(x = 0: e = cos(w * t), x = length: b = cos(w * t - w * x / c) / c),
    exact(e = cos(w * t - w * x / c), b = cos(w * t - w * x / c) / c),
)]
struct Guide {
    #[frequency]
    w: f64,
    length: f64,
    c: f64,
}

fn square(value: f64) -> f64 {
    if value > 0.0 { 1.0 } else { -1.0 }
}

#[nf3::problem(equation(y_t = (fixed + square(sin(w * t)) * switched) * y))]
struct Switched {
    #[frequency]
    w: f64,
    #[operator]
    fixed: Matrix2<Complex64>,
    #[operator]
    switched: Matrix2<Complex64>,
}

struct Draw {
    rng: Rng,
    engine: Option<&'static str>,
    tolerance: f64,
    /// The units, and the ratio of those of two fields.
    length: f64,
    time: f64,
    ratio: f64,
}

/// A linear equation for the modes of fields on `(0, 2π)`, where `cos x` joins neighbours.
struct Modes {
    points: usize,
    problem: Problem,
}

impl Modes {
    fn wavenumber(&self, mode: usize, order: u32) -> Complex64 {
        let k = if 2 * mode > self.points { mode as f64 - self.points as f64 } else { mode as f64 };
        if 2 * mode == self.points && order % 2 == 1 { Complex64::ZERO } else { (I * k).powu(order) }
    }

    /// Adds `amplitude · cos(frequency t)` times a derivative, or without one times `cos x`.
    fn add(&mut self, [to, from]: [usize; 2], order: Option<u32>, amplitude: Complex64, frequency: f64) {
        let (n, mut entries) = (self.points, Vec::new());
        for mode in 0..n {
            match order {
                Some(order) => entries.push((to * n + mode, from * n + mode, self.wavenumber(mode, order))),
                None => entries.extend([1, n - 1].map(|step| (to * n + (mode + step) % n, from * n + mode, ONE / 2.0))),
            }
        }
        self.push(Shape::Matrix(entries), amplitude, frequency);
    }

    fn push(&mut self, shape: Shape, amplitude: Complex64, frequency: f64) {
        self.problem
            .terms
            .push(Term { shape, tones: vec![Tone { amplitude, frequency, cosine: true, ..Tone::default() }] });
    }

    fn on_grid(&self, modes: &[Complex64], units: &[f64]) -> Vec<Complex64> {
        let wave = |turns: usize| Complex64::cis(TAU * (turns % self.points) as f64 / self.points as f64);
        let value = |field: &[Complex64], j: usize| {
            field.iter().enumerate().map(|(k, own)| own * wave(j * k)).sum::<Complex64>()
        };
        let fields = modes.chunks(self.points).zip(units);
        fields.flat_map(|(field, unit)| (0..self.points).map(move |j| value(field, j) * unit)).collect()
    }
}

fn size(values: impl Iterator<Item = Complex64>) -> f64 {
    values.map(|value| value.norm()).fold(0.0, f64::hypot)
}

impl Draw {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.rng.f64()
    }

    fn decades(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.between(low, high))
    }

    fn solve<const D: usize>(&self, solver: Solver<'_, D>, from: f64, to: f64) -> Result<Solution, Error> {
        let times = (0..=16).map(|k| from + (to - from) * f64::from(k) / 16.0);
        self.engine.into_iter().fold(solver, Solver::engine).tolerance(self.tolerance).save_at(times).solve(from, to)
    }

    fn modes(&mut self, fields: usize) -> Modes {
        let (points, decay) = ([12, 15, 16, 24][self.rng.usize(..4)], self.between(0.5, 2.0));
        let mut amplitude = |mode: usize| {
            let k = (mode % points).min(points - mode % points) as f64;
            Complex64::from_polar((-decay * k * k / 2.0).exp(), TAU * self.rng.f64())
        };
        let (initial, rates) =
            ((0..fields * points).map(&mut amplitude).collect(), vec![Complex64::ZERO; fields * points]);
        Modes {
            points,
            problem: Problem { order: 1, space: Space::Levels, rates, terms: Vec::new(), initial, period: None },
        }
    }

    /// `units` has one for each field of the modes, of which the solution names the first few.
    fn against_modes(&self, solver: Solver<'_, 1>, modes: &Modes, units: &[f64]) -> Result<(Solution, f64), Error> {
        let solver = solver.points([modes.points]).initial_state(&modes.on_grid(&modes.problem.initial, units));
        let solution = self.solve(solver, 0.0, self.time)?;
        let right = modes.on_grid(&nf3_peers::reference(&modes.problem, 1.0), units);
        let all = |state: &nf3::Snapshot| {
            state.names().iter().flat_map(|name| state.field(name).unwrap().to_vec()).collect::<Vec<_>>()
        };
        let largest = solution.snapshots().iter().map(|state| size(all(state).into_iter())).fold(0.0, f64::max);
        let error = size(all(solution.end()).iter().zip(right).map(|(own, right)| own - right)) / largest;
        Ok((solution, error))
    }

    fn against_exact(&self, solver: Solver<'_, 1>) -> Result<(Solution, f64), Error> {
        let solution = self.solve(solver, 0.0, self.time)?;
        let error =
            solution.error().unwrap() / solution.snapshots().iter().map(nf3::Snapshot::norm).fold(0.0, f64::max);
        Ok((solution, error))
    }

    fn pair(&mut self, kind: &str) -> Result<(Solution, f64), Error> {
        let (w, Self { length, time, ratio, .. }) = (self.decades(0.0, 3.3), &*self);
        let mut pair = Pair { w: w / time, length: *length, time: *time, ratio: *ratio, ..Pair::default() };
        let unit = if kind == "spinor" { I } else { ONE };
        [pair.p, pair.g, pair.q] =
            [3.0, 4.0, 8.0].map(|most| unit * self.between(-most, most) * f64::from(self.rng.bool()));
        if kind == "Maxwell" {
            (pair.b, pair.m, pair.g) = (self.between(0.5, 5.0), self.between(0.0, 0.7), Complex64::ZERO);
        } else {
            (pair.a, pair.c, pair.b) =
                (unit * self.between(0.1, 1.0), unit * self.between(0.1, 1.0), self.between(-1.0, 1.0));
        }
        pair.s = self.between(-3.0, 3.0) * f64::from(self.rng.u8(..3) == 0);
        let mut modes = self.modes(2);
        modes.add([0, 0], Some(2), pair.a, 0.0);
        modes.add([1, 1], Some(2), pair.c, 0.0);
        modes.add([0, 0], None, pair.p, 0.0);
        modes.add([0, 1], Some(1), ONE * pair.b * pair.m, w);
        for route in [[0, 1], [1, 0]] {
            modes.add(route, Some(1), ONE * pair.b, 0.0);
            modes.add(route, Some(0), pair.g, 0.0);
            modes.add(route, None, pair.q, w);
        }
        let cosine = (0..2 * modes.points).map(|mode| ONE * f64::from(mode == 1 || mode == modes.points - 1) / 2.0);
        modes.push(Shape::Source(cosine.collect()), ONE * pair.s, w);
        self.against_modes(pair.solver(), &modes, &[1.0, self.ratio])
    }

    fn medium(&mut self) -> Result<(Solution, f64), Error> {
        let (w, m, g, q) =
            (self.decades(0.0, 3.0), self.between(0.0, 0.6), self.between(0.0, 2.0), self.between(-3.0, 3.0));
        let mut modes = self.modes(3);
        modes.add([0, 2], Some(0), ONE, 0.0);
        modes.add([2, 0], Some(2), ONE, 0.0);
        modes.add([2, 0], Some(2), ONE * m, w);
        modes.add([2, 2], Some(0), -ONE * g, 0.0);
        modes.add([2, 1], None, ONE * q, 0.0);
        modes.add([1, 1], Some(0), -ONE, 0.0);
        modes.add([1, 2], Some(0), -ONE * q, 0.0);
        let Self { length, time, ratio, .. } = *self;
        self.against_modes(
            Medium { w: w / time, length, time, ratio, m, g, q }.solver(),
            &modes,
            &[1.0, ratio, 1.0 / time],
        )
    }

    fn shaken(&mut self) -> Result<(Solution, f64), Error> {
        let (w, p, mut modes) = (self.decades(1.5, 2.7), self.between(0.0, 3.0), self.modes(1));
        // The frame's grid is another one, so this must resolve the solution.
        let (given, half) = (std::mem::take(&mut modes.problem.initial), modes.points / 2);
        modes.problem.initial = [&given[..half], &vec![Complex64::ZERO; 48 - modes.points], &given[half..]].concat();
        (modes.points, modes.problem.rates) = (48, vec![Complex64::ZERO; 48]);
        let b = w * self.between(0.0, 1.2);
        modes.add([0, 0], Some(2), I / 2.0, 0.0);
        modes.add([0, 0], Some(1), ONE * b, w);
        modes.add([0, 0], None, -I * p, 0.0);
        self.against_modes(
            Shaken { w: w / self.time, length: self.length, time: self.time, b, p }.solver(),
            &modes,
            &[1.0],
        )
    }

    fn wall(&mut self) -> Result<(Solution, f64), Error> {
        let (w, d, speed) =
            (self.decades(0.0, 3.5), self.between(0.1, 1.0), self.between(-1.0, 1.0) * f64::from(self.rng.bool()));
        let k = (speed - (speed * speed + 4.0 * I * w * d).sqrt()) / (2.0 * d);
        let ((a, b), Self { length, time, .. }) = ([(1.0, 0.0), (0.0, 1.0), (1.0, 0.5)][self.rng.usize(..3)], &*self);
        let (w, d, speed, k) = (w / time, d * length * length / time, speed * length / time, k / length);
        self.against_exact(Wall { w, length: *length, d, speed, a, b, k }.solver())
    }

    fn guide(&mut self) -> Result<(Solution, f64), Error> {
        let (waves, crossings) = (self.between(0.3, 4.0), self.decades(-0.5, 1.0));
        let c = crossings * self.length / self.time;
        self.against_exact(Guide { w: TAU * waves * c / self.length, length: self.length, c }.solver())
    }

    fn switched(&mut self) -> Result<(Solution, f64), Error> {
        let (halves, first) = (self.decades(0.0, 5.0) as u32, self.rng.u32(..2000) * u32::from(self.rng.bool()));
        let strength = if self.rng.bool() { 3.0 } else { f64::from(halves).min(1e3) };
        let [fixed, switched] = [3.0, strength].map(|most| {
            let matrix = Matrix2::from_fn(|_, _| Complex64::new(self.between(-most, most), self.between(-most, most)));
            (matrix - matrix.adjoint()).scale(0.5)
                - Matrix2::new(ONE * self.rng.f64(), 0.0 * I, 0.0 * I, 0.0 * I).scale(0.3)
        });
        let over_half = |sign: f64| ((fixed + switched.scale(sign)) / (ONE * f64::from(halves))).exp();
        let (start, [even, odd]) = (
            Vector2::new(0.6 * ONE, 0.8 * I),
            [first, first + 1].map(|half| over_half([1.0, -1.0][half as usize % 2])),
        );
        let right = even.pow(halves % 2) * (odd * even).pow(halves / 2) * start;
        let (w, rate) = (PI * f64::from(halves) / self.time, ONE / self.time);
        let problem = Switched { w, fixed: fixed * rate, switched: switched * rate };
        let from = f64::from(first) * PI / w;
        let solution = self.solve(problem.solver().initial_state(start.as_slice()), from, from + self.time)?;
        let error = size(solution.u().iter().zip(&right).map(|(own, right)| own - right));
        Ok((solution, error))
    }
}

/// There is none if the engine that is named does not apply.
pub fn trial(engine: Option<&'static str>, seed: u64) -> Option<Result<Outcome, Error>> {
    let (kind, mut rng) = (KINDS[seed as usize % KINDS.len()], Rng::with_seed(seed));
    let mut unit = |decades: i32| if rng.bool() { 1.0 } else { 10f64.powi(rng.i32(-decades..=decades)) };
    let (length, time, ratio) = (unit(20), unit(20), unit(9));
    let mut draw = Draw { tolerance: 10f64.powi(-rng.i32(4..=9)), rng, engine, length, time, ratio };
    let outcome = match kind {
        "wave with a medium" => draw.medium(),
        "shaken frame" => draw.shaken(),
        "driven wall" => draw.wall(),
        "two fields between walls" => draw.guide(),
        "square wave" => draw.switched(),
        _ => draw.pair(kind),
    };
    match outcome {
        Err(error) if engine.is_some() && error.kind() == ErrorKind::Input => None,
        outcome => {
            Some(outcome.map(|(own, error)| Outcome { kind, engine: own.plan().engine, error: error / draw.tolerance }))
        }
    }
}

//! Draws a problem, in units in which its span is 1.

use fastrand::Rng;
use nf3::{Boundary, Complex64};
use nf3_peers::modal::{Entries, Envelope, SOURCE, Signal};
use std::f64::consts::{PI, TAU};

const I: Complex64 = Complex64::I;

#[derive(Clone, Debug)]
pub struct Problem {
    pub order: usize,
    /// The coefficient of `u_t` in a wave.
    pub damping: f64,
    pub body: Body,
    pub tolerance: f64,
    pub saved: Vec<f64>,
}

#[derive(Clone, Debug)]
pub enum Body {
    /// With the first state, and after it the first rate.
    Matrix(Vec<(Signal, Entries)>, Vec<Complex64>),
    /// On two axes, the solution is the product of those on each.
    Field(Vec<Line>),
}

/// `u_t` or `u_tt = diffusion · u_ξξ + Σ signal · cos(mξ) u + signal · source(ξ)`
#[derive(Clone, Debug)]
pub struct Line {
    pub boundary: fn(f64, f64) -> Boundary,
    /// Zero on a periodic axis of length 2π. Between walls at 0 and π, the sign of the mirror image.
    pub parity: f64,
    pub diffusion: Complex64,
    pub potentials: Vec<(Signal, usize)>,
    pub source: Option<(Signal, Shape)>,
    pub initial: [Shape; 2],
    /// Taken if it resolves the solution.
    pub points: Option<usize>,
    /// The reference's highest mode.
    pub highest: usize,
}

/// `height · exp((cos(ξ − centre) − 1) / width² + ikξ)`
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub height: f64,
    pub centre: f64,
    pub width: f64,
    pub wavenumber: f64,
}

impl Line {
    pub fn length(&self) -> f64 {
        if self.parity == 0.0 { TAU } else { PI }
    }

    pub fn value(&self, shape: Shape, at: f64) -> Complex64 {
        let one = |at: f64| {
            let bell = (-2.0 * (((at - shape.centre) / 2.0).sin() / shape.width).powi(2)).exp();
            Complex64::cis(shape.wavenumber * at) * (shape.height * bell)
        };
        if self.parity == 0.0 { one(at) } else { one(at) + one(-at) * self.parity }
    }
}

/// The scales that turn a drawn problem into a user's.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub time: f64,
    pub length: f64,
    pub state: f64,
    /// In spans.
    pub start: f64,
}

impl Units {
    pub const PLAIN: Self = Self { time: 1.0, length: 1.0, state: 1.0, start: 0.0 };
}

pub struct Draw(Rng);

impl Draw {
    pub fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15)))
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    fn decades(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.between(low, high))
    }

    fn chance(&mut self, share: f64) -> bool {
        self.0.f64() < share
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.0.usize(..options.len())]
    }

    pub fn units(&mut self) -> Units {
        let mut scale = || if self.chance(0.7) { self.decades(-30.0, 30.0) } else { 1.0 };
        let (time, length, state) = (scale(), scale(), scale());
        Units {
            time,
            length,
            state,
            start: if self.chance(0.4) { self.decades(0.0, 9.0) * self.pick(&[1.0, 1.0, -1.0]) } else { 0.0 },
        }
    }

    /// An envelope, and the height that gives it an area near one.
    fn envelope(&mut self) -> (Envelope, f64) {
        let width = self.decades(-3.7, -1.0);
        match self.0.u8(..10) {
            0..4 => (Envelope::One, 1.0),
            4..6 => (Envelope::Arch, 2.0),
            6..8 => (Envelope::Gaussian { centre: self.between(0.05, 1.0), width }, 0.5 / width),
            8 => {
                let count = self.decades(0.5, 1.4).round();
                let width = self.decades(-2.7, -1.2) / count;
                (Envelope::Train { count, width }, 0.5 / (count * width))
            }
            _ => {
                let from = self.between(0.05, 0.7);
                (Envelope::Box { from, to: from + 3.0 * width }, 0.3 / width)
            }
        }
    }

    fn signal(&mut self, unit: Complex64, omega: f64) -> Signal {
        let (envelope, height) = self.envelope();
        let frequency =
            omega * if self.chance(0.2) { self.between(0.3, 2.0) } else { self.pick(&[1.0, 1.0, 1.0, 2.0, 0.0]) };
        Signal { amplitude: unit * height * self.between(0.3, 3.0), envelope, frequency, phase: 0.0 }
    }

    /// Loss, and later a gain that undoes it; or the reverse.
    fn loss_and_gain(&mut self) -> Signal {
        let width = self.decades(-3.0, -1.3);
        let depth = self.between(1.0, 20.0) * self.pick(&[1.0, 1.0, -0.3]);
        Signal { envelope: Envelope::DipThenPeak { width }, ..Signal::constant((depth / (width * PI.sqrt())).into()) }
    }

    pub fn problem(&mut self) -> Problem {
        let (order, omega) = (if self.chance(0.25) { 2 } else { 1 }, self.decades(0.5, 3.0));
        let body = if self.chance(0.5) { self.matrix(order, omega) } else { self.field(order, omega) };
        let damping = if order == 2 && self.chance(0.4) { -self.decades(-1.0, 0.7) } else { 0.0 };
        let mut saved: Vec<f64> = (0..self.0.usize(..6))
            .map(|_| if self.chance(0.2) { self.decades(-3.0, 0.0) } else { self.0.f64() })
            .collect();
        saved.sort_by(f64::total_cmp);
        Problem { order, damping, body, tolerance: self.decades(-10.0, -4.0), saved }
    }

    fn banded(&mut self, n: usize, real: bool, hermitian: bool) -> Entries {
        let mut entries = Vec::new();
        for (j, k) in (0..n).flat_map(|j| (j..n.min(j + 3)).map(move |k| (j, k))) {
            let mut number =
                || Complex64::new(self.between(-0.6, 0.6), if real { 0.0 } else { self.between(-0.6, 0.6) });
            let (above, other) = (number(), number());
            entries.extend([(j, k, above), (k, j, if hermitian { above.conj() } else { other })]);
        }
        entries
    }

    fn matrix(&mut self, order: usize, omega: f64) -> Body {
        // The limits of propagator powers and of the eigensolvers' blocks lie at 64, 75 and 128.
        let n = if self.chance(0.07) { self.pick(&[32, 33, 64, 65, 74, 76, 128, 129]) } else { self.0.usize(1..10) };
        let (real, hermitian) = (self.chance(0.4), self.chance(0.7));
        let unit = if order == 2 {
            Complex64::from(-4.0)
        } else if hermitian {
            -I
        } else {
            0.5.into()
        };
        let spacing = omega * self.pick(&[1.0, 1.0, 0.37, 0.0]);
        let level = |k: usize| (k % 4) as f64 * spacing;
        let diagonal =
            (0..n).map(|k| (k, k, if order == 2 { (-(level(k) / 2.0 + 3.0).powi(2)).into() } else { -I * level(k) }));
        let mut terms = vec![(Signal::constant(1.0.into()), diagonal.collect())];
        if self.chance(0.7) {
            terms.push((Signal::constant(unit * self.between(0.3, 4.0)), self.banded(n, real, hermitian)));
        }
        if order == 1 && self.chance(0.25) {
            let loss = self.decades(-1.0, 1.3);
            terms.push((Signal::constant((-loss).into()), (0..n).map(|k| (k, k, self.0.f64().into())).collect()));
        }
        for _ in 0..self.0.u8(1..3) {
            terms.push((self.signal(unit, omega), self.banded(n, real, hermitian)));
        }
        let (forced, mut height) = (self.chance(0.2), 1.0);
        if forced {
            terms.push((
                self.signal(3.0.into(), omega),
                (0..n).map(|k| (k, SOURCE, self.between(0.2, 1.0).into())).collect(),
            ));
            height = self.pick(&[0.0, 1.0]);
        } else if order == 1 && self.chance(0.15) {
            terms.push((self.loss_and_gain(), (0..n).map(|k| (k, k, 1.0.into())).collect()));
        }
        let value =
            |_| Complex64::new(self.between(-1.0, 1.0), if real { 0.0 } else { self.between(-1.0, 1.0) }) * height;
        Body::Matrix(terms, (0..order * n).map(value).collect())
    }

    fn field(&mut self, order: usize, omega: f64) -> Body {
        let (plane, oscillates) = (order == 1 && self.chance(0.08), order == 1 && self.chance(0.55));
        Body::Field((0..1 + usize::from(plane)).map(|_| self.line(order, omega, oscillates, plane)).collect())
    }

    fn line(&mut self, order: usize, omega: f64, oscillates: bool, is_small: bool) -> Line {
        type Walls = fn(f64, f64) -> Boundary;
        let kinds: [(Walls, f64, &[usize]); 6] = [
            (Boundary::Periodic, 0.0, &[47, 64, 96, 128, 129, 256]),
            (Boundary::Periodic, 0.0, &[48, 100, 384]),
            (Boundary::Sine, -1.0, &[40, 41, 120, 121, 130]),
            (Boundary::Cosine, 1.0, &[40, 41, 120, 121, 130]),
            (Boundary::Dirichlet, -1.0, &[]),
            (Boundary::Neumann, 1.0, &[]),
        ];
        let (boundary, parity, sizes) = self.pick(&kinds);
        let is_fine = !is_small && !sizes.is_empty();
        let broad = |draw: &mut Self| Shape {
            height: 1.0,
            centre: draw.between(0.8, 2.3),
            width: draw.between(0.8, 2.0),
            wavenumber: 0.0,
        };
        let (mut initial, mut finest) = ([broad(self), broad(self)], 2.0);
        if is_fine && self.chance(0.35) {
            // A fast packet, or a plane wave.
            let width = if self.chance(0.3) { 1e3 } else { self.decades(-0.9, -0.2) };
            initial[0] = Shape { width, wavenumber: self.decades(0.5, 2.2).round(), ..initial[0] };
            finest = initial[0].wavenumber + 2.0 / width;
        }
        let speed = self.between(0.2, 1.0) * (2.0 / finest).powf(if oscillates || order == 2 { 1.0 } else { 2.0 });
        let (mut diffusion, unit) =
            if oscillates { (I * speed, -I) } else { (speed.into(), (0.6 * order as f64).into()) };
        let is_rippled = is_fine && self.chance(0.08);
        let mut potentials: Vec<_> =
            (0..self.0.u8(1..3)).map(|_| (self.signal(unit, omega), self.0.usize(..3))).collect();
        if is_rippled {
            potentials[0].1 = self.pick(&[16, 24, 47, 48, 50]);
            potentials[0].0.amplitude *= self.decades(-4.0, -1.0);
            diffusion /= 50.0;
        }
        if self.chance(0.4) {
            potentials.push((Signal::constant(unit * self.between(0.3, 5.0)), self.0.usize(1..3)));
        }
        let mut highest =
            48 + (initial[0].wavenumber + 8.0 / initial[0].width) as usize + if is_rippled { 350 } else { 0 };
        let source = (!is_small && self.chance(0.25)).then(|| {
            let spot =
                if is_fine && !oscillates && order == 1 && self.chance(0.5) { self.decades(-1.7, -0.7) } else { 1.0 };
            (highest, diffusion) = (highest.max(48 + (8.0 / spot) as usize), diffusion * spot);
            initial.iter_mut().for_each(|shape| shape.height = f64::from(self.chance(0.5)));
            (self.signal((3.0 / spot).into(), omega), Shape { width: spot, ..broad(self) })
        });
        if source.is_none() && order == 1 && !is_small && self.chance(0.1) {
            potentials.push((self.loss_and_gain(), 0));
        }
        let points = (is_fine && self.chance(0.4)).then(|| self.pick(sizes));
        Line { boundary, parity, diffusion, potentials, source, initial, points, highest }
    }
}

//! Equations whose drive jumps in each period, under an envelope and in any units.
#![allow(dead_code, reason = "the tests and the benchmarks each take a part")]

use std::f64::consts::{PI, TAU};

#[derive(Clone, Copy)]
pub struct Case {
    /// The drive's frequency and that of a further tone; the drive's phase and its strength.
    pub w: f64,
    pub v: f64,
    pub p: f64,
    pub a: f64,
    /// The unit of time. The envelope lasts one from `start` on.
    pub s: f64,
    pub start: f64,
    pub wave: u8,
    pub envelope: u8,
}

impl Case {
    /// A square wave under `sin²(πt)`.
    pub fn usual(periods: f64) -> Self {
        Self { w: TAU * periods, v: 0.0, p: 0.3, a: 5.0, s: 1.0, start: 0.0, wave: 0, envelope: 0 }
    }

    fn wave(&self, sine: f64) -> f64 {
        match self.wave {
            0 => 1f64.copysign(sine),
            1 => sine.abs(),
            2 => f64::from(sine > 0.8) - 0.1,
            4 => sine.asin(),
            _ => 4.0 * (-400.0 * (sine - 1.0).abs()).exp(),
        }
    }

    fn envelope(&self, time: f64) -> f64 {
        let share = (time - self.start) / self.s;
        match self.envelope {
            0 => (PI * share).sin().powi(2),
            1 => (3.0 * share).min(1.0),
            2 => 3.0 * (-((share - 0.4) / 0.02).powi(2)).exp(),
            3 => f64::from(share > 0.31) * (1.0 + share),
            _ => 1.0,
        }
    }
}

macro_rules! jumping {
    ($name:ident: $($attribute:tt)*) => {
        #[nf3::problem($($attribute)*)]
        pub struct $name {
            #[frequency]
            w: f64,
            #[frequency]
            v: f64,
            p: f64,
            a: f64,
            s: f64,
            case: Case,
        }

        impl $name {
            pub fn new(case @ Case { w, v, p, a, s, .. }: Case) -> Self {
                Self { w, v, p, a, s, case }
            }

            fn f(&self, sine: f64) -> f64 {
                self.case.wave(sine)
            }

            fn g(&self, time: f64) -> f64 {
                self.case.envelope(time)
            }
        }
    };
}

jumping!(Lattice: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * s * u_t = -u_xx / 2 + (cos(2 * x) + a * self.g(t) * self.f(sin(w * t + p)) * cos(x) + sin(x) * cos(v * t)) * u));
jumping!(Hopping: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * s * u_t = -u_xx / 2 + (self.g(t) * (2 + cos(x - self.f(sin(w * t + p))))^(1 / 2) * a + sin(x) * cos(v * t)) * u));
jumping!(Medium: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), u_t = 0),
    equation(s^2 * u_tt = (1 + cos(x) / 4 + self.g(t) * self.f(sin(w * t + p)) / 32) * u_xx + a * sin(x) * cos(v * t) * u));
jumping!(Heated: domain(x in dirichlet(0, pi, sine)), initial(u = 0),
    equation(s * u_t = u_xx / 9 + a * cos(2 * x) * self.f(sin(w * t + p)) * u / 3 + self.g(t) * sin(x) * self.f(sin(w * t + p)) * cos(v * t)));
jumping!(Spinor: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), h = 0), equation(
    i * s * u_t = -u_xx / 2 + cos(x - self.g(t)) * u + a * self.f(sin(w * t + p)) * cos(v * t) * h,
    i * s * h_t = -h_xx / 2 + (3 + i * sin(x)) * h + a * self.f(sin(w * t + p)) * cos(v * t) * u,
));

jumping!(Qubit: initial(y = 1, z = 0), equation(
    i * s * y_t = s * w / 2 * y + (a * self.g(t) * self.f(sin(w * t + p)) + cos(v * t)) * z,
    i * s * z_t = -(s * w / 2 + i / 3) * z + (a * self.g(t) * self.f(sin(w * t + p)) + cos(v * t)) * y,
));
jumping!(Swing: initial(y = 1, y_t = 0),
    equation(s^2 * y_tt = -((s * w / 2)^2 + a * s * w * self.g(t) * self.f(sin(w * t + p))) * y + cos(v * t)));
jumping!(Rod: domain(x in interval(0, 1)), initial(u = 0), equation(s * u_t = u_xx / 20 - x * cos(v * t) * u),
    boundary(x = 0: u = self.g(t) * self.f(sin(w * t + p)), x = 1: u_x + a * u = 0));
jumping!(Well: domain(x in dirichlet(-3, 3)), initial(u = exp(-2 * x^2) * (9 - x^2)),
    equation(i * s * u_t = -u_xx / 2 + (cos(x - self.g(t)) + a * x * self.f(sin(w * t + p)) * cos(v * t)) * u));

// The envelope is inside a function with the cycle: a lattice that is shaken ever further, a modulated flux, a phase that is
// keyed, and two factors that both move.
jumping!(Shaken: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * s * u_t = -u_xx / 2 + (a * cos(x - self.g(t) * self.f(sin(w * t + p))) + sin(x) * cos(v * t)) * u));
jumping!(Flux: initial(y = 1, z = 0), equation(
    i * s * y_t = a * sqrt(2 + cos(1 + self.g(t) * self.f(sin(w * t + p)))) * y + cos(v * t) * z,
    i * s * z_t = -i / 3 * z + cos(v * t) * y,
));
jumping!(Keyed: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), u_t = 0),
    equation(s^2 * u_tt = u_xx + a * cos(x) * sin(1 + self.g(t) * self.f(sin(w * t + p))) * u + cos(v * t)));
jumping!(Passing: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * s * u_t = -u_xx / 2 + a * exp(sin(x - self.g(t))) * sqrt(2 + cos(x - self.f(sin(w * t + p)))) * cos(v * t) * u));

// A time crystal that is switched on, with a faint seed in its gap; and loss that is followed by gain.
jumping!(Crystal: domain(x in periodic(0, 2 * pi)), initial(u = cos(x) + cos(5 * x) / 10^a, u_t = 0),
    equation(u_tt = (w / 10)^2 * (1 + 30 / (w * s) * self.g(t) * self.f(sin(w * t + p)) * (1 + cos(x) / 9)) * u_xx));
jumping!(Regained: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(s * u_t = i * u_xx / 2 + (a * (self.g(t) - 1 / 2) * (1 + cos(x)) + 5 * sin(x) * self.f(sin(w * t + p))) * u));

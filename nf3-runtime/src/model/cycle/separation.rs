//! A modulated function that moves, as a short sum of profiles times signals. Gaussian elimination on a matrix of its values
//! picks the points and the times from which all others follow.

use super::Periodic;
use crate::C64;
use crate::numeric::largest;

/// A function that needs more profiles is cheaper as it stands.
const MOST_PROFILES: usize = 40;

/// A slow time, and a share of the period.
pub type Moment = [f64; 2];

struct Pivot {
    point: [f64; 3],
    moment: Moment,
    /// The earlier profiles at its point; and the signals at its moment, up to its own.
    profiles: Vec<C64>,
    signals: Vec<C64>,
}

pub struct Separation {
    pivots: Vec<Pivot>,
}

fn at(function: &Periodic<'_>, [x, y, _]: [f64; 3], [time, share]: Moment) -> C64 {
    function.at([x, y, time], share)
}

fn dot(left: &[C64], right: &[C64]) -> C64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

impl Separation {
    /// That of a function of time alone, which is its own signal.
    pub fn of_signal() -> Self {
        Self { pivots: vec![Pivot { point: [0.0; 3], moment: [0.0; 2], profiles: Vec::new(), signals: Vec::new() }] }
    }

    /// What is left at these points and moments is `negligible`. `function` has the slow time as its last coordinate.
    pub fn new(function: &Periodic<'_>, points: &[[f64; 3]], moments: &[Moment], negligible: f64) -> Option<Self> {
        let row = |&point: &[f64; 3]| Vec::from_iter(moments.iter().map(|&moment| at(function, point, moment)));
        let mut rest = Vec::from_iter(points.iter().map(row));
        rest.iter().flatten().all(|value| value.is_finite()).then_some(())?;
        let height = |row: &[C64]| largest(row.iter().map(C64::l1_norm));
        let mut heights = Vec::from_iter(rest.iter().map(|row| height(row)));
        let (mut profiles, mut signals) = (vec![Vec::new(); points.len()], Vec::<Vec<C64>>::new());
        let mut pivots = Vec::new();
        while pivots.len() <= MOST_PROFILES {
            let row = (0..points.len()).max_by(|&j, &k| heights[j].total_cmp(&heights[k]))?;
            if heights[row] <= negligible {
                return Some(Self { pivots });
            }
            let signal = rest[row].clone();
            let column = signal.iter().position(|value| value.l1_norm() == heights[row])?;
            let at_moment = signals.iter().chain([&signal]).map(|own| own[column]).collect();
            let (point, moment) = (points[row], moments[column]);
            pivots.push(Pivot { point, moment, profiles: profiles[row].clone(), signals: at_moment });
            for ((rest, profiles), own_height) in rest.iter_mut().zip(&mut profiles).zip(&mut heights) {
                let profile = rest[column].fdiv(signal[column]);
                rest.iter_mut().zip(&signal).for_each(|(value, own)| *value -= profile * own);
                *own_height = height(rest);
                profiles.push(profile);
            }
            signals.push(signal);
        }
        None
    }

    pub fn count(&self) -> usize {
        self.pivots.len()
    }

    /// The signals follow from the function at these.
    pub fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        self.pivots.iter().map(|own| own.point)
    }

    /// From the function at those points, or from any one of its harmonics there.
    pub fn signals(&self, values: impl Iterator<Item = C64>) -> Vec<C64> {
        let mut signals = Vec::new();
        self.pivots.iter().zip(values).for_each(|(own, value)| signals.push(value - dot(&own.profiles, &signals)));
        signals
    }

    pub fn profiles(&self, function: &Periodic<'_>, point: [f64; 3]) -> Vec<C64> {
        let mut profiles = Vec::new();
        for Pivot { moment, signals, .. } in &self.pivots {
            profiles.push((at(function, point, *moment) - dot(&profiles, signals)).fdiv(signals[profiles.len()]));
        }
        profiles
    }

    /// By how much the sum misses the function at a point that has these profiles.
    pub fn miss(&self, function: &Periodic<'_>, point: [f64; 3], profiles: &[C64], moment: Moment) -> f64 {
        let signals = self.signals(self.points().map(|own| at(function, own, moment)));
        (at(function, point, moment) - dot(profiles, &signals)).l1_norm()
    }
}

//! Functions of position and time: coefficients, envelopes and initial data.

use super::Factor;
use super::formula::{Formula, Node};
use crate::C64;
use std::ops::Deref;
use std::rc::Rc;

/// A function of position and time, which is called like a closure.
#[derive(Clone)]
pub struct Field<'a> {
    function: Rc<dyn Fn([f64; 3], f64) -> C64 + 'a>,
    pub formula: Formula,
    /// What tells the grid that it needs, if its own values are too noisy for that.
    pub stand_ins: Option<Rc<[Self]>>,
    pub modulation: Option<Rc<Modulation<'a>>>,
    pub cyclic: Option<Rc<Cyclic<'a>>>,
}

/// The factors of a function such as `g(t) |sin ωt|`, whose cycle is too rough for harmonics.
pub struct Cyclic<'a> {
    pub cycle: Field<'a>,
    pub fundamental: Vec<i32>,
    pub slow: Option<Field<'a>>,
    /// If the function is not their product, they only outline it. This is then the function, with the fast time for its third axis.
    pub joint: Option<Field<'a>>,
}

/// A function that is periodic in its carriers and has slow time too, such as `cos(a(t) sin ωt)`.
pub struct Modulation<'a> {
    /// The same function, with the time of its carriers in the place of the third axis.
    pub on_clock: Field<'a>,
    pub fundamental: Vec<i32>,
    pub torus: Option<Torus<'a>>,
}

/// The part of such a function whose slow time is only that of a second carrier, as in `exp(cos ωt + cos νt)`.
pub struct Torus<'a> {
    pub on_clock: Field<'a>,
    pub second: Vec<i32>,
    /// What it has been multiplied by: an envelope or, if it moves, a factor.
    pub envelope: Option<usize>,
    pub factor: Factor<'a>,
}

/// A field of which only the values are known.
pub fn field<'a>(function: impl Fn([f64; 3], f64) -> C64 + 'a) -> Field<'a> {
    Field { function: Rc::new(function), formula: Formula::opaque(), stand_ins: None, modulation: None, cyclic: None }
}

impl Field<'_> {
    pub fn with_formula(self, nodes: &[Node]) -> Self {
        Self { formula: Formula::new(nodes), ..self }
    }

    pub fn with_stand_ins(self, stand_ins: impl IntoIterator<Item = Self>) -> Self {
        Self { stand_ins: Some(stand_ins.into_iter().collect()), ..self }
    }

    pub fn conjugated(&self) -> Self {
        let function = self.function.clone();
        let cyclic = self.cyclic.as_deref().map(|Cyclic { cycle, fundamental, slow, joint }| {
            let [slow, joint] = [slow, joint].map(|own| own.as_ref().map(Self::conjugated));
            Rc::new(Cyclic { cycle: cycle.conjugated(), fundamental: fundamental.clone(), slow, joint })
        });
        Self { function: Rc::new(move |x, t| function(x, t).conj()), modulation: None, cyclic, ..self.clone() }
    }

    /// Its value when the slow clock and the fast one show these times.
    pub fn on_clocks(&self, point: [f64; 3], [slow, fast]: [f64; 2]) -> C64 {
        match self.cyclic.as_deref() {
            None => self(point, slow),
            Some(Cyclic { joint: Some(joint), .. }) => joint([point[0], point[1], fast], slow),
            Some(Cyclic { cycle, slow: Some(factor), .. }) => cycle(point, fast) * factor(point, slow),
            Some(Cyclic { cycle, .. }) => cycle(point, fast),
        }
    }

    pub fn is_joint(&self) -> bool {
        self.cyclic.as_ref().is_some_and(|own| own.joint.is_some())
    }

    /// The fields to survey for this one.
    pub fn surveyed(&self) -> &[Self] {
        self.stand_ins.as_deref().unwrap_or(std::slice::from_ref(self))
    }
}

impl<'a> Deref for Field<'a> {
    type Target = dyn Fn([f64; 3], f64) -> C64 + 'a;

    fn deref(&self) -> &Self::Target {
        &*self.function
    }
}

//! Finds the narrow features of an expression from its structure, where samples would miss them.
//!
//! A Gaussian is narrow because its exponent changes fast, and the exponent is not narrow. So the
//! domain is halved until, by interval arithmetic, the argument of every function either changes
//! little within a cell or lies where that function is flat. The cells crowd around each feature.

use crate::C64;
use crate::numeric::enclosure::{Bounds, Enclosure};
use crate::numeric::{FEW_ROUNDINGS, OFF_CENTRE};
use std::rc::Rc;

/// The most that an exponent may change in a cell where it matters: two widths of a Gaussian.
const EXPONENT_CHANGE: f64 = 4.0;
/// Exponentials are flat past these: `e^{-50}` is far below rounding, and `e^{700}` is about to overflow.
const LIVE_EXPONENTS: Bounds = Bounds { low: -50.0, high: 700.0 };
/// From this power on, `cos(t)^n` and its like are pulses. The macro uses the same bound.
const STEEP_POWER: f64 = 8.0;
/// The search ends at these shares of an axis and of the span. No grid comes near the first.
const NARROWEST: [f64; 4] = [1e-8, 1e-8, 1e-8, 1e-14];
/// The cells that are halved further at each level: on a line, and in a box, where an edge or a
/// ridge would fill any number. They keep the search under about a second.
const OPEN_CELLS: [usize; 2] = [1 << 17, 256];

/// One operation of an expression, in postfix order.
#[derive(Clone, Copy, Debug)]
pub enum Node {
    Constant(C64),
    Axis(usize),
    Time,
    Sum(usize),
    Product(usize),
    Power,
    Sin,
    Cos,
    Tan,
    Exp,
    Ln,
    Sqrt,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Abs,
    Conj,
    /// A user's function of this many arguments.
    Call(usize),
    /// A sampled pulse, which hides nothing between its knots.
    Sampled,
}

/// The three axes, then time.
pub type Cell = [Bounds; 4];
pub const TIME: usize = 3;
/// Once this many times as many cells are found, the rest is only sampled: the scan could not hold them.
const FOUND_PER_OPEN: usize = 16;

/// A point of a cell, and its time. It is off the middle, where a singularity likes to be.
pub fn inside(cell: &Cell) -> ([f64; 3], f64) {
    let [x, y, z, time] = cell.map(|bounds| bounds.at(OFF_CENTRE));
    ([x, y, z], time)
}

#[derive(Clone)]
pub struct Formula(Rc<[Node]>);

pub struct Features {
    /// They cover the domain, and are small at the features. Empty if there are none.
    pub cells: Vec<Cell>,
    /// Whether nothing else can hide: there is no user's function, and the search was not cut short.
    pub complete: bool,
}

impl Formula {
    pub fn new(nodes: &[Node]) -> Self {
        Self(nodes.into())
    }

    /// Whether the expression is made of sums, low powers, sines and cosines, and so has no narrow feature.
    pub fn is_broad(&self) -> bool {
        self.0.is_empty()
    }

    /// That of a closure.
    pub fn opaque() -> Self {
        Self::new(&[Node::Call(0)])
    }

    /// The nodes of an expression with the features of all these.
    pub fn joined<'f>(all: impl Iterator<Item = &'f Self>) -> Vec<Node> {
        all.flat_map(|formula| formula.0.iter().copied()).collect()
    }

    /// With a fixed value for one coordinate.
    pub fn at_coordinate(&self, axis: usize, value: f64) -> Vec<Node> {
        let fixed = |&node: &Node| {
            if matches!(node, Node::Axis(own) if own == axis) { Node::Constant(value.into()) } else { node }
        };
        self.0.iter().map(fixed).collect()
    }

    /// With one coordinate for its time. The point has the other coordinates, and in that one's place the former time.
    pub fn along(&self, axis: usize, point: [f64; 3]) -> Vec<Node> {
        let changed = |&node: &Node| match node {
            Node::Axis(own) if own == axis => Node::Time,
            Node::Axis(own) => Node::Constant(point[own].into()),
            Node::Time => Node::Constant(point[axis].into()),
            _ => node,
        };
        self.0.iter().map(changed).collect()
    }

    pub fn features(&self, domain: Cell) -> Features {
        let is_used = |k: usize| {
            self.0
                .iter()
                .any(|node| matches!(*node, Node::Axis(axis) if axis == k) || k == TIME && matches!(node, Node::Time))
        };
        let used: Vec<usize> = (0..=TIME).filter(|&k| is_used(k) && domain[k].width() > 0.0).collect();
        let most = OPEN_CELLS[usize::from(used.len() > 1)];
        let mut complete = !self.0.iter().any(|node| matches!(node, Node::Call(_)));
        let (mut open, mut cells, mut stack) = (vec![domain], Vec::new(), Vec::new());
        while !open.is_empty() {
            let mut halves = Vec::new();
            for cell in open {
                match self.side_to_halve(&cell, &domain, &used, &mut stack) {
                    Some(k) => halves.extend([0, 1].map(|half| {
                        let mut part = cell;
                        *[&mut part[k].high, &mut part[k].low][half] = cell[k].at(0.5);
                        part
                    })),
                    None if cell == domain => {}
                    None => cells.push(cell),
                }
            }
            complete &= halves.len() <= most && cells.len() <= FOUND_PER_OPEN * most;
            // Halves stay together, since the feature may lie in either.
            let stride = if cells.len() > FOUND_PER_OPEN * most {
                halves.len().div_ceil(OPEN_CELLS[1])
            } else {
                halves.len().div_ceil(most)
            };
            open = halves.chunks(2).step_by(stride.max(1)).flatten().copied().collect();
        }
        Features { cells, complete }
    }

    /// The side along which a cell is most in need of halving, if it needs any.
    fn side_to_halve(&self, cell: &Cell, domain: &Cell, used: &[usize], stack: &mut Vec<Enclosure>) -> Option<usize> {
        if self.coarseness(cell, stack) <= 1.0 {
            return None;
        }
        let share = |k: usize| cell[k].width() / domain[k].width();
        let is_wide =
            |k: &usize| share(*k) > NARROWEST[*k] && cell[*k].width() > 2.0 * FEW_ROUNDINGS * cell[*k].abs().high;
        if let [only] = used {
            return is_wide(only).then_some(*only);
        }
        let mut without = |k: usize| {
            let mut slice = *cell;
            slice[k] = Bounds::point(cell[k].at(OFF_CENTRE));
            self.coarseness(&slice, stack).max(1.0)
        };
        let scores = used.iter().map(|&k| (k, without(k), -share(k)));
        let best = scores.min_by(|a, b| a.1.total_cmp(&b.1).then(a.2.total_cmp(&b.2)));
        best.map(|(k, ..)| k).filter(is_wide)
    }

    /// How many times too far the argument of some function ranges over a cell.
    fn coarseness(&self, cell: &Cell, stack: &mut Vec<Enclosure>) -> f64 {
        stack.clear();
        let mut worst = 0.0f64;
        for &node in self.0.iter() {
            let first = stack.len().saturating_sub(node.arguments());
            let (value, coarseness) = node.evaluate(cell, &stack[first..]);
            worst = worst.max(coarseness);
            stack.truncate(first);
            stack.push(value);
        }
        worst
    }
}

/// The coarseness of an exponential, whose cells may widen as it falls.
fn of_exponent(exponent: Bounds) -> f64 {
    let is_live = exponent.high > LIVE_EXPONENTS.low && exponent.low < LIVE_EXPONENTS.high;
    if is_live { exponent.width() / (EXPONENT_CHANGE + (-exponent.high).max(0.0)) } else { 0.0 }
}

/// The coarseness of a function that may be singular at zero: cells shrink towards it.
fn near_zero(argument: Enclosure) -> f64 {
    let modulus = argument.modulus();
    modulus.width() / (EXPONENT_CHANGE * modulus.low)
}

fn power(base: Enclosure, exponent: Enclosure) -> (Enclosure, f64) {
    let logarithm = exponent.re * base.modulus().monotone(f64::ln);
    let constant = exponent.re.low;
    if !(exponent.is_real() && exponent.re.width() == 0.0 && constant.fract() == 0.0 && constant.abs() < 1e9) {
        let value = base.on_reals(|_| logarithm.monotone(f64::exp));
        return (value, near_zero(base).max(of_exponent(logarithm)));
    }
    let pulse = if constant.abs() >= STEEP_POWER { of_exponent(logarithm) } else { 0.0 };
    (base.powi(constant as i32), if constant < 0.0 { pulse.max(near_zero(base)) } else { pulse })
}

impl Node {
    /// The call of a field with one argument, given its knots if it is a sampled pulse.
    pub fn call(knots: Option<&[f64]>) -> Self {
        if knots.is_some() { Self::Sampled } else { Self::Call(1) }
    }

    fn arguments(self) -> usize {
        match self {
            Self::Constant(_) | Self::Axis(_) | Self::Time => 0,
            Self::Sum(count) | Self::Product(count) | Self::Call(count) => count,
            Self::Power => 2,
            _ => 1,
        }
    }

    /// The node's values over a cell, and its own coarseness there.
    fn evaluate(self, cell: &Cell, arguments: &[Enclosure]) -> (Enclosure, f64) {
        let z = arguments.first().copied().unwrap_or(Enclosure::UNKNOWN);
        let rest = || arguments[1..].iter().copied();
        let saturating = || of_exponent(-z.re.abs() * Bounds::point(2.0));
        match self {
            Self::Constant(value) => (Enclosure::point(value), 0.0),
            Self::Axis(axis) => (Enclosure::real(cell[axis]), 0.0),
            Self::Time => (Enclosure::real(cell[TIME]), 0.0),
            Self::Sum(_) => (rest().fold(z, |a, b| a + b), 0.0),
            Self::Product(_) => (rest().fold(z, |a, b| a * b), 0.0),
            Self::Power => power(z, arguments[1]),
            Self::Sin => (z.on_reals(Bounds::sin), 0.0),
            Self::Cos => (z.on_reals(Bounds::cos), 0.0),
            Self::Tan => (z.on_reals(|x| x.sin() * x.cos().powi(-1)), near_zero(z.on_reals(Bounds::cos))),
            Self::Exp => (z.exp(), of_exponent(z.re)),
            Self::Ln => (z.on_reals(|x| x.abs().monotone(f64::ln)), near_zero(z)),
            Self::Sqrt => (z.on_reals(|x| x.abs().monotone(f64::sqrt)), near_zero(z)),
            Self::Sinh => (z.on_reals(|x| x.monotone(f64::sinh)), saturating()),
            Self::Cosh => (z.on_reals(|x| x.abs().monotone(f64::cosh)), saturating()),
            Self::Tanh => (z.on_reals(|x| x.monotone(f64::tanh)), saturating()),
            Self::Sech => (z.on_reals(|x| x.abs().monotone(|x| 1.0 / x.cosh())), saturating()),
            Self::Abs => (Enclosure::real(z.modulus()), near_zero(z)),
            Self::Conj => (Enclosure { im: -z.im, ..z }, 0.0),
            Self::Sampled => (Enclosure::UNKNOWN, 0.0),
            // `pulse(t − t₀)` most likely has its pulse where the argument vanishes.
            Self::Call(_) => {
                let shifted = arguments.iter().filter(|argument| !cell.contains(&argument.re));
                (Enclosure::UNKNOWN, shifted.map(|&argument| near_zero(argument)).fold(0.0, f64::max))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Node::*;

    /// `((variable − centre) / width)²`
    fn squared(variable: Node, centre: f64, width: f64) -> Vec<Node> {
        let number = |value: f64| Constant(value.into());
        vec![variable, number(-centre), Sum(2), number(1.0 / width), Product(2), number(2.0), Power]
    }

    fn nearest(nodes: &[Node], distance: impl Fn([f64; 3], f64) -> f64) -> f64 {
        let features = Formula::new(nodes).features([Bounds::between(0.0, 1.0); 4]);
        assert!(features.complete && features.cells.len() < 2000, "{}", features.cells.len());
        features.cells.iter().map(inside).map(|(x, t)| distance(x, t)).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn gaussians_and_lorentzians_of_any_width_are_hit() {
        let minus = Constant((-1.0).into());
        for width in [1e-2, 1e-5, 1e-11] {
            for outer in [vec![minus, Product(2), Exp], vec![Constant(C64::ONE), Sum(2), minus, Power]] {
                let nodes = [squared(Time, 0.3, width), outer].concat();
                assert!(nearest(&nodes, |_, t| (t - 0.3).abs()) < 2.0 * width);
            }
        }
        let spot = [squared(Time, 0.3, 1e-9), squared(Axis(1), 0.8, 1e-3), vec![Sum(2), minus, Product(2), Exp]];
        assert!(nearest(&spot.concat(), |x, t| ((t - 0.3) / 1e-9).hypot((x[1] - 0.8) / 1e-3)) < 2.0);
    }

    #[test]
    fn a_smooth_expression_has_no_features_and_a_closure_may_have_any() {
        let domain = [Bounds::between(0.0, 1.0); 4];
        let (smooth, closure) = (Formula::new(&[Time, Cos, Exp]).features(domain), Formula::opaque().features(domain));
        assert!(smooth.cells.is_empty() && smooth.complete && closure.cells.is_empty() && !closure.complete);
    }
}

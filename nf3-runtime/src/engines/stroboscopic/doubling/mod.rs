//! Small problems of any kind under a drive that jumps: matrices, and stiff fields between walls. The full propagator of a
//! period is a smooth function of that period's number, and so is the product of two neighbours.
//!
//! A `window` gives that propagator at a few periods, a `segment` doubles its `interpolant`, and the `integrator`
//! applies the results.

mod integrator;
mod interpolant;
mod segment;
mod window;

use super::{NO_JUMPS, applicable, beat, slow_stretches};
use crate::engine::{Effort, Engine, Goal, Integrator, OUTBID, Outlook, Prediction};
use crate::engines::dense_propagator::{PER_CUBE, Work, check_rounding, rounding};
use crate::engines::lines::Frame;
use crate::engines::lines::rates::Rates;
use crate::engines::pace::shortest_step;
use crate::engines::sparse::allowance::LOOSEST;
use crate::error::{Result, failure};
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use integrator::{Doubled, SHARE};
use segment::{FURTHER_NODES, NODES, STEP_SHARE, least_periods};
use std::rc::Rc;
use window::Windows;

/// The doublings of more numbers than this would fill gigabytes.
const MOST_NUMBERS: usize = 256;
const MOST_NODES: usize = NODES[NODES.len() - 1];
/// Nominal seconds: for each window, and for each product beside its cubes.
const PER_WINDOW: f64 = 3e-5;
const PER_PRODUCT: f64 = 1e-6;
/// The time of a window's steps over the dense propagator's forecast, for a field and for a matrix. Measured on pulsed rods,
/// wells, lattices and qubits.
const TIME_SHARES: [f64; 2] = [0.4, 0.12];
/// The radians of a beat in one segment, and those of the drive in its longest propagator.
const SEGMENT_TURN: f64 = 16.0;
const STRIDE_TURN: f64 = 8.0;
/// What a node of a doubling and a step of the run each cost, in products.
const PRODUCTS: f64 = 3.0;

pub struct Doubling;

impl Engine for Doubling {
    fn name(&self) -> &'static str {
        "stroboscopic doubling"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        let (strobe, tolerance) = applicable(problem, goal)?;
        let (period, size) = (strobe.clocks.period.length.high, (problem.layout.numbers() + 1) as f64);
        match () {
            () if problem.period.as_ref().is_some_and(|own| own.length.high <= period) => {
                return Err("nothing changes slowly, so the dense propagator does the same faster");
            }
            () if problem.layout.numbers() > MOST_NUMBERS => {
                return Err("its propagator would have more than 256 rows");
            }
            () if period < shortest_step(&problem.span) => {
                return Err("its periods are shorter than the rounding of `t`");
            }
            () if outlook.to_beat < NODES[0] as f64 * PER_WINDOW => return Err(OUTBID),
            () => {}
        }
        let (rates, periods) = (Rates::new(problem, Frame::None), outlook.remaining / period);
        check_rounding(problem, &rates, tolerance)?;
        let segments =
            slow_stretches(strobe, tolerance, outlook)? + beat(problem, strobe) * outlook.remaining / SEGMENT_TURN;
        let each = periods / segments;
        let windows =
            if each < least_periods(MOST_NODES) as f64 / 2.0 { periods } else { segments * (MOST_NODES + 2) as f64 };
        if windows > limits::STEPS as f64 {
            return Err("it would take more than 1e9 steps");
        }
        let Work { seconds_of_columns, products, .. } =
            window::work(problem, &strobe.clocks, &rates, STEP_SHARE * SHARE * tolerance / periods);
        let is_driven = |term: &_| f64::from(problem.drive.iter().any(|own| std::ptr::eq(own, term)));
        let strides = (rates.weighted(problem, Frame::None, &is_driven) * outlook.remaining / STRIDE_TURN).min(periods);
        let doubled = segments * MOST_NODES as f64 * each.log2().max(0.0);
        let products = windows * (products + PRODUCTS) + PRODUCTS * (strides + doubled);
        let seconds = TIME_SHARES[usize::from(problem.layout.grid.is_matrix())] * seconds_of_columns;
        Ok(windows * (PER_WINDOW + seconds) + products * (PER_PRODUCT + PER_CUBE[1] * size.powi(3)))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let strobe =
            problem.strobe.as_ref().ok_or_else(|| failure!(Input, "this engine does not apply: {NO_JUMPS}"))?;
        let (period, size) = (strobe.clocks.period.length.high, problem.layout.numbers() + 1);
        let matrices = FURTHER_NODES[1] * (4 + (problem.span.length() / period).log2() as usize);
        limits::check_memory(matrices * size, size, "the propagators of these points")?;
        let allowance = (effort.share * SHARE * effort.goal.tolerance()?).min(LOOSEST);
        let windows = Windows::new(&problem, strobe, allowance, effort.first_step)?;
        let shares = [allowance, beat(&problem, strobe) * period, rounding(&problem, &windows.rates)];
        Ok(Box::new(Doubled::new(windows, shares, initial)))
    }
}

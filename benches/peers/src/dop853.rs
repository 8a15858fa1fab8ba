//! Dormand and Prince's method of order eight.

use crate::problem::{Problem, RightSide};
use crate::tableau::{ERRORS, NODES, STAGES, WEIGHTS};
use crate::{C64, vectorised};
use pulp::bytemuck::{cast_slice, cast_slice_mut};

pub struct Stages<'p> {
    pub side: RightSide<'p>,
    slopes: Vec<C64>,
    point: Vec<C64>,
    /// In the interaction picture, the free flow to each node.
    flows: Vec<Vec<C64>>,
}

#[inline(always)]
fn add_slopes(sum: &mut [C64], slopes: &[C64], weights: &[f64], step: f64) {
    for (slope, weight) in slopes.chunks_exact(sum.len()).zip(weights).filter(|(_, weight)| **weight != 0.0) {
        let (sum, slope, weight): (&mut [f64], &[f64], _) = (cast_slice_mut(sum), cast_slice(slope), weight * step);
        sum.iter_mut().zip(slope).for_each(|(sum, slope)| *sum += weight * slope);
    }
}

/// `e^{rate·time}`, with the phase's product split so that it is exact.
fn flow(rate: C64, time: f64) -> C64 {
    C64::cis(rate.im * time) * C64::new(1.0, rate.im.mul_add(time, -(rate.im * time)))
}

impl<'p> Stages<'p> {
    /// For this many states side by side.
    pub fn new(problem: &'p Problem, columns: usize) -> Self {
        let length = problem.initial.len() * columns;
        Self {
            side: RightSide::new(problem),
            slopes: vec![C64::ZERO; 12 * length],
            point: vec![C64::ZERO; length],
            flows: Vec::new(),
        }
    }

    #[inline(always)]
    fn evaluate(&mut self, state: &[C64], time: f64, step: f64) {
        let length = self.side.problem.initial.len();
        for (stage, (weights, node)) in STAGES.iter().zip(NODES).enumerate() {
            self.point.copy_from_slice(state);
            add_slopes(&mut self.point, &self.slopes, weights, step);
            self.side.set_time(time, node * step);
            let slope = &mut self.slopes[stage * state.len()..][..state.len()];
            if let Some(flow) = self.flows.get(stage) {
                self.point.iter_mut().zip(flow).for_each(|(value, flow)| *value *= flow);
                self.side.drive(&self.point, slope);
                slope.iter_mut().zip(flow).for_each(|(value, flow)| *value *= flow.conj());
            } else {
                for (point, slope) in self.point.chunks_exact(length).zip(slope.chunks_exact_mut(length)) {
                    self.side.whole(point, slope);
                }
            }
        }
    }

    /// Equal steps with compensated sums. Returns what rounding has kept out of the state.
    pub fn march(&mut self, state: &mut [C64], step: f64, steps: usize) -> Vec<C64> {
        let mut owed = vec![C64::ZERO; state.len()];
        vectorised(
            #[inline(always)]
            || {
                for index in 0..steps {
                    self.evaluate(state, index as f64 * step, step);
                    add_slopes(&mut owed, &self.slopes, &WEIGHTS, step);
                    for (value, owed) in state.iter_mut().zip(&mut owed) {
                        let sum = *value + *owed;
                        (*owed, *value) = (*owed - (sum - *value), sum);
                    }
                }
            },
        );
        owed
    }

    /// The same in the interaction picture. The free flow is renewed from time zero now and then,
    /// because a product of millions of rounded phases would drift.
    fn march_turning(&mut self, state: &mut [C64], steps: usize) {
        let (step, rates) = (1.0 / steps as f64, &self.side.problem.rates);
        self.flows = NODES.iter().map(|node| rates.iter().map(|&rate| flow(rate, node * step)).collect()).collect();
        let (mut turn, mut point, mut change) = (vec![C64::ONE; state.len()], state.to_vec(), state.to_vec());
        vectorised(
            #[inline(always)]
            || {
                for index in 0..steps {
                    point
                        .iter_mut()
                        .zip(state.iter().zip(&turn))
                        .for_each(|(point, (value, turn))| *point = value * turn);
                    self.evaluate(&point, index as f64 * step, step);
                    change.fill(C64::ZERO);
                    add_slopes(&mut change, &self.slopes, &WEIGHTS, step);
                    for (k, turn) in turn.iter_mut().enumerate() {
                        state[k] += change[k] * turn.conj();
                        *turn = if index % 64 == 63 {
                            flow(rates[k], (index + 1) as f64 * step)
                        } else {
                            *turn * self.flows[11][k]
                        };
                    }
                }
            },
        );
        state.iter_mut().zip(rates).for_each(|(value, &rate)| *value *= flow(rate, 1.0));
    }
}

/// Equal steps, which suit a steady drive as well as any controller.
pub fn fixed(problem: &Problem, steps: usize, interaction_picture: bool) -> Vec<C64> {
    let mut stages = Stages::new(problem, 1);
    let mut state = stages.side.initial_modes();
    if interaction_picture {
        stages.march_turning(&mut state, steps);
    } else {
        stages.march(&mut state, 1.0 / steps as f64, steps);
    }
    stages.side.values(state)
}

/// With the usual step control. `None` if it would take more than `most` steps.
pub fn adaptive(problem: &Problem, tolerance: f64, most: usize) -> Option<Vec<C64>> {
    let mut stages = Stages::new(problem, 1);
    let mut state = stages.side.initial_modes();
    let squares = |values: &[C64]| values.iter().map(C64::norm_sqr).sum::<f64>();
    let (mut time, mut step, mut error) = (0.0, 1.0 / (1.0 + problem.scales().0), state.clone());
    vectorised(
        #[inline(always)]
        || {
            for _ in 0..most {
                step = (time + step).min(1.0) - time;
                stages.evaluate(&state, time, step);
                let [fifth, third] = ERRORS.map(|weights| {
                    error.fill(C64::ZERO);
                    add_slopes(&mut error, &stages.slopes, &weights, step);
                    squares(&error[..problem.size()])
                });
                let excess =
                    fifth / ((fifth + 0.01 * third + 1e-300) * squares(&state[..problem.size()])).sqrt() / tolerance;
                if excess <= 1.0 {
                    add_slopes(&mut state, &stages.slopes, &WEIGHTS, step);
                    time += step;
                }
                if time >= 1.0 {
                    return Some(());
                }
                step *= (0.9 / excess.sqrt().sqrt().sqrt()).clamp(0.2, 6.0);
            }
            None
        },
    )?;
    Some(stages.side.values(state))
}

//! From the text of a request to the runtime's model.

use crate::answers::Failure;
use crate::programs;
use crate::request::{Request, Value};
use crate::table::{Carriers, Table};
use crate::values::{Callee, Evaluator, call};
use crate::worker::Link;
use nf3_compiler::text::{self, Amplitude, Binding, Meaning, Program, Tone};
use nf3_runtime::api::Operator;
use nf3_runtime::generated::{self as runtime, Factor, LinearOperator, Model, Operand, Order, Placing, Unknown};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};

/// The runtime keeps names for good. Each distinct one is stored once.
pub fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    names.get(name).copied().unwrap_or_else(|| {
        let kept = &*name.to_owned().leak();
        names.insert(kept);
        kept
    })
}

/// Python's functions of time are tabulated between two times, if any are given.
pub fn compile<'a>(
    request: &'a Request,
    link: &Arc<Link>,
    tabulated: Option<([f64; 2], Carriers)>,
) -> Result<(Rc<Program>, Evaluator<'a>), Failure> {
    let binding = |(name, value, is_parameter): &(String, Value, bool)| {
        let meaning = match value {
            Value::Real(value) => Meaning::Real(*value),
            Value::Complex(value) => Meaning::Complex(*value),
            Value::Matrix(matrix) if matrix.linear().shape().1 == 1 => Meaning::Vector,
            Value::Matrix(_) => Meaning::Matrix,
            Value::Jumps(_) => Meaning::Jumps,
            Value::Pulse(_) => Meaning::Pulse,
            Value::Function(_) => Meaning::Function,
        };
        Binding { name: name.clone(), meaning, is_parameter: *is_parameter }
    };
    let callee = |(_, value, _): &'a (String, Value, bool)| match value {
        Value::Function(function) => Callee::Python(function),
        Value::Pulse(sampled) => Callee::Pulse(&sampled.pulse),
        Value::Real(value) => Callee::Number(value.into()),
        Value::Complex(value) => Callee::Number(*value),
        _ => Callee::None,
    };
    let (mut callees, mut known): (Vec<Callee<'a>>, _) = (request.names.iter().map(callee).collect(), Vec::new());
    let mut tones_of = |index: usize| {
        let (Value::Function(function), (span, carriers)) = (&request.names[index].1, tabulated?) else { return None };
        let function = |time: f64| call(link, function, &[time]);
        let table = Rc::new(Table::new(&function, span, &request.breakpoints.0, carriers, &mut known)?);
        let mut amplitude = |which: usize| {
            table.constant(which).map(Amplitude::Constant).unwrap_or_else(|| {
                callees.push(Callee::Amplitude(table.clone(), which));
                Amplitude::Sampled(callees.len() - 1)
            })
        };
        let mut tones = vec![Tone { frequency: 0.0, amplitudes: [amplitude(0), Amplitude::Constant(0.0.into())] }];
        let carriers = table.frequencies.iter().enumerate();
        tones.extend(
            carriers.map(|(k, &frequency)| Tone { frequency, amplitudes: [2 * k + 1, 2 * k + 2].map(&mut amplitude) }),
        );
        Some(tones)
    };
    let is_period = tabulated.is_some_and(|own| own.1 == Carriers::Ignored);
    let run = text::Run { span: (request.span.1 - request.span.0).abs(), is_period, tones_of: &mut tones_of };
    let program = programs::compile(&request.clauses, request.names.iter().map(binding).collect(), run);
    Ok((program.map_err(Failure::Text)?, Evaluator { callees, link: link.clone() }))
}

fn coupling<'a>(evaluator: &Rc<Evaluator<'a>>, own: &'a text::Coupling) -> runtime::Coupling<'a> {
    let text::Action { operand, derivative, operators, right, placing, to, from, wall } = own.action.clone();
    let operand = match operand {
        text::Operand::State => Operand::State,
        text::Operand::Source => Operand::Source,
        _ => Operand::Rate,
    };
    let placing = if placing == text::Placing::Product { Placing::Product } else { Placing::Dissipator };
    let factor = match &own.factor {
        None => Factor::One,
        Some(moving) if moving.uses_time => Factor::Moving(evaluator.varying(moving)),
        Some(fixed) => Factor::Fixed(evaluator.visible(fixed)),
    };
    runtime::Coupling {
        action: runtime::Action { operand, derivative, operators, right, placing, to, from, wall },
        factor,
    }
}

fn tangent<'a>(request: &Request, evaluator: &Rc<Evaluator<'a>>, own: &'a text::Tangent) -> runtime::Tangent<'a> {
    let samples = |index: usize| match &request.names.get(index)?.1 {
        Value::Pulse(sampled) => Some(sampled.samples.clone()),
        _ => None,
    };
    let variation = |own: &'a text::Variation| runtime::Variation {
        parameter: own.parameter,
        harmonic: own.harmonic.clone(),
        signal: evaluator.field(&own.signal),
        coupling: coupling(evaluator, &own.coupling),
        sample: own.sample.as_ref().map(|(argument, part)| runtime::SampleUse {
            argument: evaluator.field(&argument.tree),
            moves: argument.uses_space,
            part: *part,
        }),
    };
    runtime::Tangent {
        parameters: own.parameters.iter().map(|(name, pulse)| (interned(name), pulse.and_then(samples))).collect(),
        variations: own.variations.iter().map(variation).collect(),
        initial: own
            .initial
            .iter()
            .map(|(parameter, component, slope)| (*parameter, *component, evaluator.field(slope)))
            .collect(),
        obstacle: own.obstacle.as_deref(),
    }
}

pub fn model<'a>(request: &'a Request, program: &'a Program, evaluator: Evaluator<'a>) -> Model<'a> {
    let evaluator = &Rc::new(evaluator);
    let real = |tree: &text::Tree| runtime::real_argument(evaluator.constant(tree));
    let interval = |(name, basis, bounds): &(String, text::Basis, [text::Tree; 2])| {
        let basis = crate::answers::BASES[*basis as usize];
        runtime::Interval { name: interned(name), basis, bounds: bounds.each_ref().map(real) }
    };
    let wall = |own: &text::Wall| {
        let weights = own.weights.each_ref().map(|weight| evaluator.constant(weight));
        runtime::Wall { axis: own.axis, end: own.end, field: own.field, weights }
    };
    let operator = |&index: &usize| match &request.names[index] {
        (name, Value::Matrix(matrix), _) => (interned(name), matrix.linear()),
        (name, ..) => (interned(name), LinearOperator::Identity(1)),
    };
    let term = |own: &text::Term| runtime::Term {
        coupling: own.coupling,
        harmonic: own.harmonic.clone(),
        coefficient: evaluator.constant(&own.coefficient),
        envelope: own.envelope,
    };
    let data =
        |all: &[Option<text::Formula>]| all.iter().map(|own| own.as_ref().map(|own| evaluator.visible(own))).collect();
    let mut model = Model {
        text: &program.text,
        order: if program.order == text::Order::First { Order::First } else { Order::Second },
        unknown: if program.unknown == text::Unknown::Vector { Unknown::Vector } else { Unknown::Matrix },
        names: runtime::Names::new(
            &program.names.iter().map(|name| interned(name)).collect::<Vec<_>>(),
            program.equations,
        ),
        axes: program.axes.iter().map(interval).collect(),
        walls: program.walls.iter().map(wall).collect(),
        bases: program
            .bases
            .iter()
            .map(|(symbol, scale, divisor)| runtime::base(evaluator.precise(symbol)[0], *scale, *divisor))
            .collect(),
        operators: program.operators.iter().map(operator).collect(),
        couplings: program.couplings.iter().map(|own| coupling(evaluator, own)).collect(),
        envelopes: program.envelopes.iter().map(|own| evaluator.varying(own)).collect(),
        terms: program.terms.iter().map(term).collect(),
        initial: data(&program.initial),
        exact: data(&program.exact),
        tangent: tangent(request, evaluator, &program.tangent),
        corrects_resonance: program.corrects_resonance,
        ..Model::default()
    };
    for own in &program.cycles {
        let (function, moves) = (evaluator.varying(&own.function), own.function.uses_space);
        let (fundamentals, is_slow) = (own.fundamentals.clone(), own.is_slow);
        let on_clocks = own.on_clocks.iter().map(|own| evaluator.visible(own)).collect();
        model = model.with_cycle(own.coupling, runtime::Cycle { function, moves, fundamentals, on_clocks, is_slow });
    }
    for (place, &index) in program.operators.iter().enumerate() {
        if let Value::Jumps(jumps) = &request.names[index].1 {
            model = model.with_jumps(place, jumps);
        }
    }
    program.knots.iter().fold(model, |model, own| {
        let offset = evaluator.value(&own.argument, [0.0; 3], 0.0).re;
        model.with_knots(evaluator.knots(own.function), real(&own.slope), offset)
    })
}

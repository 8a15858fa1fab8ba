//! What the macro understood, as text.

use super::moments::{self, POWERS, Table};
use super::{Analysis, show_harmonic, show_list, show_tuple};
use crate::algebra::{Expr, Operand, show_number};
use crate::normal::{Placing, Term};
use crate::syntax::{Order, Resonance, Role};
use std::collections::BTreeMap;

/// Long lists are cut to this many items.
const SHOWN: usize = 24;

pub fn explain(analysis: &Analysis) -> String {
    let (source, form) = (&analysis.source, &analysis.form);
    let mut lines = vec![format!("equation: {}", source.text)];
    lines.extend(
        source.axes.iter().map(|axis| {
            format!("axis {}: {:?} basis on ({}, {})", axis.name, axis.basis, axis.bounds[0], axis.bounds[1])
        }),
    );
    let (drive, fixed): (Vec<&Term>, Vec<&Term>) = form.terms.iter().partition(|term| term.coupling < form.driven);
    lines.push(match source.is_coupled() {
        true => format!("L: {}", show_sum(analysis, &fixed)),
        false => format!("L {} = {}", source.equations[0].unknown, show_sum(analysis, &fixed)),
    });
    if !form.bases.is_empty() {
        lines.push(format!("base frequencies: {}", show_list(form.bases.iter().map(|base| base.unit.to_string()))));
    }
    let mut harmonics: BTreeMap<&[i32], Vec<&Term>> = BTreeMap::new();
    drive.iter().for_each(|term| harmonics.entry(&term.harmonic).or_default().push(term));
    lines.extend(
        harmonics
            .iter()
            .map(|(harmonic, terms)| format!("harmonic {}: {}", show_harmonic(harmonic), show_sum(analysis, terms))),
    );

    if form.unlisted.is_some() {
        lines
            .push("further harmonics: not known before the run, so there are no FREQUENCIES and RESONANCES".to_owned());
        return lines.join("\n") + "\n";
    }
    let mut resonances: Vec<String> =
        analysis.resonances.iter().take(SHOWN).map(|tuple| show_tuple(&analysis.frequencies, tuple)).collect();
    resonances
        .extend((analysis.resonances.len() > SHOWN).then(|| format!("and {} more", analysis.resonances.len() - SHOWN)));
    let pairs =
        || analysis.resonances.iter().filter(|tuple| tuple.len() == 2 && source.resonance == Resonance::Correct);
    let treatment = if pairs().next().is_some() { "pairs are corrected" } else { "not corrected" };
    lines.push(if resonances.is_empty() {
        "resonances: none".to_owned()
    } else {
        format!("resonances ({treatment}): {}", resonances.join(", "))
    });

    if source.is_coupled() {
        return lines.join("\n") + "\n";
    }
    let is_paired = |coupling: &usize| {
        drive.iter().any(|term| {
            term.coupling == *coupling && pairs().any(|pair| analysis.frequencies[pair[0]] == term.harmonic)
        })
    };
    let (count, paired) = (form.driven, (0..form.driven).filter(is_paired).count());
    let correction = |transforms: usize| if paired > 0 { transforms } else { 0 };
    lines.push(format!(
        "transforms per NF3 step: {}",
        match (analysis.collapses, source.order()) {
            _ if count == 0 => "0".to_owned(),
            (true, Order::First) => (4 * count + 7 + correction(8 * paired + 12)).to_string(),
            (true, Order::Second) => (2 * count + 7 + correction(8)).to_string(),
            _ => format!(
                "about {}, keeping the order of the factors",
                4 * count * count + 12 * count + correction(24 * count)
            ),
        }
    ));
    if analysis.collapses && analysis.may_be_real {
        let real = match source.order() {
            Order::First => 2 * count + 5 + correction(4 * paired + 6),
            Order::Second => 2 * count.div_ceil(2) + 4 + correction(4),
        };
        lines.push(format!("transforms per NF3 step if all values are real: {real}"));
    }
    match &analysis.moments {
        Some(table) => lines.extend(show_moments(table)),
        None if count > 0 => {
            lines.push("moments: too many to tabulate; they are evaluated as divided differences".to_owned())
        }
        None => {}
    }
    lines.join("\n") + "\n"
}

/// For coupled fields, the sum in each one's equation.
fn show_sum(analysis: &Analysis, terms: &[&Term]) -> String {
    if !analysis.source.is_coupled() || terms.is_empty() {
        return show_terms(analysis, terms);
    }
    let in_equation = |(field, name): (usize, String)| {
        let is_own = |term: &&Term| analysis.form.couplings[term.coupling].action.to == field;
        let own: Vec<&Term> = terms.iter().copied().filter(is_own).collect();
        (!own.is_empty()).then(|| format!("{} for {name}", show_terms(analysis, &own)))
    };
    analysis.source.components().into_iter().enumerate().filter_map(in_equation).collect::<Vec<_>>().join("; ")
}

fn show_terms(analysis: &Analysis, terms: &[&Term]) -> String {
    let (source, components) = (&analysis.source, analysis.source.components());
    let show = |term: &&Term| {
        let coupling = &analysis.form.couplings[term.coupling];
        let envelope = term.envelope.map(|index| analysis.form.envelopes[index].clone());
        let cycles = coupling.cycles.iter().map(|cycle| cycle.function.clone());
        let scalar = Expr::product(
            [term.coefficient.clone()].into_iter().chain(envelope).chain([coupling.factor.clone()]).chain(cycles),
        );
        let mut factors = vec![if matches!(scalar.kind(), crate::algebra::Kind::Sum(_)) {
            format!("({scalar})")
        } else {
            scalar.to_string()
        }];
        let operator = |index: &usize| source.fields.iter().find(|field| field.role == Role::Operator(*index));
        let names = |side: &[usize]| side.iter().filter_map(|index| Some(operator(index)?.name.to_string())).collect();
        let (left, right): (Vec<String>, Vec<String>) =
            (names(&coupling.action.operators), names(&coupling.action.right));
        let mut suffix: String = source
            .axes
            .iter()
            .zip(coupling.action.derivative)
            .map(|(axis, order)| axis.name.to_string().repeat(order.into()))
            .collect();
        suffix += if coupling.action.operand == Operand::Rate { "t" } else { "" };
        let name = &components[coupling.action.from];
        let unknown = if suffix.is_empty() { name.clone() } else { format!("{name}_{suffix}") };
        factors.extend(coupling.action.wall.map(|(wall, order)| {
            let (wall, axes) = (&analysis.form.walls[wall], &source.axes);
            format!(
                "[derivative {order} from the wall {} = {}]",
                axes[wall.axis].name, axes[wall.axis].bounds[wall.end]
            )
        }));
        match coupling.action.placing {
            Placing::Product => {
                let unknown = (coupling.action.operand != Operand::Source).then_some(unknown);
                factors.extend(left.into_iter().chain(unknown).chain(right));
            }
            Placing::Dissipator if left == right => factors.push(format!("dissipator({}, {unknown})", left.join("*"))),
            Placing::Dissipator => {
                let (a, b) = (left.join("*"), right.join("*"));
                factors.push(format!("({a}*{unknown}*({b})† - {{({b})†*{a}, {unknown}}}/2)"));
            }
        }
        let text = factors.join("*");
        text.strip_prefix("1*")
            .map_or_else(|| text.strip_prefix("-1*").map_or(text.clone(), |rest| format!("-{rest}")), str::to_owned)
    };
    if terms.is_empty() {
        "0".to_owned()
    } else {
        terms.iter().map(show).collect::<Vec<_>>().join(" + ").replace("+ -", "- ")
    }
}

/// The first moment of the first tuples of each length.
fn show_moments(table: &Table) -> Vec<String> {
    let (count, bases) = (table.harmonics.len(), table.harmonics[0].len());
    let total: usize = table.tuples.iter().map(|all| 4 * all.len()).sum();
    let variable = if bases > 1 { "z(n) = i h n·ω" } else { "z = i ω h" };
    let mut lines = vec![format!(
        "moments, with {variable} ({total} in closed form; the first of each tuple, for up to {} tuples of a length):",
        SHOWN / 3
    )];
    for length in 1..=3 {
        for (tuple, &formula) in moments::tuples(count, length).zip(&table.tuples[length - 1]).take(SHOWN / 3) {
            let nodes = moments::nodes(&table.harmonics, &tuple);
            let gap = |j: usize, k: usize| nodes[j].iter().zip(&nodes[k]).map(|(a, b)| a - b).collect::<Vec<_>>();
            let mut terms: BTreeMap<String, f64> = BTreeMap::new();
            for fraction in &table.formulas[usize::from(formula)][0] {
                let poles = fraction
                    .powers
                    .iter()
                    .enumerate()
                    .filter(|(_, power)| **power > 0)
                    .map(|(k, &power)| (gap(fraction.node, k), power));
                let (mut weight, own) = (fraction.weight, &nodes[fraction.node]);
                let z = |harmonic: &[i32]| {
                    if bases > 1 { format!("z{}", show_harmonic(harmonic)) } else { format!("{}*z", harmonic[0]) }
                };
                let mut text = if own.iter().all(|&n| n == 0) { String::new() } else { format!("*exp({})", z(own)) };
                if bases > 1 {
                    text.extend(poles.map(|(gap, power)| format!("/{}^{power}", z(&gap))));
                } else if fraction.powers != [0; 4] {
                    poles.for_each(|(gap, power)| weight /= f64::from(gap[0]).powi(power.into()));
                    text += format!("/z^{}", fraction.powers.iter().sum::<u8>()).trim_end_matches("^1");
                }
                *terms.entry(text).or_default() += weight;
            }
            let sum: Vec<String> = terms
                .iter()
                .filter(|(_, weight)| weight.abs() > 1e-300)
                .map(|(text, &weight)| format!("{}{text}", show_number(weight.into())))
                .collect();
            let powers = show_list(POWERS[length - 1][0].iter().map(u8::to_string));
            lines.push(format!(
                "  m{powers} of {} = {}",
                show_tuple(&table.harmonics, &tuple),
                sum.join(" + ").replace("+ -", "- ")
            ));
        }
    }
    lines
}

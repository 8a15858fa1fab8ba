//! Tuples of harmonics in which a contiguous run sums to zero.

use super::{Harmonic, show_harmonic, show_tuple};
use crate::normal::NormalForm;
use std::collections::BTreeMap;

/// Pairs, then triples, each in lexical order.
pub fn find(harmonics: &[Harmonic]) -> Vec<Vec<usize>> {
    let places: BTreeMap<&Harmonic, usize> = harmonics.iter().zip(0..).collect();
    let closing = |run: &[usize]| {
        let negated: Harmonic =
            (0..harmonics[0].len()).map(|base| -run.iter().map(|&index| harmonics[index][base]).sum::<i32>()).collect();
        places.get(&negated).copied()
    };
    let opposite: Vec<Option<usize>> = (0..harmonics.len()).map(|a| closing(&[a])).collect();
    let mut found: Vec<Vec<usize>> = opposite.iter().enumerate().filter_map(|(a, b)| Some(vec![a, (*b)?])).collect();
    for (a, b) in (0..harmonics.len()).flat_map(|a| (0..harmonics.len()).map(move |b| (a, b))) {
        let third = closing(&[a, b]);
        let resonant = |&c: &usize| opposite[a] == Some(b) || opposite[b] == Some(c) || third == Some(c);
        found.extend((0..harmonics.len()).filter(resonant).map(|c| vec![a, b, c]));
    }
    found
}

/// The error of `resonance(deny)`, which spans the terms involved.
pub fn denial(form: &NormalForm, harmonics: &[Harmonic], tuple: &[usize]) -> syn::Error {
    let sum = tuple
        .iter()
        .map(|&index| show_harmonic(&harmonics[index]))
        .collect::<Vec<_>>()
        .join(" + ")
        .replace("+ -", "- ");
    let cost = match tuple.len() {
        2 => {
            "Uncorrected, the error of an NF3 step falls as 1/ω² instead of 1/ω³, and as 1/ω for matrices that do not commute. Write `resonance(correct)` to add the correction"
        }
        _ => {
            "No correction covers triples: for matrices that do not commute, the error of an NF3 step falls as 1/ω² instead of 1/ω³. Write `resonance(allow)` to accept that"
        }
    };
    let message = format!(
        "the harmonics {} are resonant: {sum} = 0. {cost}; `.tolerance(…)` is accurate either way",
        show_tuple(harmonics, tuple)
    );
    let involved = form.terms.iter().filter(|term| tuple.iter().any(|&index| harmonics[index] == term.harmonic));
    let places: Vec<_> = involved.map(|term| term.place).collect();
    let order = |span: proc_macro2::Span| (span.start().line, span.start().column);
    let first = places.iter().map(|place| place.first).min_by_key(|&span| order(span));
    let last = places.iter().map(|place| place.last).max_by_key(|&span| order(span));
    first
        .zip(last)
        .map_or(crate::place::Place::call_site(), |(first, last)| crate::place::Place { first, last })
        .error(message)
}

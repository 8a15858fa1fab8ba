//! The normal form as the runtime's `Model`.

use super::expression::{complex, field, float, knots, member, operator, parameter, precise, real};
use super::formula::{pulse_call, visible_field};
use super::{coefficients, kernels};
use crate::algebra::{Expr, Kind, time_derivative};
use crate::analysis::Analysis;
use crate::analysis::moments::{Fraction, Table};
use crate::normal::{Action, Cycle, Tangent, Variation, Wall};
use crate::syntax::{Resonance, Role};
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use syn::ext::IdentExt;

fn option(value: Option<TokenStream>) -> TokenStream {
    value.map_or(quote!(::core::option::Option::None), |value| quote!(::core::option::Option::Some(#value)))
}

fn variant(value: impl std::fmt::Debug) -> Ident {
    Ident::new(&format!("{value:?}"), Span::call_site())
}

fn varying(expr: &Expr) -> TokenStream {
    // The runtime differentiates a user's function on the scale of its step, which is not known here.
    let slope = option((!expr.uses().calls).then(|| field(&time_derivative(expr))));
    let (text, value) = (expr.to_string(), visible_field(expr));
    quote!(__nf3::Varying { text: #text, value: #value, slope: #slope })
}

fn action(action: &Action, operators: &[usize]) -> TokenStream {
    let (operand, placing, Action { derivative, to, from, .. }) =
        (variant(action.operand), variant(action.placing), action);
    let place = |index: &usize| operators.iter().position(|used| used == index);
    let [own, right] = [&action.operators, &action.right].map(|side| side.iter().filter_map(place));
    let wall = option(action.wall.map(|(wall, order)| quote!((#wall, #order))));
    quote!(__nf3::Action {
        operand: __nf3::Operand::#operand,
        derivative: [#(#derivative),*],
        operators: ::std::vec![#(#own),*],
        right: ::std::vec![#(#right),*],
        placing: __nf3::Placing::#placing,
        to: #to,
        from: #from,
        wall: #wall,
    })
}

fn coupling(own: &Action, factor: &Expr, operators: &[usize]) -> TokenStream {
    let factor = match factor {
        one if one.value() == Some(1.0.into()) => quote!(One),
        moving if moving.uses().time => {
            let moving = varying(moving);
            quote!(Moving(#moving))
        }
        fixed => {
            let fixed = visible_field(fixed);
            quote!(Fixed(#fixed))
        }
    };
    let action = action(own, operators);
    quote!(__nf3::Coupling { action: #action, factor: __nf3::Factor::#factor })
}

/// A call that adds the derivatives by the parameters.
fn tangent(tangent: &Tangent, operators: &[usize]) -> TokenStream {
    let parameters = tangent.parameters.iter().map(|(name, is_pulse)| {
        let (text, own) = (name.unraw().to_string(), member(name));
        let samples = option(is_pulse.then(|| quote!(__nf3::Samples::of(&#own))));
        quote!((#text, #samples))
    });
    let variations = tangent.variations.iter().map(|Variation { parameter, action, harmonic, signal, profile, sample }| {
        let (signal, coupling) = (field(signal), coupling(action, profile, operators));
        let sample = option(sample.as_ref().map(|(argument, part)| {
            let (moves, argument) = (argument.uses().space, field(argument));
            quote!(__nf3::SampleUse { argument: #argument, moves: #moves, part: #part })
        }));
        quote!(__nf3::Variation { parameter: #parameter, harmonic: ::std::vec![#(#harmonic),*], signal: #signal, coupling: #coupling, sample: #sample })
    });
    let initial = tangent.initial.iter().map(|(parameter, component, slope)| {
        let slope = field(slope);
        quote!((#parameter, #component, #slope))
    });
    let obstacle = option(tangent.obstacle.as_ref().map(|text| quote!(#text)));
    quote!(.with_tangent(__nf3::Tangent {
        parameters: ::std::vec![#(#parameters),*],
        variations: ::std::vec![#(#variations),*],
        initial: ::std::vec![#(#initial),*],
        obstacle: #obstacle,
    }))
}

/// A call that adds the knots, for each field in an expression that may be a sampled pulse.
fn pulse_knots(expr: &Expr) -> Vec<TokenStream> {
    let Some((name, argument)) = pulse_call(expr) else {
        return expr.kind().children().into_iter().flat_map(pulse_knots).collect();
    };
    let (knots, slope, offset) = (knots(name), real(&time_derivative(argument)), real(argument));
    vec![quote!(.with_knots(#knots, #slope, { let __t = 0.0f64; #offset }))]
}

fn moments(table: &Table) -> TokenStream {
    let harmonics = table.harmonics.iter().map(|harmonic| quote!(&[#(#harmonic),*]));
    let tuples = table.tuples.iter().map(|formulas| proc_macro2::Literal::byte_string(formulas));
    let fraction =
        |&Fraction { weight, node, powers }: &Fraction| quote!(__nf3::Fraction(#weight, #node, [#(#powers),*]));
    let formulas = table.formulas.iter().map(|four| {
        let sums = four.iter().map(|sum| sum.iter().map(fraction)).map(|sum| quote!(&[#(#sum),*]));
        quote!([#(#sums),*])
    });
    quote!({
        static __MOMENTS: __nf3::MomentTable = __nf3::MomentTable { harmonics: &[#(#harmonics),*], tuples: [#(#tuples),*], formulas: &[#(#formulas),*] };
        &__MOMENTS
    })
}

/// The numeric fields that the attribute names.
fn parameters(analysis: &Analysis) -> impl Iterator<Item = TokenStream> {
    let source = &analysis.source;
    let all: Vec<&Expr> = source.expressions().collect();
    source.fields.iter().filter_map(move |field| {
        let is_field = |expr: &Expr| matches!(expr.kind(), Kind::Parameter(parameter) if parameter.name.unraw() == field.name.unraw());
        let used = all.iter().find_map(|expr| expr.find(&is_field));
        let (name, value) = match used.map(Expr::kind) {
            Some(Kind::Parameter(used)) => (used.name.unraw().to_string(), parameter(&used.name)),
            _ if field.is_plain_float() => (field.name.unraw().to_string(), parameter(&field.name)),
            _ => return None,
        };
        let checked = used.is_some();
        Some(quote!((#name, #value, #checked)))
    })
}

pub fn model(analysis: &Analysis) -> TokenStream {
    let (source, form) = (&analysis.source, &analysis.form);
    let (text, order, corrects) = (&source.text, variant(source.order()), source.resonance != Resonance::Allow);
    let axes = source.axes.iter().map(|axis| {
        let (name, basis, [low, high]) =
            (axis.name.unraw().to_string(), variant(axis.basis), axis.bounds.each_ref().map(real));
        quote!(__nf3::Interval { name: #name, basis: __nf3::Basis::#basis, bounds: [#low, #high] })
    });
    let bases = form.bases.iter().map(|base| {
        let (symbol, scale, divisor) = (precise(&base.symbol), float(base.scale), float(base.divisor));
        quote!(__nf3::base(#symbol, #scale, #divisor))
    });
    let used = source.used_operators().into_iter().filter_map(|field| match field.role {
        Role::Operator(index) => {
            let matrix =
                if field.is_list() { quote!(__nf3::LinearOperator::Identity(1)) } else { operator(&field.name) };
            Some((index, (field.name.unraw().to_string(), matrix)))
        }
        _ => None,
    });
    let (indices, (names, matrices)): (Vec<usize>, (Vec<String>, Vec<TokenStream>)) = used.unzip();
    let lists = source.fields.iter().filter(|field| field.is_list()).filter_map(|field| {
        let (place, list) =
            (indices.iter().position(|&index| field.role == Role::Operator(index))?, member(&field.name));
        Some(quote!(.with_jumps(#place, #list.iter())))
    });
    let (unknown, knots) = (variant(form.unknown), source.statements().flat_map(pulse_knots));
    let couplings = form.couplings.iter().map(|each| coupling(&each.action, &each.factor, &indices));
    let cycles = form.cycles().map(|(index, Cycle { function, fundamentals, on_clocks, is_slow })| {
        let (moves, function, on_clocks) =
            (function.uses().space, varying(function), on_clocks.iter().map(visible_field));
        quote!(.with_cycle(#index, __nf3::Cycle {
            function: #function,
            moves: #moves,
            fundamentals: ::std::vec![#(::std::vec![#(#fundamentals),*]),*],
            on_clocks: ::std::vec![#(#on_clocks),*],
            is_slow: #is_slow,
        }))
    });
    let envelopes = form.envelopes.iter().map(varying);
    let terms = form.terms.iter().map(|term| {
        let (coupling, harmonic, coefficient) = (term.coupling, &term.harmonic, complex(&term.coefficient));
        let envelope = option(term.envelope.map(|index| quote!(#index)));
        quote!((#coupling, &[#(#harmonic),*], #coefficient, #envelope))
    });
    let initial = source.initial.iter().map(|expr| option(expr.as_ref().map(visible_field)));
    let (components, unknowns) = (source.components(), source.equations.len());
    let exact = source.exact.iter().enumerate();
    let exact =
        exact.map(|(index, expr)| option(expr.as_ref().map(if index < unknowns { visible_field } else { field })));
    let walls = form.walls.iter().map(|Wall { axis, end, field, weights }| {
        let weights = weights.iter().map(complex);
        quote!(__nf3::Wall { axis: #axis, end: #end, field: #field, weights: [#(#weights),*] })
    });
    let (parameters, kernels, moments) =
        (parameters(analysis), option(kernels::kernels(analysis)), option(analysis.moments.as_ref().map(moments)));
    let tangent = (!form.tangent.parameters.is_empty()).then(|| tangent(&form.tangent, &indices));
    let coefficients = coefficients::kernel(analysis);
    quote! {
        __nf3::Model {
            text: #text,
            order: __nf3::Order::#order,
            unknown: __nf3::Unknown::#unknown,
            names: __nf3::Names::new(&[#(#components),*], #unknowns),
            walls: ::std::vec![#(#walls),*],
            axes: ::std::vec![#(#axes),*],
            parameters: ::std::vec![#(#parameters),*],
            bases: ::std::vec![#(#bases),*],
            operators: ::std::vec![#((#names, #matrices)),*],
            couplings: ::std::vec![#(#couplings),*],
            envelopes: ::std::vec![#(#envelopes),*],
            terms: __nf3::Term::list(&[#(#terms),*]),
            initial: ::std::vec![#(#initial),*],
            exact: ::std::vec![#(#exact),*],
            corrects_resonance: #corrects,
            generated: __nf3::Generated { polynomials: #kernels, moments: #moments, products: #coefficients },
            ..::core::default::Default::default()
        }
        #tangent #(#cycles)* #(#lists)* #(#knots)*
    }
}

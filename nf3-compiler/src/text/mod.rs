//! Equations that are given as text at run time. They pass through the same stages as an attribute, and become
//! a [`Program`] of plain data in place of code.

mod carriers;
mod program;

pub use crate::algebra::{Function, Operand};
pub use crate::normal::{Action, Placing, Unknown};
pub use crate::syntax::{Basis, Order};
pub use carriers::{Amplitude, Tone};
pub use program::{Coupling, Cycle, Formula, Knots, Program, Tangent, Term, Tree, Variation, Wall};

use crate::algebra::{Callee, Expr, Kind};
use crate::{analysis, normal, syntax};
use num_complex::Complex64;
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

/// Longer text has more tokens than the compiler takes, or is mostly blank.
const MOST_BYTES: usize = 1 << 20;

/// What a name in the text stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Real(f64),
    Complex(Complex64),
    Matrix,
    Vector,
    /// A list of jump operators.
    Jumps,
    Function,
    Pulse,
}

#[derive(Clone)]
pub struct Binding {
    pub name: String,
    pub meaning: Meaning,
    /// Whether gradients are taken by it.
    pub is_parameter: bool,
}

/// What a caller knows of the run.
pub struct Run<'r> {
    /// A wave with at least one cycle within this time is a carrier.
    pub span: f64,
    /// Whether that is a period of the drive. A carrier need not have it if its phase is reset.
    pub is_period: bool,
    /// A function that is called with `t` alone as a sum of tones, given its index among the bindings.
    pub tones_of: &'r mut dyn FnMut(usize) -> Option<Vec<Tone>>,
}

/// `clauses` pairs the name of each clause with what stands in its parentheses. An error shows the place in that text.
pub fn compile(clauses: &[(String, String)], bindings: &[Binding], run: Run<'_>) -> Result<Program, String> {
    if clauses.iter().map(|clause| clause.1.len()).sum::<usize>() > MOST_BYTES {
        return Err(format!("the text is longer than {MOST_BYTES} bytes; move part of it into a function"));
    }
    let outcome = compile_clauses(clauses, bindings, run);
    // Every text that is read stays in memory until this is called.
    proc_macro2::extra::invalidate_current_thread_spans();
    outcome
}

fn compile_clauses(clauses: &[(String, String)], bindings: &[Binding], run: Run<'_>) -> Result<Program, String> {
    let fields = bindings.iter().map(field).collect::<Result<Vec<_>, _>>()?;
    let item: syn::ItemStruct =
        syn::parse2(quote!(struct Problem { #(#fields),* })).map_err(|error| error.to_string())?;
    for (_, text) in clauses {
        let unreadable = "this cannot be read; look for a bracket or a quote without its partner, or a stray character";
        text.parse::<TokenStream>().map_err(|error| pointed(unreadable, text, error.span(), error.span()))?;
    }
    // Each text has lines of its own, so that an error can show just those.
    let whole: String = clauses.iter().map(|(name, text)| format!("{name}(\n{text}\n),\n")).collect();
    let explained = |error: syn::Error| {
        let ends: Vec<Span> = error.to_compile_error().into_iter().map(|token| token.span()).collect();
        pointed(&for_text(&error.to_string()), &whole, ends[0], ends[ends.len() - 1])
    };
    let attribute: TokenStream = whole.parse().map_err(|_| "the name of a clause is not a word".to_owned())?;
    let source = syntax::read(attribute, &item).map_err(explained)?;
    let is_unbound = |expr: &Expr| matches!(expr.kind(), Kind::Call(Callee::Function(_) | Callee::Method(_), _));
    if let Some(call) = source.expressions().find_map(|expr| expr.find(&is_unbound)) {
        let Kind::Call(callee, _) = call.kind() else { return Err(call.to_string()) };
        let known = Function::BUILT_IN.map(Function::name).join(" ");
        return Err(explained(
            call.place.error(format!("unknown function `{}`; pass it by name, or use one of: {known}", callee.name())),
        ));
    }
    let (source, values) = carriers::find(source, bindings, run);
    let form = normal::normalise(&source).map_err(explained)?;
    Ok(program::lower(&analysis::analyse(source, form).map_err(explained)?, &values))
}

fn field(Binding { name, meaning, is_parameter }: &Binding) -> Result<TokenStream, String> {
    let is_word = name.chars().all(|letter| letter.is_alphanumeric() || letter == '_') && !name.starts_with("__");
    let name = (is_word
        .then(|| syn::parse_str::<Ident>(name).or_else(|_| syn::parse_str(&format!("r#{name}"))).ok())
        .flatten())
    .ok_or_else(|| format!("`{name}` cannot be a name in an equation; use letters, digits and single underscores"))?;
    let mark = is_parameter.then(|| quote!(#[parameter]));
    Ok(match meaning {
        Meaning::Real(_) => quote!(#mark #name: f64),
        Meaning::Pulse => quote!(#mark #name: Pulse),
        _ if *is_parameter => {
            return Err(format!("`{name}` is not a real number or a pulse, so there is no gradient by it"));
        }
        Meaning::Complex(_) => quote!(#name: Complex64),
        Meaning::Matrix => quote!(#[operator] #name: DMatrix<Complex64>),
        Meaning::Vector => quote!(#[operator] #name: DVector<Complex64>),
        Meaning::Jumps => quote!(#[operator] #name: Vec<DMatrix<Complex64>>),
        Meaning::Function => quote!(#name: fn()),
    })
}

/// The advice for a struct, as advice for a call.
fn for_text(message: &str) -> String {
    let swaps = [
        ("add a field `", "pass `"),
        ("a field `", "pass `"),
        (": f64` to the struct, or an", "=…`, or add an"),
        (": f64` to the struct", "=…`"),
        (": f64`", "=…`"),
        ("is also a field; rename the field", "was also passed by name; rename that"),
        ("an `#[operator]`", "an operator"),
        ("give it a `#[frequency]` field of its own", "pass it as one number"),
    ];
    swaps.iter().fold(message.to_owned(), |text, (old, new)| text.replace(old, new))
}

/// The message, then the line of the text and marks under the place.
fn pointed(message: &str, text: &str, first: Span, last: Span) -> String {
    let (mut start, mut end) = (first.start(), last.end());
    let lines: Vec<&str> = text.split('\n').collect();
    // The parentheses of a whole clause stand on the lines around it.
    if end.line > start.line + 1 && lines.get(end.line - 1) == Some(&"),") {
        (start.line, start.column, end.line) = (start.line + 1, 0, usize::MAX);
    }
    let Some(line) = lines.get(start.line.saturating_sub(1)).filter(|_| first.source_text().is_some()) else {
        return message.to_owned();
    };
    let stop = if end.line == start.line { end.column } else { line.chars().count() };
    let marks = "^".repeat(stop.saturating_sub(start.column).max(1));
    format!("{message}\n    {}\n    {}{marks}", line.replace('\t', " ").trim_end(), " ".repeat(start.column))
}

//! Writes the code. This is the only stage that knows `quote`.

mod coefficients;
mod expression;
mod formula;
mod kernels;
mod model;

pub use formula::{may_be_narrow, pulse_call};

use crate::analysis::{Analysis, explain};
use crate::syntax::Field;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::ItemStruct;

/// The attribute again, on whichever of two structs the condition selects.
pub fn either(
    library: &Ident,
    attribute: &TokenStream,
    condition: &TokenStream,
    [holds, fails]: &[ItemStruct; 2],
) -> TokenStream {
    quote! {
        #[cfg(all(#condition))]
        #[::#library::problem(#attribute)]
        #holds

        #[cfg(not(all(#condition)))]
        #[::#library::problem(#attribute)]
        #fails
    }
}

/// The struct without our marks, which the compiler does not know.
fn unmarked(item: &ItemStruct) -> ItemStruct {
    let mut item = item.clone();
    item.fields.iter_mut().for_each(|field| field.attrs.retain(|attribute| !Field::is_mark(attribute)));
    item
}

struct Members {
    /// The frequencies and the resonances. A list that is not complete would let a check pass, so there is none.
    lists: Option<[TokenStream; 2]>,
    explanation: String,
    axes: usize,
    model: TokenStream,
}

fn implement(library: &Ident, item: &ItemStruct, members: Members) -> TokenStream {
    let Members { lists, explanation, axes, model } = members;
    let (name, visibility, (parameters, arguments, bounds)) = (&item.ident, &item.vis, item.generics.split_for_impl());
    let mentioned = lists.as_ref().map(|_| quote!(Self::FREQUENCIES, Self::RESONANCES,));
    let lists = lists.map(|[frequencies, resonances]| {
        quote! {
            /// The harmonics of the drive other than zero, sorted, with one integer for each base frequency.
            #visibility const FREQUENCIES: &'static [&'static [::core::primitive::i32]] = #frequencies;

            /// The pairs and triples of harmonics in which a contiguous run sums to zero.
            #visibility const RESONANCES: &'static [&'static [&'static [::core::primitive::i32]]] = #resonances;
        }
    });
    // Only Clippy's lints are allowed: allowing one of rustc's would not compile in a crate that forbids it.
    quote! {
        #item

        impl #parameters ::#library::__private::Problem for #name #arguments #bounds {
            fn mention_items(&self) {
                let _ = (#mentioned Self::explain(), Self::solver(self));
            }
        }

        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        impl #parameters #name #arguments #bounds {
            #lists

            /// What the macro understood: the static operator, the harmonics, the resonances and the moments.
            #[must_use]
            #visibility const fn explain() -> &'static ::core::primitive::str {
                #explanation
            }

            /// A solver for this problem. Choose its settings, then call `solve`.
            #visibility fn solver(&self) -> ::#library::Solver<'_, #axes> {
                use ::#library::__private as __nf3;
                __nf3::solver({ #model })
            }
        }
    }
}

pub fn problem(library: &Ident, item: &ItemStruct, analysis: &Analysis) -> TokenStream {
    let (mut item, explanation) = (unmarked(item), explain(analysis));
    let fields = item.fields.iter().filter_map(|field| field.ident.as_ref());
    let documentation = format!("\n# Equation\n\n```text\n{explanation}```");
    // A field that the equation does not use is a label, not dead code.
    let read = quote!(#(let _ = &self.#fields;)*);
    item.attrs.push(syn::parse_quote!(#[doc = #documentation]));
    let harmonics: Vec<TokenStream> = analysis.frequencies.iter().map(|harmonic| quote!(&[#(#harmonic),*])).collect();
    let tuples = analysis
        .resonances
        .iter()
        .map(|tuple| tuple.iter().map(|&index| &harmonics[index]))
        .map(|tuple| quote!(&[#(#tuple),*]));
    let model = model::model(analysis);
    let members = Members {
        lists: analysis.form.unlisted.is_none().then(|| [quote!(&[#(#harmonics),*]), quote!(&[#(#tuples),*])]),
        explanation,
        axes: analysis.source.axes.len(),
        model: quote!(#read #model),
    };
    implement(library, &item, members)
}

/// The error, with enough of the usual items that it stays the only one.
pub fn stub(library: &Ident, item: &ItemStruct, axes: usize, error: &syn::Error) -> TokenStream {
    let model = quote!(::core::default::Default::default());
    let members = Members { lists: Some([quote!(&[]), quote!(&[])]), explanation: String::new(), axes, model };
    let (error, items) = (error.to_compile_error(), implement(library, &unmarked(item), members));
    quote!(#error #items)
}

//! Writes the code. This is the only stage that knows `quote`.

mod coefficients;
mod expression;
mod formula;
mod kernels;
mod model;
mod phase;

use crate::plan::{Plan, explain};
use crate::syntax::Field;
use proc_macro_crate::FoundCrate;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ItemStruct;

/// The path to `nf3`, under the name that the user's `Cargo.toml` gives it.
fn library() -> TokenStream {
    let name = match proc_macro_crate::crate_name("nf3") {
        Ok(FoundCrate::Name(name)) => format_ident!("{name}"),
        Ok(FoundCrate::Itself) | Err(_) => format_ident!("nf3"),
    };
    quote!(::#name)
}

/// The attribute again, on whichever of two structs the condition selects.
pub fn either(attribute: &TokenStream, condition: &TokenStream, [holds, fails]: &[ItemStruct; 2]) -> TokenStream {
    let library = library();
    quote! {
        #[cfg(all(#condition))]
        #[#library::problem(#attribute)]
        #holds

        #[cfg(not(all(#condition)))]
        #[#library::problem(#attribute)]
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
    frequencies: TokenStream,
    resonances: TokenStream,
    explanation: String,
    axes: usize,
    model: TokenStream,
}

fn implement(item: &ItemStruct, members: Members) -> TokenStream {
    let Members { frequencies, resonances, explanation, axes, model } = members;
    let (name, visibility, (parameters, arguments, bounds)) = (&item.ident, &item.vis, item.generics.split_for_impl());
    let library = library();
    // No `#[allow]` here: it would not compile in a crate that forbids the lint.
    quote! {
        #item

        impl #parameters #library::__private::Problem for #name #arguments #bounds {
            fn mention_items(&self) {
                let _ = (Self::FREQUENCIES, Self::RESONANCES, Self::explain(), Self::solver(self));
            }
        }

        impl #parameters #name #arguments #bounds {
            /// The harmonics of the drive other than zero, sorted, with one integer for each base frequency.
            #visibility const FREQUENCIES: &'static [&'static [::core::primitive::i32]] = #frequencies;

            /// The pairs and triples of harmonics in which a contiguous run sums to zero.
            #visibility const RESONANCES: &'static [&'static [&'static [::core::primitive::i32]]] = #resonances;

            /// What the macro understood: the static operator, the harmonics, the resonances and the moments.
            #[must_use]
            #visibility const fn explain() -> &'static ::core::primitive::str {
                #explanation
            }

            /// A solver for this problem. Choose its settings, then call `solve`.
            #visibility fn solver(&self) -> #library::Solver<'_, #axes> {
                use #library::__private as __nf3;
                __nf3::solver({ #model })
            }
        }
    }
}

pub fn problem(item: &ItemStruct, plan: &Plan) -> TokenStream {
    let (mut item, explanation) = (unmarked(item), explain(plan));
    let fields = item.fields.iter().filter_map(|field| field.ident.as_ref());
    let documentation = format!("\n# Equation\n\n```text\n{explanation}```");
    // A field that the equation does not use is a label, not dead code.
    let read = quote!(#(let _ = &self.#fields;)*);
    item.attrs.push(syn::parse_quote!(#[doc = #documentation]));
    let harmonics: Vec<TokenStream> = plan.frequencies.iter().map(|harmonic| quote!(&[#(#harmonic),*])).collect();
    let tuples = plan
        .resonances
        .iter()
        .map(|tuple| tuple.iter().map(|&index| &harmonics[index]))
        .map(|tuple| quote!(&[#(#tuple),*]));
    let model = model::model(plan);
    let members = Members {
        frequencies: quote!(&[#(#harmonics),*]),
        resonances: quote!(&[#(#tuples),*]),
        explanation,
        axes: plan.source.axes.len(),
        model: quote!(#read #model),
    };
    implement(&item, members)
}

/// The error, with enough of the usual items that it stays the only one.
pub fn stub(item: &ItemStruct, axes: usize, error: &syn::Error) -> TokenStream {
    let model = quote!(::core::default::Default::default());
    let members =
        Members { frequencies: quote!(&[]), resonances: quote!(&[]), explanation: String::new(), axes, model };
    let (error, items) = (error.to_compile_error(), implement(&unmarked(item), members));
    quote!(#error #items)
}

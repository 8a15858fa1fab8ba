//! The compiler behind `#[nf3::problem]`. Use it through the `nf3` crate.
//!
//! The stages, one folder each: `syntax` reads tokens into the trees of `algebra`, `normal` expands
//! the equation into harmonics, `plan` analyses them, and `emit` writes the code.

mod algebra;
mod emit;
mod limits;
mod normal;
mod plan;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;

/// Turns a struct and the equation written on it into a problem that nf3 can solve.
#[proc_macro_attribute]
pub fn problem(attribute: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(attribute.into(), item.into()).into()
}

fn expand(attribute: TokenStream, item: TokenStream) -> TokenStream {
    let Ok(item) = syn::parse2::<syn::ItemStruct>(item.clone()) else {
        let message = "`#[nf3::problem]` goes on a struct whose fields are the equation's parameters";
        let mut tokens = syntax::Place::call_site().error(message).to_compile_error();
        tokens.extend(item);
        return tokens;
    };
    if let Some((condition, variants)) = syntax::first_condition(&item) {
        return emit::either(&attribute, &condition, &variants);
    }
    match compile(attribute.clone(), &item) {
        Ok(plan) => emit::problem(&item, &plan),
        Err(error) => emit::stub(&item, syntax::count_axes(attribute), &error),
    }
}

fn compile(attribute: TokenStream, item: &syn::ItemStruct) -> syn::Result<plan::Plan> {
    let source = syntax::read(attribute, item)?;
    let form = normal::normalise(&source)?;
    plan::analyse(source, form)
}

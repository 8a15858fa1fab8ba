//! The equation compiler behind `#[nf3::problem]`. Use it through the `nf3` crate, which is the only
//! interface that stays stable.
//!
//! The stages, one folder each: `syntax` reads tokens into the trees of `algebra`, `normal` expands
//! the equation into harmonics, `analysis` finds their resonances and moments, and `emit` writes the code.
//! For an equation that is given at run time, `text` takes the place of the attribute and of `emit`.

mod algebra;
mod analysis;
mod emit;
mod limits;
mod normal;
mod place;
mod syntax;
#[cfg(test)]
mod tests;
pub mod text;

use proc_macro2::TokenStream;
use quote::format_ident;

/// The code that replaces a struct and its attribute. It reaches the runtime through the crate named
/// `library`. A fault in the input becomes one `compile_error!` in the output.
pub fn expand(attribute: TokenStream, item: TokenStream, library: &str) -> TokenStream {
    let Ok(item) = syn::parse2::<syn::ItemStruct>(item.clone()) else {
        let message = "`#[nf3::problem]` goes on a struct whose fields are the equation's parameters";
        let mut tokens = place::Place::call_site().error(message).to_compile_error();
        tokens.extend(item);
        return tokens;
    };
    let library = format_ident!("{library}");
    if let Some((condition, variants)) = syntax::first_condition(&item) {
        return emit::either(&library, &attribute, &condition, &variants);
    }
    match compile(attribute.clone(), &item) {
        Ok(analysis) => emit::problem(&library, &item, &analysis),
        Err(error) => emit::stub(&library, &item, syntax::count_axes(attribute), &error),
    }
}

fn compile(attribute: TokenStream, item: &syn::ItemStruct) -> syn::Result<analysis::Analysis> {
    let source = syntax::read(attribute, item)?;
    let form = normal::normalise(&source)?;
    analysis::analyse(source, form).map(analysis::Analysis::with_moments)
}

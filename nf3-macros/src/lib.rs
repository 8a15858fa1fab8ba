//! The attribute `#[nf3::problem]`. Use it through the `nf3` crate; `nf3-compiler` does the work.

use proc_macro::TokenStream;
use proc_macro_crate::{FoundCrate, crate_name};

/// Turns a struct and the equation written on it into a problem that nf3 can solve.
#[proc_macro_attribute]
pub fn problem(attribute: TokenStream, item: TokenStream) -> TokenStream {
    // The user's `Cargo.toml` may have renamed the dependency.
    let library = match crate_name("nf3") {
        Ok(FoundCrate::Name(name)) => name,
        Ok(FoundCrate::Itself) | Err(_) => "nf3".to_owned(),
    };
    nf3_compiler::expand(attribute.into(), item.into(), &library).into()
}

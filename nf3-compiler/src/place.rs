//! Where in the attribute something was written.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use std::fmt::Display;

/// A run of tokens. Stable Rust cannot join spans, so both ends are kept.
#[derive(Clone, Copy)]
pub struct Place {
    pub first: Span,
    pub last: Span,
}

impl Place {
    pub fn call_site() -> Self {
        Span::call_site().into()
    }

    pub fn of(tokens: &[TokenTree]) -> Self {
        match (tokens.first(), tokens.last()) {
            (Some(first), Some(last)) => Self { first: first.span(), last: last.span() },
            _ => Self::call_site(),
        }
    }

    pub fn error(self, message: impl Display) -> syn::Error {
        let ends = [self.first, self.last].map(|span| TokenTree::from(Ident::new("_", span)));
        syn::Error::new_spanned(TokenStream::from_iter(ends), message)
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Self {
        Self { first: span, last: span }
    }
}

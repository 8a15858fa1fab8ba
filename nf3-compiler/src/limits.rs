//! What one attribute may ask of the compiler. `docs/limits.md` lists the same numbers.

use crate::place::Place;

pub const NESTING: usize = 64;
pub const TOKENS: usize = 20_000;
pub const HARMONICS: usize = 128;
pub const BASE_FREQUENCIES: usize = 16;
/// The largest multiple of a base frequency in one carrier.
pub const MULTIPLE: i64 = 1_000_000;
pub const COUPLED_FIELDS: usize = 16;
pub const DERIVATIVE_ORDER: u8 = 8;
/// Terms of the expanded equation.
pub const TERMS: usize = 2_000;
/// Products of two terms, over the whole expansion.
pub const PRODUCTS: usize = 40_000;
/// Past this many harmonics, moments are evaluated at run time instead of being tabulated.
pub const TABULATED_HARMONICS: usize = 8;
/// Past this many spatial factors, the step uses the runtime's loops instead of unrolled kernels.
pub const UNROLLED_FACTORS: usize = 8;
/// A polynomial with more terms is called, not inlined into each pass, which keeps builds short.
pub const INLINED_TERMS: usize = 40;
/// Harmonics that the adaptive solver's kernel takes in one pass, over all its factors.
pub const UNROLLED_ARRIVALS: usize = 16;

pub fn too_large(place: Place) -> syn::Error {
    place.error("this is too large to expand; lower the power, or move the slow factors into a function")
}

pub fn too_many_harmonics(place: Place) -> syn::Error {
    place.error(format!(
        "this expands to more than {HARMONICS} harmonics; lower the power, or keep only the harmonics that matter"
    ))
}

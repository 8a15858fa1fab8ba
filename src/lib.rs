pub use nf3_macros::problem;
pub use nf3_runtime::api::*;

#[doc(hidden)]
pub use nf3_runtime::generated as __private;

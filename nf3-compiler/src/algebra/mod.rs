//! Expression trees, and the symbolic operations on them.

mod derivative;
mod display;
mod expr;
pub mod fingerprint;
mod function;
mod number;

pub use derivative::{derivative, time_derivative};
pub use display::show_number;
pub use expr::{Callee, Expr, Kind, Numeric, Operand, Parameter, Uses};
pub use function::Function;
pub use number::{add_cancelling, exact_parts, gcd, rational};

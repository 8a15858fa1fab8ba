//! What the compiler writes for one equation, and the engines call in place of their own loops.

pub mod moment_table;
pub mod polynomials;
pub mod products;

/// Each part is absent where the equation is too large for it, or was built at run time.
#[derive(Clone, Copy, Default)]
pub struct Generated {
    /// For NF3. They are written for the couplings of the drive, in their order.
    pub polynomials: Option<&'static dyn polynomials::Kernels>,
    pub moments: Option<&'static moment_table::MomentTable>,
    /// For the series.
    pub products: Option<&'static dyn products::Kernel>,
}

//! NF3's simplex moments, as partial fractions.

/// The closed forms that the macro worked out for one frequency set.
pub struct MomentTable {
    pub harmonics: &'static [&'static [i32]],
    /// For each length of tuple, the formula of each tuple, with the last harmonic fastest.
    pub tuples: [&'static [u8]; 3],
    pub formulas: &'static [[&'static [Fraction]; 4]],
}

/// `weight · e^{z_node} / Π (z_node − z_j)^{powers_j}`.
pub struct Fraction(pub f64, pub usize, pub [u8; 4]);

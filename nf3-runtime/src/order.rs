//! The order of an equation in time.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Order {
    /// `u_t = …`
    #[default]
    First,
    /// `u_tt = …`, a wave.
    Second,
}

impl Order {
    /// The fields in a state: `u`, and for a wave `u_t` after it. It is also the power of time by
    /// which the right side differs from `u`.
    pub fn components(self) -> usize {
        self as usize + 1
    }
}

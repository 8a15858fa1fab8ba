//! The built-in functions.

use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Sin,
    Cos,
    Tan,
    Exp,
    Ln,
    Sqrt,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Abs,
    /// The derivative of `|f|` is `Re(f′ · direction(f))`; users cannot name these two.
    Direction,
    RealPart,
    /// Nor this one, which a dissipator takes of the coefficients in its jump operator.
    Conj,
}

impl Function {
    pub const BUILT_IN: [Self; 11] = {
        use Function::*;
        [Sin, Cos, Tan, Exp, Ln, Sqrt, Sinh, Cosh, Tanh, Sech, Abs]
    };

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn evaluate(self, z: Complex64) -> Complex64 {
        let value = match self {
            Self::Sin => z.sin(),
            Self::Cos => z.cos(),
            Self::Tan => z.tan(),
            Self::Exp => z.exp(),
            Self::Ln => z.ln(),
            Self::Sqrt => z.sqrt(),
            Self::Sinh => z.sinh(),
            Self::Cosh => z.cosh(),
            Self::Tanh if z.im == 0.0 => z.re.tanh().into(),
            Self::Tanh => z.tanh(),
            Self::Sech => z.cosh().finv(),
            Self::Abs => z.norm().into(),
            Self::Direction if z.norm() == 0.0 => z,
            Self::Direction => z.conj() / z.norm(),
            Self::RealPart => z.re.into(),
            Self::Conj => z.conj(),
        };
        // `cos(pi/2)` and the real part of `exp(i*pi/2)` are zero, so that harmonics can cancel.
        let noise = f64::EPSILON
            * match self {
                Self::Sin | Self::Cos => z.re.abs().min(100.0),
                Self::Exp => z.im.abs().min(100.0) * z.re.exp(),
                _ => 0.0,
            };
        let clean = |x: f64| if x.abs() < noise { 0.0 } else { x };
        Complex64::new(clean(value.re), clean(value.im))
    }
}

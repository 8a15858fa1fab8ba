//! What can go wrong, and what can make a result doubtful.

use std::any::Any;
use std::fmt::{self, Debug, Display};
use std::sync::Arc;

/// A refusal advises this many times the error that was measured, so that the advice works.
pub(crate) const ADVICE_MARGIN: f64 = 4.0;

/// Why a problem was not solved. Its message names the cause and the fix.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    best_tolerance: Option<f64>,
    /// Those that an engine spent before it refused to start.
    pub(crate) transforms: usize,
    /// A `Solution`. That type is made of parts that can fail, so it is not named here.
    pub(crate) partial: Option<Arc<dyn Any + Send + Sync>>,
}

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting, parameter, coefficient or initial value is missing or unusable.
    Input,
    /// The problem is past a stated limit, or would not fit in memory.
    TooLarge,
    /// The equation has no stable solution, or the basis cannot represent it.
    IllPosed,
    /// The solution overflowed, or outgrew what the equation allows.
    Unstable,
    /// The tolerance cannot be reached.
    Tolerance,
    /// The step collapsed. [`Error::partial`] holds the solution up to there.
    Stalled,
    /// A file could not be read or written, or is not the expected one.
    File,
}

/// Two digits are at most 5% below a number.
const ROUNDING_UP: f64 = 1.06;

pub type Result<T> = std::result::Result<T, Error>;

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), best_tolerance: None, transforms: 0, partial: None }
    }

    pub(crate) fn unattainable(tolerance: f64, best: f64) -> Self {
        // Rounded up, so that the printed value can be asked for.
        let best = format!("{:.1e}", ROUNDING_UP * best).parse().unwrap_or(best);
        let cause = if tolerance > 0.0 { "is out of reach of rounding" } else { "is not positive" };
        let message = format!("the tolerance {tolerance:e} {cause}; the best attainable here is {best:e}");
        Self { best_tolerance: Some(best), ..Self::new(ErrorKind::Tolerance, message) }
    }

    pub(crate) fn with_remark(self, remark: impl Display) -> Self {
        Self { message: format!("{}: {remark}", self.message), ..self }
    }

    /// This refusal, or a later one that offers a smaller tolerance.
    pub(crate) fn or_better(self, later: Self) -> Self {
        let best = |error: &Self| error.best_tolerance.unwrap_or(f64::INFINITY);
        if best(&later) < best(&self) { later } else { self }
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The smallest tolerance that rounding allows, if a smaller one was asked for.
    pub fn best_tolerance(&self) -> Option<f64> {
        self.best_tolerance
    }
}

/// The message alone, because this is what `?` in `main` prints.
impl Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

/// Returns an error of the given kind unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::failure!($kind, $($message)*));
        }
    };
}

macro_rules! failure {
    ($kind:ident, $($message:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)*))
    };
}
pub(crate) use {ensure, failure};

/// Something that may make a result untrustworthy. Its text gives the fix.
#[derive(Clone, Debug, PartialEq)]
pub struct Warning(pub(crate) String);

impl Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

//! Values that a sweep can write to a file or send to another rank.

use crate::C64;

/// A value made of numbers: `f64`, `Complex64`, an integer, or vectors, arrays and tuples of records.
pub trait Record: Sized + Send + Encode {}

impl<T: Encode + Send> Record for T {}

/// The encoding, as little-endian words. It is part of the journal's format, and cannot be
/// implemented outside this crate.
pub trait Encode: Sized {
    #[doc(hidden)]
    fn encode(&self, out: &mut Vec<u8>);
    #[doc(hidden)]
    fn decode(bytes: &mut &[u8]) -> Option<Self>;
    /// Names the type, so that a file is not read back as another.
    #[doc(hidden)]
    fn signature() -> String;
}

pub fn encoded(value: &impl Encode) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.encode(&mut bytes);
    bytes
}

macro_rules! words {
    ($($type:ty as $word:ty: $letter:literal),*) => {$(
        impl Encode for $type {
            fn encode(&self, out: &mut Vec<u8>) {
                out.extend((*self as $word).to_le_bytes());
            }

            fn decode(bytes: &mut &[u8]) -> Option<Self> {
                let (word, rest) = bytes.split_first_chunk()?;
                *bytes = rest;
                Some(<$word>::from_le_bytes(*word) as Self)
            }

            fn signature() -> String {
                $letter.to_owned()
            }
        }
    )*};
}
words!(f64 as f64: "f", usize as u64: "u", u64 as u64: "u", u32 as u64: "u", i64 as i64: "i", i32 as i64: "i", u8 as u8: "b");

impl Encode for C64 {
    fn encode(&self, out: &mut Vec<u8>) {
        (self.re, self.im).encode(out);
    }

    fn decode(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self::new(f64::decode(bytes)?, f64::decode(bytes)?))
    }

    fn signature() -> String {
        "c".to_owned()
    }
}

impl<T: Encode> Encode for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.len().encode(out);
        self.iter().for_each(|item| item.encode(out));
    }

    fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let length = usize::decode(bytes).filter(|&length| length <= bytes.len())?;
        (0..length).map(|_| T::decode(bytes)).collect()
    }

    fn signature() -> String {
        format!("[{}]", T::signature())
    }
}

impl<T: Encode, const N: usize> Encode for [T; N] {
    fn encode(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|item| item.encode(out));
    }

    fn decode(bytes: &mut &[u8]) -> Option<Self> {
        (0..N).map(|_| T::decode(bytes)).collect::<Option<Vec<T>>>()?.try_into().ok()
    }

    fn signature() -> String {
        format!("[{};{N}]", T::signature())
    }
}

macro_rules! tuples {
    ($(($($type:ident $index:tt),*))*) => {$(
        impl<$($type: Encode),*> Encode for ($($type,)*) {
            fn encode(&self, out: &mut Vec<u8>) {
                $(self.$index.encode(out);)*
            }

            fn decode(bytes: &mut &[u8]) -> Option<Self> {
                Some(($($type::decode(bytes)?,)*))
            }

            fn signature() -> String {
                format!("({})", [$($type::signature()),*].concat())
            }
        }
    )*};
}
tuples!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

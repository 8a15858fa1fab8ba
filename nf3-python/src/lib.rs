#![cfg(feature = "python")]

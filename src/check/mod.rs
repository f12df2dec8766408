//! What implementations are tested against.

pub mod reference;

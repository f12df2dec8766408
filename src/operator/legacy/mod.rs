//! Heads that newer operators have replaced. Stored models and older programs use them, so their steps never change.
//!
//! Their tests are in `tests/suite/legacy.rs`.

mod swarm;

pub(super) use swarm::SwarmHead;

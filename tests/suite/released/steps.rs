//! Energies, objectives, operators and rollouts.

use std::fmt::Debug;

use proxflow::energy::{
    Closure, Entropy, Huber, Interaction, Internal, Kl, L1, Lasso, PorousMedium, Potential, PowerLaw, Precision,
    Quadratic, Scaled, Sum,
};
use proxflow::objective::{Determinant, Displacement, Evaluation, Surrogate};
use proxflow::operator::{
    Blueprint, NetworkConfig, Proposal, Query, Storable, Transformer, TransformerConfig, VectorNetwork,
    VectorNetworkConfig,
};
use proxflow::rollout::{Guarded, Midpoint, Plain, StepReport};
use proxflow::{
    CloudBatch, Device, Energy, Evolution, Jko, Learner, MapSolver, Moreau, Network, Operator, ParamBatch, Problem,
    ProblemBatch, ProximalObjective, Result, Rollout, Solver, State, Tensor, VectorBatch, evolve,
};

use super::traits::{Least, Own};
use super::{AnyList, AnyString, Data, Shared, Stored};

type Function = fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>;
type Value = fn(&Own, &ParamBatch) -> Result<Tensor<1>>;
type Objective<'a, S> = &'a dyn ProximalObjective<State = S>;

methods! {
    [F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>] Potential<F> { new(AnyString, F) -> Self; }
    [F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>] Internal<F> { new(AnyString, F) -> Self; }
    [F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>] Kl<F> { new(AnyString, F) -> Self; }
    [F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>] Interaction<F> {
        new(AnyString, F) -> Self; representatives(Self, usize) -> Self;
    }
    [F: Fn(&Own, &ParamBatch) -> Result<Tensor<1>>] Closure<F> { new(AnyString, F) -> Self; }
    [] Kl { mixture() -> Self; }
    [] PorousMedium { new(f64) -> Result<Self>; }
    [] PowerLaw { new() -> Self; precision(Self, Precision) -> Self; representatives(Self, usize) -> Self; }
    [E: Energy] Jko<E> { new(E) -> Self; determinant(Self, Determinant) -> Self; }
    [E: Energy<VectorBatch>] Moreau<E> { new(E) -> Self; }
    [] Displacement {
        new(Tensor<3>) -> Self; with_jacobian(Self, Tensor<4>) -> Self; scaled(&Self, &Tensor<3>) -> Self;
        detached(&Self) -> Self;
    }
    [] Evaluation { new(Tensor<1>, Tensor<3>) -> Self; }
    ['a, S: State] Query<'a, S> {
        new(Objective<'a, S>, ProblemBatch<S>) -> Self; landing(&Self, &Displacement) -> Result<Evaluation>;
        evaluation(&Self) -> Result<&Evaluation>; loss_change(&Self, &Displacement, &Evaluation) -> Result<Tensor<1>>;
    }
    [] Proposal {
        new(Displacement) -> Self; scaled(&Self, &Tensor<3>) -> Self;
        with_tracers(Self, Displacement) -> Self; with_tracers(Self, Option<Displacement>) -> Self;
    }
    [] Solver { new() -> Self; tolerance(Self, f64) -> Self; max_evals(Self, usize) -> Self; }
    [] MapSolver {
        new() -> Self; centres(Self, usize) -> Self; tolerance(Self, f64) -> Self; max_evals(Self, usize) -> Self;
    }
    [] Network { new(NetworkConfig, u64) -> Result<Self>; config(&Self) -> &NetworkConfig; }
    [] Transformer { new(TransformerConfig, u64) -> Result<Self>; config(&Self) -> &TransformerConfig; }
    [] VectorNetwork { new(VectorNetworkConfig, u64) -> Result<Self>; config(&Self) -> &VectorNetworkConfig; }
    [] NetworkConfig {
        width(Self, usize) -> Self; rounds(Self, usize) -> Self; centres(Self, usize) -> Self;
        reads_energy(Self, bool) -> Self; params(Self, AnyList<AnyString>) -> Self;
    }
    [] TransformerConfig {
        dim(Self, usize) -> Self; width(Self, usize) -> Self; heads(Self, usize) -> Self; blocks(Self, usize) -> Self;
        reads_density(Self, bool) -> Self; reads_target(Self, bool) -> Self; centred(Self, bool) -> Self;
        output_scale(Self, f64) -> Self; params(Self, AnyList<AnyString>) -> Self;
    }
    [] VectorNetworkConfig {
        width(Self, usize) -> Self; rounds(Self, usize) -> Self;
        params(Self, AnyList<AnyString>) -> Self; anchors(Self, AnyList<AnyString>) -> Self;
    }
    [] Blueprint { new(&str, &u8) -> Result<Self>; kind(&Self) -> &str; config(&Self, &str) -> Result<u8>; }
    ['a] Evolution<'a, Own> {
        new(Objective<'a, Own>, &'a dyn Operator<Own>, &[Problem<u8>], &Device) -> Result<Self>;
        from_batch(Objective<'a, Own>, &'a dyn Operator<Own>, ProblemBatch<Own>) -> Self;
        rollout(Self, &'a Least) -> Self; with_tracers(Self, &[u8]) -> Result<Self>;
        step(&mut Self) -> Result<Vec<StepReport>>; steps(&Self) -> usize; energies(&Self) -> Result<Vec<f64>>;
        states(&Self) -> Result<Vec<u8>>; tracers(&Self) -> Result<Vec<u8>>; problem(&Self) -> &ProblemBatch<Own>;
    }
}

functions! {
    evolve(Objective<Own>, &dyn Operator<Own>, &Problem<u8>, usize) -> Result<Vec<u8>>;
    Guarded(Least) -> Guarded<Least>;
}

fields! {
    Displacement { vectors: Tensor<3>, jacobian: Option<Tensor<4>> }
    Evaluation { energy: Tensor<1>, force: Tensor<3>, first_variation: Option<Tensor<3>> }
    Query {
        objective: Objective<CloudBatch>, problem: ProblemBatch<CloudBatch>, tracers: Option<CloudBatch>,
        previous: Option<Displacement>
    }
    Proposal {
        displacement: Displacement, tracers: Option<Displacement>, landing: Option<Evaluation>,
        fractions: Option<Vec<f64>>
    }
    NetworkConfig { width: usize, rounds: usize, centres: usize, params: Vec<String>, reads_energy: bool }
    TransformerConfig {
        dim: usize, width: usize, heads: usize, blocks: usize, params: Vec<String>, reads_density: bool,
        reads_target: bool, centred: bool, output_scale: f64
    }
    VectorNetworkConfig { width: usize, rounds: usize, params: Vec<String>, anchors: Vec<String> }
    StepReport { energy: f64, cost: f64, residual: f64, fraction: f64, folded_tracers: usize }
}

implement! {
    [Data + Energy] Potential<Function>, Internal<Function>, Interaction<Function>, Kl, Sum<Entropy, Kl>, Scaled<Kl>;
    [Data + Energy<Own>] Closure<Value>;
    [Data + Energy + Copy] PorousMedium;
    [Data + Energy + Copy + Default] Entropy, PowerLaw;
    [Data + Energy<VectorBatch> + Copy + Default] Quadratic, L1, Huber, Lasso;
    [Data + Copy + Default + Eq] Precision, Determinant;
    [Data + ProximalObjective<State = CloudBatch>] Jko<Entropy>;
    [ProximalObjective<State = CloudBatch>] Jko<Least>;
    [Data + ProximalObjective<State = VectorBatch>] Moreau<L1>;
    [Into<Box<dyn ProximalObjective<State = Own>>>] Surrogate<'static, Own>;
    [Shared + Clone + Debug] Displacement, Evaluation, Proposal;
    [Shared + Clone] Query;
    [Shared] Evolution;
    [Data + Copy + Default + Operator] Solver, MapSolver;
    [Operator<Own>] Solver;
    [Shared + Clone + Debug + Learner + Storable] Network, Transformer;
    [Shared + Clone + Debug + Learner<VectorBatch> + Storable] VectorNetwork;
    [Data + Default + PartialEq + Stored] NetworkConfig, TransformerConfig, VectorNetworkConfig, Determinant;
    [Data + Eq] Blueprint;
    [Data + Copy + PartialEq] StepReport;
    [Data + Copy + Default + Rollout + Rollout<Own>] Plain, Midpoint, Guarded;
    [Rollout<Own>] Guarded<Least>;
}

const _: (Entropy, Quadratic, L1, Huber, Lasso, Plain, Midpoint) =
    (Entropy, Quadratic, L1, Huber, Lasso, Plain, Midpoint);
const _: [Precision; 3] = [Precision::Automatic, Precision::Single, Precision::Double];
const _: [Determinant; 2] = [Determinant::Exact, Determinant::Divergence];

//! Jacobians under the TF32 products of a graphics card, whose factors keep ten bits.

use std::cell::Cell;

use burn::tensor::{Device, Tensor};

use super::{Learner, Operator, Pooled, PooledConfig, Proposal, Query, Transformer, TransformerConfig};
use crate::data::starts;
use crate::energy::Entropy;
use crate::tensor::{download, upload_like};
use crate::{Gaussian, Jko, Problem, ProblemBatch, Random, Result};

thread_local!(pub(super) static ROUNDS: Cell<bool> = const { Cell::new(false) });

pub(super) fn factor<const D: usize>(matrix: Tensor<D>) -> Tensor<D> {
    let round = |x: f64| f64::from(f32::from_bits(((x as f32).to_bits() + (1 << 12)) >> 13 << 13));
    match ROUNDS.get() {
        true => upload_like(download(matrix.clone()).unwrap().into_iter().map(round).collect(), &matrix)
            .cast(matrix.dtype()),
        false => matrix,
    }
}

fn shaken<L: Learner>(network: L) -> L {
    let mut random = Random::new(2);
    let shake = |weight: Tensor<2>| {
        let noise = (0..weight.shape().num_elements()).map(|_| 0.03 * random.normal()).collect();
        upload_like(noise, &weight).cast(weight.dtype()) + weight
    };
    network.with_weights(network.weights().into_iter().map(shake).collect())
}

fn jacobian(rounds: bool, step: impl Fn(&Query) -> Result<Proposal>) -> Vec<f64> {
    let cloud = starts::gaussian(&Gaussian::standard(2).unwrap(), 200, &mut Random::new(3)).unwrap();
    let (heat, problem) = (Jko::new(Entropy), ProblemBatch::stack(&[Problem::new(cloud, 0.1)], &Device::flex()));
    ROUNDS.set(rounds);
    let proposal = step(&Query::new(&heat, problem.unwrap()));
    ROUNDS.set(false);
    download(proposal.unwrap().displacement.jacobian.unwrap()).unwrap()
}

fn gap(found: &[f64], wanted: &[f64]) -> f64 {
    let (error, size) = found.iter().zip(wanted).fold((0.0, 0.0), |(e, s), (a, b)| (e + (a - b).powi(2), s + b * b));
    (error / size).sqrt()
}

#[test]
fn tangents_survive_and_differences_do_not() {
    let network = shaken(Transformer::new(TransformerConfig::default().reads_density(true), 1).unwrap());
    let found = |rounds: bool, by_differences: bool| jacobian(rounds, |query| network.step(query, by_differences));
    let errors = [(false, false), (true, false), (true, true)].map(|(a, b)| gap(&found(a, b), &found(false, true)));
    assert!(errors[0] < 1e-3 && errors[1] < 5e-3 && errors[2] > 2e-2, "{errors:?}");
}

#[test]
fn the_pooled_jacobian_survives() {
    let network = shaken(Pooled::new(PooledConfig::default().reads_density(true).rounds(2), 1).unwrap());
    let [exact, rounded] = [false, true].map(|rounds| jacobian(rounds, |query| network.propose(query)));
    let error = gap(&rounded, &exact);
    assert!(0.0 < error && error < 1e-2, "{error}");
}

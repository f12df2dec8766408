//! The paper's network: its invariances, its derivatives, and that it learns a known step.

use proxflow::burn::tensor::TensorData;
use proxflow::data::{Evolving, starts};
use proxflow::operator::{Proposal, Query, Transformer, TransformerConfig};
use proxflow::rollout::Plain;
use proxflow::stop::Aggressive;
use proxflow::{
    Cloud, CloudBatch, Device, Energy, Error, Evolution, Gaussian, Jko, Learner, Operator, ParamBatch, Params, Problem,
    ProblemBatch, Random, Result, Settings, State, Tensor, Trainer,
};

/// k/2 ∫ |x|² ρ, and the entropy if the cloud carries a density.
struct Spring;

impl Energy for Spring {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let potential = cloud.integrate(cloud.positions().square() * params.scalar("k")? / 2);
        Ok(cloud.log_density().map_or(potential.clone(), |log| potential + cloud.integrate(log)))
    }
}

fn config() -> TransformerConfig {
    TransformerConfig::default().width(16).params(["k"])
}

fn noise(like: &Tensor<2>, size: f64, random: &mut Random) -> Tensor<2> {
    let values: Vec<f32> = (0..like.shape().num_elements()).map(|_| (size * random.normal()) as f32).collect();
    Tensor::from_data(TensorData::new(values, like.dims()), &Device::flex())
}

/// A transformer whose output does not start at zero.
fn shaken(config: TransformerConfig) -> Transformer {
    let (network, mut random) = (Transformer::new(config, 1).unwrap(), Random::new(2));
    network.with_weights(
        network.weights().iter().map(|weight| noise(weight, 0.05, &mut random) + weight.clone()).collect(),
    )
}

fn sample(len: usize) -> Cloud {
    starts::gaussian(&Gaussian::standard(2).unwrap(), len, &mut Random::new(3)).unwrap()
}

fn problem(cloud: Cloud) -> Problem {
    Problem::new(cloud, 0.1).with("k", 1.0)
}

fn propose(network: &Transformer, problem: Problem, tracers: Option<Cloud>) -> Result<Proposal> {
    let objective = Jko::new(Spring);
    let mut query = Query::new(&objective, ProblemBatch::stack(&[problem], &Device::flex())?);
    query.tracers = tracers.map(|tracers| CloudBatch::stack(&[tracers], &Device::flex())).transpose()?;
    network.propose(&query)
}

fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.inner().try_into_vec_as().unwrap()
}

fn step(network: &Transformer, problem: Problem) -> Vec<f64> {
    values(propose(network, problem, None).unwrap().displacement.vectors)
}

/// The distance between the common parts of two fields, relative to the second.
fn gap(found: &[f64], wanted: &[f64]) -> f64 {
    let (error, size) = found.iter().zip(wanted).fold((0.0, 0.0), |(e, s), (a, b)| (e + (a - b).powi(2), s + b * b));
    (error / size).sqrt()
}

#[test]
fn the_step_depends_on_the_measure_and_not_on_its_points() {
    let (network, cloud) = (shaken(config()), sample(20).without_density());
    let weights: Vec<f64> = (1..=20).map(f64::from).collect();
    let weighted = step(&network, problem(cloud.clone().with_weights(&weights).unwrap()));
    assert!(gap(&step(&network, problem(cloud.clone())), &weighted) > 1e-3);

    // Point i is repeated 4i times, which is enough points to be taken in chunks, and one with no mass is far away.
    let copies = cloud.points().zip(1..).flat_map(|(point, count)| point.repeat(4 * count - 1));
    let positions: Vec<f64> = cloud.positions().iter().copied().chain(copies).chain([500.0, 0.0]).collect();
    let masses = [vec![1.0; 840], vec![0.0]].concat();
    let repeated = Cloud::new(2, &positions).unwrap().with_weights(&masses).unwrap();
    assert!(gap(&step(&network, problem(repeated)), &weighted) < 1e-4);
}

#[test]
fn tracers_read_the_same_field_and_leave_it_alone() {
    let (network, cloud) = (shaken(config()), sample(300).without_density());
    let tracers = Cloud::new(2, &cloud.positions().repeat(5)).unwrap();
    let proposal = propose(&network, problem(cloud.clone()), Some(tracers)).unwrap();
    let alone = step(&network, problem(cloud));
    assert_eq!(values(proposal.displacement.vectors), alone);
    assert!(gap(&values(proposal.tracers.unwrap().vectors), &alone.repeat(5)) < 1e-5);
}

#[test]
fn the_jacobian_is_the_slope_of_the_field() {
    let (network, cloud) = (shaken(config().reads_density(true)), sample(100));
    let nudge = [0.003, -0.004];
    let nudged: Vec<f64> = cloud.points().flat_map(|x| [x[0] + nudge[0], x[1] + nudge[1]]).collect();
    let proposal = propose(&network, problem(cloud), Some(Cloud::new(2, &nudged).unwrap())).unwrap();
    let change = values(proposal.tracers.unwrap().vectors - proposal.displacement.vectors);
    let rows = values(proposal.displacement.jacobian.unwrap());
    let predicted: Vec<f64> = rows.chunks(2).map(|row| row[0] * nudge[0] + row[1] * nudge[1]).collect();
    assert!(gap(&predicted, &change) < 0.02, "{}", gap(&predicted, &change));
}

#[test]
fn the_gradient_through_attention_agrees_with_differences() {
    let (network, objective) = (shaken(config().reads_density(true)), Jko::new(Spring));
    let batch = ProblemBatch::stack(&[problem(sample(24))], &Device::flex()).unwrap();
    let loss = |weights: Vec<Tensor<2>>| network.with_weights(weights).loss(&Query::new(&objective, batch.clone()));
    let leaves: Vec<_> = network.weights().into_iter().map(|weight| weight.autodiff().require_grad()).collect();
    let gradients = loss(leaves.clone()).unwrap().backward();
    for (at, leaf) in leaves.iter().enumerate().filter(|(_, leaf)| leaf.dims()[1] > 1) {
        let gradient = leaf.grad(&gradients).unwrap();
        let slope = values(gradient.clone().square().sum().sqrt())[0];
        let moved = |distance: f64| {
            let mut weights = network.weights();
            weights[at] = weights[at].clone() + gradient.clone() * (distance / slope);
            values(loss(weights).unwrap())[0]
        };
        let difference = (moved(1e-2) - moved(-1e-2)) / 2e-2;
        assert!((difference / slope - 1.0).abs() < 0.05, "matrix {at}: {difference} against {slope}");
    }
}

#[test]
fn a_centred_transformer_follows_its_cloud_and_target() {
    let network = shaken(config().reads_target(true).centred(true));
    let at = |cloud: f64, target: f64| {
        let shifted = |len: usize, by: f64| sample(len).positions().iter().map(|x| x + by).collect::<Vec<_>>();
        let params = Params::new().with("k", 1.0).with_matrix("target.points", 12, &shifted(12, target));
        let params = params.with_matrix("target.log_density", 12, sample(12).log_density().unwrap());
        step(&network, Problem::new(Cloud::new(2, &shifted(20, cloud)).unwrap(), 0.1).with_params(params))
    };
    assert!(gap(&at(1e6, 1e6), &at(0.0, 0.0)) < 1e-4);
    assert!(gap(&at(0.0, 1.0), &at(0.0, 0.0)) > 1e-2);
}

#[test]
fn what_does_not_fit_is_refused() {
    let refusal = |config: TransformerConfig, problem: Problem| {
        Transformer::new(config, 0).and_then(|network| propose(&network, problem, None)).unwrap_err()
    };
    let plain = problem(sample(5).without_density());
    assert!(refusal(config().heads(3), plain.clone()).to_string().contains("multiple of the 3 heads"));
    assert!(refusal(config().dim(3), plain.clone()).to_string().contains("built for 3"));
    assert!(matches!(refusal(config().reads_density(true), plain.clone()), Error::MissingDensity));
    assert!(matches!(refusal(config().reads_target(true), plain.clone()), Error::MissingParameter { .. }));
    let scalars = plain.with("target.points", 0.0).with("target.log_density", 0.0);
    assert!(refusal(config().reads_target(true), scalars).to_string().contains("must be M by 2"));
}

#[test]
fn it_learns_the_step_of_a_spring() {
    let start = |random: &mut Random| starts::rectangle(&[-1.0; 2], &[1.0; 2], 16, random);
    let family = move |random: &mut Random| Ok(Problem::new(start(random)?, 1.0).with("k", random.uniform(0.2, 2.0)));
    let data = Evolving::new(family).trajectories(4).steps(1);
    let trainer =
        Trainer::new(Jko::new(Spring), Transformer::new(config(), 0).unwrap(), data, Settings::default().updates(300));
    let network = trainer.unwrap().stop_rule(Aggressive).train().unwrap();

    let (objective, cloud) = (Jko::new(Spring), start(&mut Random::new(9)).unwrap());
    for k in [0.4, 1.6] {
        let problems = [Problem::new(cloud.clone(), 1.0).with("k", k)];
        let mut evolution = Evolution::new(&objective, &network, &problems, &Device::flex()).unwrap().rollout(Plain);
        evolution.step().unwrap();
        let exact: Vec<f64> = cloud.positions().iter().map(|x| x / (1.0 + k)).collect();
        let error = gap(evolution.states().unwrap()[0].positions(), &exact);
        assert!(error < 0.1, "k = {k}: {error}");
    }
}

//! The Euclidean energies, and the network on vectors under the same trainer and guard as clouds.

use nalgebra::{DMatrix, DVector};
use proxflow::data::Evolving;
use proxflow::energy::{Huber, L1, Lasso, Quadratic};
use proxflow::io::Model;
use proxflow::operator::{VectorNetwork, VectorNetworkConfig};
use proxflow::rollout::Plain;
use proxflow::{
    Device, Energy, Evolution, Learner, Moreau, Operator, Params, Problem, ProblemBatch, ProximalObjective, Random,
    Result, Settings, Solver, Tensor, Trainer, VectorBatch,
};

type Case = Problem<Vec<f64>>;

fn normals(len: usize, random: &mut Random) -> Vec<f64> {
    (0..len).map(|_| random.normal()).collect()
}

fn quadratic(dim: usize, random: &mut Random) -> Case {
    let root = DMatrix::from_vec(dim, dim, normals(dim * dim, random));
    let a = &root * root.transpose() / dim as f64;
    let params = Params::new().with_matrix("a", dim, a.as_slice()).with_matrix("b", 1, &normals(dim, random));
    Problem::new(normals(dim, random), random.log_uniform(0.5, 2.0)).with_params(params)
}

/// (I + Δt·A)⁻¹ (x + Δt·b).
fn quadratic_step(case: &Case) -> Vec<f64> {
    let (dim, param) = (case.state.len(), |name| case.params.get(name).unwrap());
    let system = DMatrix::identity(dim, dim) + DMatrix::from_row_slice(dim, dim, param("a")) * case.dt;
    let side = DVector::from_column_slice(&case.state) + DVector::from_column_slice(param("b")) * case.dt;
    system.lu().solve(&side).unwrap().data.into()
}

/// A problem of `L1` or of `Huber`.
fn shifted(dim: usize, random: &mut Random) -> Case {
    let params = Params::new().with_matrix("shift", 1, &normals(dim, random)).with("lambda", 1.0).with("delta", 0.5);
    Problem::new(normals(dim, random), random.log_uniform(0.5, 2.0)).with_params(params)
}

/// Each coordinate moves toward its shift by `share` of the way, but by no more than `most`.
fn toward_shift(case: &Case, share: f64, most: f64) -> Vec<f64> {
    let shift = case.params.get("shift").unwrap();
    case.state.iter().zip(shift).map(|(x, shift)| x + (share * (shift - x)).clamp(-most, most)).collect()
}

fn step(
    energy: impl Energy<VectorBatch>,
    operator: &dyn Operator<VectorBatch>,
    cases: &[Case],
) -> Result<Vec<Vec<f64>>> {
    let objective = Moreau::new(energy);
    let mut evolution = Evolution::new(&objective, operator, cases, &Device::flex())?.rollout(Plain);
    evolution.step()?;
    evolution.states()
}

/// The median, over 64 unseen problems, of the error as a share of the exact displacement.
fn median_error(
    energy: impl Energy<VectorBatch>,
    operator: &dyn Operator<VectorBatch>,
    mut draw: impl FnMut(&mut Random) -> Case,
    exact: impl Fn(&Case) -> Vec<f64>,
) -> f64 {
    let mut random = Random::new(77);
    let cases: Vec<Case> = (0..64).map(|_| draw(&mut random)).collect();
    let error = |(case, found): (&Case, Vec<f64>)| {
        let [start, found, exact] = [case.state.clone(), found, exact(case)].map(DVector::from_vec);
        (found - &exact).norm() / (start - exact).norm()
    };
    let mut errors: Vec<f64> = cases.iter().zip(step(energy, operator, &cases).unwrap()).map(error).collect();
    errors.sort_by(f64::total_cmp);
    errors[32]
}

fn trained(
    energy: impl Energy<VectorBatch>,
    network: VectorNetwork,
    draw: fn(usize, &mut Random) -> Case,
) -> VectorNetwork {
    let data = Evolving::new(move |random| Ok(draw(4, random))).trajectories(64).steps(1);
    let settings = Settings::default().updates(200).inner_updates(10).batch(32).micro_batch(32);
    Trainer::new(Moreau::new(energy), network, data, settings).unwrap().train().unwrap()
}

fn untrained(anchors: &[&str]) -> VectorNetwork {
    VectorNetwork::new(VectorNetworkConfig::default().rounds(6).anchors(anchors.iter().copied()), 1).unwrap()
}

fn scrambled() -> VectorNetwork {
    let (network, mut random) = (untrained(&["shift"]), Random::new(5));
    let scramble = |weight: Tensor<2>| {
        let noise: Vec<f32> = (0..weight.shape().num_elements()).map(|_| 0.1 * random.normal() as f32).collect();
        Tensor::<1>::from_floats(noise.as_slice(), &Device::flex()).reshape(weight.dims()) + weight
    };
    network.with_weights(network.weights().into_iter().map(scramble).collect())
}

fn value(energy: impl Energy<VectorBatch>, point: &[f64], params: &Params) -> Result<f64> {
    let case = Problem::new(point.to_vec(), 1.0).with_params(params.clone());
    let batch = ProblemBatch::<VectorBatch>::stack(&[case], &Device::flex())?;
    Ok(Moreau::new(energy).evaluate(&batch.state, &batch.params)?.energy.into_scalar())
}

#[test]
fn energies_have_the_values_of_their_formulas() {
    let x = [1.0, -2.0];
    let square = Params::new().with_matrix("a", 2, &[2.0, 1.0, 0.0, 3.0]).with_matrix("b", 1, &[1.0, 4.0]);
    assert_eq!(value(Quadratic, &x, &square).unwrap(), 6.0 + 7.0);
    let shifted = Params::new().with_matrix("shift", 2, &[0.5, 1.0]).with_matrix("lambda", 1, &[2.0, 3.0]);
    assert_eq!(value(L1, &x, &shifted).unwrap(), 1.0 + 9.0);
    assert_eq!(value(Huber, &x, &shifted.with("delta", 2.0)).unwrap(), 0.125 + 4.0);
    let tall = Params::new().with_matrix("a", 3, &[1.0, 0.0, 1.0, 1.0, 0.0, 2.0]).with("b", 1.0).with("lambda", 0.5);
    assert_eq!(value(Lasso, &x, &tall).unwrap(), (0.0 + 4.0 + 25.0) / 2.0 + 1.5);
}

#[test]
fn the_solver_finds_the_closed_forms_of_the_smooth_energies() {
    assert!(median_error(Quadratic, &Solver::new(), |random| quadratic(3, random), quadratic_step) < 1e-5);
    let huber_step = |case: &Case| toward_shift(case, case.dt / (1.0 + case.dt), 0.5 * case.dt);
    assert!(median_error(Huber, &Solver::new(), |random| shifted(3, random), huber_step) < 1e-5);
}

#[test]
fn the_trainer_learns_the_step_of_a_quadratic() {
    let error =
        |network: &VectorNetwork| median_error(Quadratic, network, |random| quadratic(4, random), quadratic_step);
    assert_eq!(error(&untrained(&[])), 1.0);
    let error = error(&trained(Quadratic, untrained(&[]), quadratic));
    assert!(error < 0.02, "{error}");
}

#[test]
fn the_step_of_l1_learned_in_four_dimensions_holds_in_others() {
    let network = trained(L1, untrained(&["shift"]), shifted);
    for dim in [2, 4, 32] {
        let error = median_error(L1, &network, |random| shifted(dim, random), |case| toward_shift(case, 1.0, case.dt));
        assert!(error < 0.02, "{error} in {dim} dimensions");
    }
}

/// With A = I the step is x + Δt·b, shrunk toward 0 by Δt·λ and divided by 1 + Δt.
#[test]
fn the_learned_step_of_lasso_leaves_a_start_that_lies_on_the_kinks() {
    fn lasso(dim: usize, random: &mut Random) -> Case {
        let identity = DMatrix::<f64>::identity(dim, dim);
        let params = Params::new().with_matrix("a", dim, identity.as_slice()).with("lambda", 0.4);
        Problem::new(normals(dim, random), 1.0).with_params(params.with_matrix("b", 1, &normals(dim, random)))
    }
    let from_zero = |random: &mut Random| Problem::new(vec![0.0; 8], 1.0).with_params(lasso(8, random).params);
    let exact = |case: &Case| case.params.get("b").unwrap().iter().map(|b| (b - b.clamp(-0.4, 0.4)) / 2.0).collect();
    let error = median_error(Lasso, &trained(Lasso, untrained(&[]), lasso), from_zero, exact);
    // Training saw no such start, so the step is rough. Staying on the kinks would be an error of 1.
    assert!(error < 0.25, "{error}");
}

#[test]
fn any_weights_respect_order_reflection_and_the_batch() {
    let case = |start: [f64; 3], shift: [f64; 3]| {
        Problem::new(start.into(), 0.7).with_params(Params::new().with_matrix("shift", 1, &shift)).with("delta", 0.5)
    };
    let (first, turned) = (case([0.3, -1.0, 2.0], [0.5, 1.0, -0.2]), case([-2.0, 0.3, -1.0], [0.2, 0.5, 1.0]));
    let alone = step(Huber, &scrambled(), &[first]).unwrap().remove(0);
    let together = step(Huber, &scrambled(), &[case([9.0; 3], [0.0; 3]), turned]).unwrap().remove(1);
    assert!((alone[2] - 2.0).abs() > 0.01, "{alone:?}");
    for (expected, found) in [-alone[2], alone[0], alone[1]].into_iter().zip(together) {
        assert!((expected - found).abs() < 1e-3 * (1.0 + expected.abs()), "{expected} and {found}");
    }
}

#[test]
fn any_weights_leave_a_minimum_in_place() {
    for at in [0.0, 1e-20, 3.0, 1e20] {
        let case = Problem::new(vec![at; 2], 1.0).with("shift", at).with("delta", 1.0);
        assert_eq!(step(Huber, &scrambled(), &[case]).unwrap(), [[at; 2]]);
    }
}

#[test]
fn the_guard_keeps_any_weights_from_raising_the_energy() {
    let (objective, network, mut random) = (Moreau::new(L1), scrambled(), Random::new(3));
    let cases: Vec<Case> = (0..32).map(|_| shifted(5, &mut random)).collect();
    let mut evolution = Evolution::new(&objective, &network, &cases, &Device::flex()).unwrap();
    let mut cuts = 0;
    for _ in 0..4 {
        let before = evolution.energies().unwrap();
        for (report, before) in evolution.step().unwrap().iter().zip(before) {
            assert!(report.energy <= before, "{} after {before}", report.energy);
            cuts += usize::from(report.fraction < 1.0);
        }
    }
    assert!(cuts > 0);
}

#[test]
fn a_saved_network_steps_as_before_and_knows_its_energy() {
    let folder = tempfile::tempdir().unwrap();
    let (path, cases) = (folder.path().join("l1.model"), [shifted(3, &mut Random::new(0))]);
    Model::new(scrambled(), &L1).save(&path).unwrap();
    let loaded = Model::<VectorNetwork>::load(&path, &L1).unwrap().operator;
    assert_eq!(step(L1, &loaded, &cases).unwrap(), step(L1, &scrambled(), &cases).unwrap());
    assert!(Model::<VectorNetwork>::load(&path, &Huber).is_err());
}

#[test]
fn bad_parameters_are_named() {
    fn refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
        let error = result.unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(words), "{error}");
    }
    let good = Params::new().with_matrix("a", 1, &[1.0, 2.0]).with("b", 0.0).with("lambda", 1.0).with("shift", 0.0);
    let x = [1.0, 2.0];
    refused(value(Quadratic, &x, &good), "`a` must be square, not 1 by 2");
    refused(value(Lasso, &[1.0; 3], &good), "`a` must have a column for each of 3 coordinates");
    refused(value(Lasso, &x, &good.clone().with_matrix("b", 1, &x)), "`b` must be one number or a vector of 1");
    refused(value(L1, &x, &good.clone().with_matrix("shift", 2, &[0.0; 4])), "a vector of 2, not 2 by 2");
    refused(value(L1, &x, &good.clone().with("lambda", -1.0)), "`lambda` must be finite and not negative");
    refused(value(Huber, &x, &good), "`delta` is missing");
    refused(step(L1, &untrained(&["centre"]), &[Problem::new(x.into(), 1.0).with_params(good)]), "`centre` is missing");
    refused(VectorNetwork::new(VectorNetworkConfig::default().rounds(0), 0), "rounds must be at least 1");
}

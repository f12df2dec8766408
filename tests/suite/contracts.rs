//! Every built-in implementation passes the checks that users run on theirs.

use proxflow::check::{self, Cases, Failure, Law};
use proxflow::data::{Frozen, Replay};
use proxflow::energy::{Entropy, Interaction, Internal, Kl, PorousMedium, Potential, PowerLaw, Precision};
use proxflow::energy::{Huber, L1, Lasso, Quadratic};
use proxflow::objective::Displacement;
use proxflow::operator::{Proposal, Query, Transformer, TransformerConfig, VectorNetwork, VectorNetworkConfig};
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::stop::{Aggressive, BetterThanBirth, Greedy, WarmUp};
use proxflow::{Cloud, Energy, Gaussian, Jko, Mixture, Moreau, Operator, Params, Random, Solver, Tensor, VectorBatch};

use crate::toys::{scrambled, scrambled_network, spring, swarms};

type Outcome = Result<(), Failure>;

fn powers(cases: Cases) -> Cases {
    cases.param("p", 0.2..=1.0).param("q", 2.0..=6.0).count(8)
}

fn densities() -> Cases {
    Cases::densities(1..=3).count(8)
}

fn two_bumps(cloud: &Cloud, random: &mut Random) -> Params {
    let mut bump = || {
        let mean: Vec<f64> = (0..cloud.dim()).map(|_| random.normal()).collect();
        (random.uniform(1.0, 2.0), Gaussian::isotropic(&mean, random.uniform(0.5, 1.5)).unwrap())
    };
    Params::new().with_target(&Mixture::new([bump(), bump()]).unwrap())
}

#[test]
fn power_law() -> Outcome {
    check::energy(&PowerLaw::new(), &powers(Cases::clouds(1..=3)))
}

#[test]
fn power_law_in_single_precision() -> Outcome {
    check::energy(&PowerLaw::new().precision(Precision::Single), &powers(Cases::clouds(2..=3)).tolerance(3e-3))
}

#[test]
fn power_law_from_representatives() -> Outcome {
    // Up to three particles would be summed exactly, so a split could change the sum for the estimate.
    let cases = powers(Cases::new(check::clouds(2..=3, 5..=8)));
    // The estimate jumps where a particle changes cells, so a point next to a minimum can be lower.
    check::energy(&PowerLaw::new().representatives(3), &cases.skip(Law::Optimality))
}

#[test]
fn interaction_with_a_singular_kernel() -> Outcome {
    let repulsion = Interaction::new("log", |r, params| Ok(-r.log() * params.scalar("charge")?));
    check::energy(&repulsion, &Cases::clouds(1..=3).param("charge", 0.1..=2.0).count(8))
}

#[test]
fn potential() -> Outcome {
    let wells = Potential::new("wells", |x, _| Ok((x.square() - 1).square().sum_dim(2)));
    check::energy(&wells, &Cases::clouds(1..=3).count(8))
}

#[test]
fn entropy() -> Outcome {
    check::energy(&Entropy, &densities())
}

#[test]
fn porous_medium_and_fast_diffusion() -> Outcome {
    [0.8, 2.0, 4.0].into_iter().try_for_each(|m| check::energy(&PorousMedium::new(m).unwrap(), &densities().count(4)))
}

#[test]
fn internal_energy() -> Outcome {
    let saturating = Internal::new("saturating", |rho, params| Ok(rho.clone() * (rho * params.scalar("k")?).log1p()));
    check::energy(&saturating, &densities().param("k", 0.5..=3.0))
}

#[test]
fn divergence_from_a_mixture_or_any_target() -> Outcome {
    check::energy(&Kl::mixture(), &densities().params(two_bumps))?;
    check::energy(&Kl::new("quartic", |x, _| Ok(-x.square().square().sum_dim(2))), &densities().count(4))
}

#[test]
fn sums_and_multiples() -> Outcome {
    check::energy(&Entropy.times(0.3).plus(PowerLaw::new()).plus(spring()), &powers(densities()))
}

/// Vectors with a square matrix `a` and the vectors `b` and `shift`.
fn vectors() -> Cases<VectorBatch> {
    Cases::vectors(1..=4).params(|x, random| {
        let mut draw = |len: usize| (0..len).map(|_| random.normal()).collect::<Vec<_>>();
        let params = Params::new().with_matrix("a", x.len(), &draw(x.len() * x.len()));
        params.with_matrix("b", 1, &draw(x.len())).with_matrix("shift", 1, &draw(x.len()))
    })
}

#[test]
fn smooth_energies_of_vectors() -> Outcome {
    check::vector_energy(&Quadratic, &vectors())?;
    check::vector_energy(&Huber, &vectors().param("delta", 0.1..=2.0))
}

/// Soft thresholding, iterated for the lasso. It takes the place of the solver, which stalls at kinks.
struct Thresholding {
    lasso: bool,
}

impl Operator<VectorBatch> for Thresholding {
    fn propose(&self, query: &Query<VectorBatch>) -> proxflow::Result<Proposal> {
        let (x, dt, params) = (query.problem.state.values(), &query.problem.dt, &query.problem.params);
        let (a, b, width) = (params.get("a")?, params.get("b")?, params.scalar("lambda")? * dt.clone());
        let shrink = |z: Tensor<3>| z.clone().sign() * (z.abs() - width.clone()).clamp_min(0.0);
        let slope = |y: Tensor<3>| (y.matmul(a.clone().swap_dims(1, 2)) - b.clone()).matmul(a.clone());
        let end = match self.lasso {
            true => (0..40).fold(x.clone(), |y, _| shrink(x.clone() - slope(y) * dt.clone())),
            false => shrink(x.clone() - params.get("shift")?) + params.get("shift")?,
        };
        Ok(Proposal::new(Displacement::new(end - x)))
    }
}

#[test]
fn energies_of_vectors_with_kinks() -> Outcome {
    let cases = vectors().param("lambda", 1.0..=41.0).dt(0.005..=0.025);
    check::vector_energy(&L1, &cases.clone().skip(Law::Optimality))?;
    check::vector_energy(&Lasso, &cases.clone().skip(Law::Optimality))?;
    check::objective(&Moreau::new(L1), &Thresholding { lasso: false }, &cases)?;
    check::objective(&Moreau::new(Lasso), &Thresholding { lasso: true }, &cases)
}

#[test]
fn operators() -> Outcome {
    let (objective, cases) = (Jko::new(spring()), Cases::clouds(2..=2).count(4).tolerance(3e-3));
    check::operator(&objective, &Solver::new(), &cases)?;
    let transformer = Transformer::new(TransformerConfig::default().width(8), 0).unwrap();
    check::operator(&objective, &scrambled(transformer, 0, 0.1), &cases)?;
    let network = scrambled(VectorNetwork::new(VectorNetworkConfig::default(), 0).unwrap(), 0, 0.5);
    check::energy_decay(&Moreau::new(Lasso), &network, &Guarded(Plain), &vectors().param("lambda", 0.1..=2.0))
}

#[test]
fn rollouts() -> Outcome {
    check::rollout(&Plain)?;
    check::rollout(&Midpoint)?;
    check::rollout(&Guarded(Plain))?;
    check::rollout(&Guarded(Midpoint))
}

#[test]
fn generators() -> Outcome {
    let (objective, network) = (Jko::new(PowerLaw::new()), scrambled_network(2, 0.1));
    check::data_generator(&objective, &network, &swarms(2, 2))?;
    check::data_generator(&objective, &network, &Frozen(swarms(2, 2)))?;
    check::data_generator(&objective, &network, &Replay::new(swarms(2, 2), 3))
}

#[test]
fn stop_rules() -> Outcome {
    check::stop_rule(|| Aggressive)?;
    check::stop_rule(BetterThanBirth::new)?;
    check::stop_rule(|| BetterThanBirth::new().every(25))?;
    check::stop_rule(Greedy::new)?;
    check::stop_rule(|| WarmUp::new(2, Greedy::new().every(3)))
}

#[test]
#[expect(clippy::reversed_empty_ranges, reason = "an empty range is the bad input")]
fn cases_that_make_no_sense_fail_and_say_why() {
    let complaint = |cases: Cases| check::energy(&spring(), &cases).unwrap_err().to_string();
    assert!(complaint(Cases::clouds(3..=2)).contains("the range of dimensions"));
    assert!(complaint(Cases::new(check::clouds(1..=1, 0..=4))).contains("the range of points"));
    assert!(complaint(Cases::new(check::clouds(1..=1, 50..=50))).contains("too few points lie 0.1 apart"));
    assert!(complaint(Cases::clouds(1..=1).dt(-1.0..=-0.5)).contains("the step dt must be positive"));
    assert!(complaint(Cases::clouds(1..=1).tolerance(1.0)).contains("the tolerance must lie between"));
}

#[test]
fn a_missing_parameter_or_density_is_named() {
    let failure = check::energy(&PowerLaw::new(), &Cases::clouds(2..=2)).unwrap_err();
    assert!(failure.law == Law::Finiteness && failure.reason.contains("the parameter `p` is missing"), "{failure}");
    assert!(check::energy(&Entropy, &Cases::clouds(2..=2)).unwrap_err().reason.contains("needs the density"));
}

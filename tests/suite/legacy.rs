//! The head of `Network` for clouds with no density. The fixture `swarm` holds its steps.

use proxflow::check::{self, Cases, Failure};
use proxflow::data::Evolving;
use proxflow::energy::PowerLaw;
use proxflow::rollout::Plain;
use proxflow::{Cloud, Device, Evolution, Jko, Problem, Result, Trainer};

use crate::toys::{assert_near, scrambled_network, steady};

#[test]
fn it_keeps_the_laws_with_random_weights() -> Result<(), Failure> {
    let cases = Cases::clouds(1..=3).param("p", 0.2..=1.0).param("q", 2.0..=6.0).count(8).tolerance(3e-3);
    check::operator(&Jko::new(PowerLaw::new()), &scrambled_network(1, 0.1), &cases)
}

#[test]
fn it_steps_and_trains_on_degenerate_clouds() -> Result<()> {
    let shapes = [
        [0.0; 6],
        [1.0, 2.0, 1.0, 2.0, 1.0, 2.0],
        [0.0, 0.0, 1.0, 1.0, 2.0, 2.0],
        [0.0, 0.0, 1e-14, 0.0, 0.0, 1e-14],
        [0.0, 0.0, 1e6, 0.0, 0.0, 1e6],
        [1e9, 1e9, 1e9 + 1.0, 1e9, 1e9, 1e9 + 0.5],
    ];
    let (objective, network) = (Jko::new(PowerLaw::new()), scrambled_network(3, 0.1));
    for (points, weights) in shapes.iter().flat_map(|points| [(points, [1.0; 3]), (points, [1.0, 0.0, 0.0])]) {
        let problem = Problem::new(Cloud::new(2, points)?.with_weights(&weights)?, 1.0).with("p", 0.5).with("q", 3.0);
        let data = Evolving::new(move |_| Ok(problem.clone())).trajectories(1).steps(1).rollout(Plain);
        let trained = Trainer::new(&objective, network.clone(), data, steady(0.01, 2))?.train();
        assert!(trained.is_ok(), "{points:?} with the weights {weights:?}: {:?}", trained.err());
    }
    Ok(())
}

#[test]
fn an_equilibrium_stays_put_whatever_the_weights() -> Result<()> {
    let (objective, network) = (Jko::new(PowerLaw::new()), scrambled_network(4, 0.3));
    let pair = Problem::new(Cloud::new(2, &[0.0, 0.0, 0.6, 0.8])?, 0.1).with("p", 0.5).with("q", 3.0);
    let mut evolution =
        Evolution::new(&objective, &network, std::slice::from_ref(&pair), &Device::flex())?.rollout(Plain);
    evolution.step()?;
    assert_near(evolution.states()?[0].positions(), pair.state.positions(), 1e-10);
    Ok(())
}

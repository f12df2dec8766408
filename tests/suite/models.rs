//! Models and checkpoints through the library, with a learner of the user's own.

use std::fmt::Debug;
use std::path::Path;

use proxflow::data::{Evolving, Replay};
use proxflow::energy::Closure;
use proxflow::io::{Description, Model};
use proxflow::objective::Displacement;
use proxflow::operator::{Blueprint, Proposal, Query, Storable};
use proxflow::stop::{BetterThanBirth, Greedy};
use proxflow::train::{Ending, Schedule, Update};
use proxflow::{Device, Energy, Error, Learner, Moreau, Network, Operator, Problem, Result, Settings, StopRule};
use proxflow::{Tensor, Trainer, VectorBatch};

/// V = x A.
#[derive(Debug)]
struct Linear(Tensor<2>);

impl Linear {
    fn new(dim: usize) -> Self {
        Self(Tensor::zeros([dim, dim], &Device::flex()))
    }

    fn entries(&self) -> Vec<f32> {
        self.0.clone().try_into_vec_as().unwrap()
    }
}

impl Operator<VectorBatch> for Linear {
    fn propose(&self, query: &Query<VectorBatch>) -> Result<Proposal> {
        let x = query.problem.state.values();
        Ok(Proposal::new(Displacement::new(x.clone().matmul(self.0.clone().cast(x.dtype()).unsqueeze()))))
    }
}

impl Learner<VectorBatch> for Linear {
    fn weights(&self) -> Vec<Tensor<2>> {
        vec![self.0.clone()]
    }

    fn with_weights(&self, mut weights: Vec<Tensor<2>>) -> Self {
        Self(weights.remove(0))
    }
}

impl Storable for Linear {
    fn blueprint(&self) -> Result<Blueprint> {
        // No more than 3, so that a larger one is stored with a blueprint that does not fit it.
        Blueprint::new("linear", &self.0.dims()[0].min(3))
    }

    fn from_blueprint(blueprint: &Blueprint) -> Result<Self> {
        Ok(Self::new(blueprint.config("linear")?))
    }
}

/// k/2·|x|², whose step of length 1 for k = 1 is V = −x/2.
fn bowl(name: &str) -> Box<dyn Energy<VectorBatch>> {
    Box::new(Closure::new(name, |x: &VectorBatch, params| {
        Ok((x.values().square() * params.scalar("k")? / 2).sum_dim(2).flatten(0, 2))
    }))
}

type Training = Trainer<Moreau<Box<dyn Energy<VectorBatch>>>, Linear>;

fn settings() -> Settings {
    let schedule = Schedule::Cosine { peak: 0.1, end: 0.001, ramp: 0 };
    Settings::default().updates(60).batch(4).inner_updates(20).schedule(schedule)
}

fn training(energy: &str, dim: usize, settings: Settings) -> Training {
    let data = Evolving::new(|random| Ok(Problem::new(vec![random.normal(), random.normal()], 1.0).with("k", 1.0)));
    Trainer::new(Moreau::new(bowl(energy)), Linear::new(dim), Replay::new(data.steps(2), 3), settings).unwrap()
}

fn finish(trainer: &mut Training) -> Vec<Update> {
    std::iter::from_fn(|| trainer.step().unwrap()).collect()
}

#[track_caller]
fn assert_refused(result: Result<impl Debug>, file: &Path, cause: &str) {
    let error = result.expect_err(cause);
    assert!(matches!(&error, Error::File { path, .. } if path == file) && error.to_string().contains(cause), "{error}");
}

#[test]
fn a_model_loads_beside_its_own_energy_and_kind_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut trainer) = (folder.path().join("bowl.model"), training("bowl", 2, settings().batch(0).updates(150)));
    finish(&mut trainer);
    trainer.save(&path).unwrap();

    let model = Model::<Linear>::load(&path, &bowl("bowl")).unwrap();
    let entries = model.operator.entries();
    assert_eq!((&entries, &model.coverage, model.updates), (&trainer.operator().entries(), trainer.coverage(), 150));
    assert!(
        entries.iter().zip([-0.5, 0.0, 0.0, -0.5]).all(|(found, exact)| (found - exact).abs() < 0.03),
        "{entries:?}"
    );
    let about = Description::read(&path).unwrap();
    assert_eq!(
        (about.blueprint.kind(), about.weights, about.is_checkpoint, about.configuration),
        ("linear", 4, false, None)
    );

    assert_refused(Model::<Linear>::load(&path, &bowl("cup")), &path, r#"the energy "bowl", not "cup""#);
    assert_refused(Model::<Network>::load(&path, &proxflow::energy::Entropy), &path, r#"kind "linear", not "network""#);
    assert_refused(proxflow::config::Config::load_model(&path), &path, "holds no configuration");
    assert_refused(trainer.resume(&path).map(drop), &path, "is a model, not a checkpoint");
}

#[test]
fn weights_that_do_not_fit_or_are_not_finite_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (path, energy) = (folder.path().join("bowl.model"), bowl("bowl"));
    Model::new(Linear::new(4), &energy).save(&path).unwrap();
    let before = std::fs::read(&path).unwrap();
    assert_refused(Model::<Linear>::load(&path, &energy), &path, "[4, 4], but the operator needs [3, 3]");
    let broken = Model::new(Linear(Linear::new(2).0 + f32::NAN), &energy).save(&path);
    assert!(matches!(broken, Err(Error::NotFinite { .. })) && std::fs::read(&path).unwrap() == before);
}

#[test]
fn a_training_resumed_at_any_update_is_the_same_bit_for_bit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bowl.checkpoint");
    let rules: [fn() -> Box<dyn StopRule>; 2] =
        [|| Box::new(Greedy::new().every(2).tolerance(0.4)), || Box::new(BetterThanBirth::new().every(3))];
    for rule in rules {
        let fresh = || training("bowl", 2, settings().updates(16)).stop_rule(rule());
        let (mut whole, mut relay) = (fresh(), fresh());
        let updates = finish(&mut whole);
        assert!(updates[..15].iter().any(|update| update.inner > 2 && update.ending == Some(Ending::Rule)));
        for update in updates {
            relay.save_checkpoint(&path).unwrap();
            relay = fresh().resume(&path).unwrap();
            assert_eq!(relay.step().unwrap(), Some(update));
        }
        assert_eq!((relay.operator().entries(), relay.coverage()), (whole.operator().entries(), whole.coverage()));
    }
}

#[test]
fn a_checkpoint_of_another_training_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bowl.checkpoint");
    training("bowl", 2, settings()).save_checkpoint(&path).unwrap();
    let others = [
        (training("bowl", 2, settings().seed(4)), "`seed` is 0 there, and 4 here"),
        (training("bowl", 2, settings().schedule(Schedule::Constant { rate: 0.1 })), "`schedule."),
        (training("bowl", 3, settings()), "the operator's configuration is 2 there, and 3 here"),
        (training("cup", 2, settings()), r#"the energy "bowl", not "cup""#),
    ];
    for (other, cause) in others {
        assert_refused(other.resume(&path).map(drop), &path, cause);
    }
}

//! The contract of a stop rule.

use proptest::arbitrary::any;
use proptest::collection::vec;
use proptest::strategy::Strategy;

use super::failure::{Verdict, search};
use super::numbers::finite;
use super::{Failure, Law};
use crate::stop::{Losses, Progress};
use crate::{Random, StopRule};

/// Tries the contract of the rule that `make` returns, on made-up trainings whose losses fall, rise or stay level.
///
/// In order: [`Finiteness`](Law::Finiteness), which covers what the rule saves, [`Resumption`](Law::Resumption) and
/// [`Order`](Law::Order). The trainings have up to 12 datasets, with up to 100 updates on each.
pub fn stop_rule<R: StopRule + 'static>(make: impl Fn() -> R) -> Result<(), Failure> {
    contract(&|| Box::new(make()))
}

type Make<'a> = &'a dyn Fn() -> Box<dyn StopRule>;

fn contract(make: Make) -> Result<(), Failure> {
    let draws = (vec(2..=100usize, 1..=12), 1..=4usize, 1..=4usize, any::<u64>().no_shrink());
    let trainings =
        draws.prop_map(|(budgets, trajectories, times, seed)| Training { budgets, trajectories, times, seed });
    let trainings = trainings.boxed();
    search(Law::Finiteness, &trainings, (64, 0), &|training| training.endings(make, None).map(drop))?;
    let changes = [
        (Law::Resumption, "when it is saved and restored before each update"),
        (Law::Order, "with the trajectories in reverse order"),
    ];
    changes.into_iter().try_for_each(|(law, change)| {
        search(law, &trainings, (64, 0), &|training| {
            let (usual, changed) = (training.endings(make, None)?, training.endings(make, Some(law))?);
            require!(usual == changed, "the datasets end after {usual:?} updates, but after {changed:?} {change}");
            Ok(())
        })
    })
}

/// A made-up training, with S_in for each dataset.
#[derive(Debug)]
struct Training {
    budgets: Vec<usize>,
    trajectories: usize,
    times: usize,
    seed: u64,
}

impl Training {
    /// The updates that each dataset gets, with the change that `law` says must not matter.
    fn endings(&self, make: Make, law: Option<Law>) -> Verdict<Vec<usize>> {
        let (mut rule, mut endings) = (make(), Vec::new());
        for (outer, &budget) in self.budgets.iter().enumerate() {
            let losses = |inner: usize| {
                let mut rows = self.losses(outer, inner);
                if law == Some(Law::Order) {
                    rows.reverse();
                }
                Losses::new(rows)
            };
            let mut inner = 1;
            // As in the trainer, the rule is not asked at the update that spends the budget.
            while inner < budget {
                let memory = rule.save();
                finite(&format!("before update {inner} of dataset {outer}, what the rule saves"), &memory)?;
                if law == Some(Law::Resumption) {
                    rule = make();
                    rule.restore(&memory);
                }
                if rule.should_stop(&Progress::new(outer, inner, &|| losses(inner), &|| losses(0)))? {
                    break;
                }
                inner += 1;
            }
            endings.push(inner);
        }
        Ok(endings)
    }

    /// Multiples of 2⁻¹², whose sums are exact in any order. Some datasets stay level, and some are all zero.
    fn losses(&self, outer: usize, inner: usize) -> Vec<Vec<f64>> {
        let mut shape = Random::keyed(self.seed, outer as u64, u64::MAX);
        let mut jitter = Random::keyed(self.seed, outer as u64, inner as u64);
        let (size, fall, noise) =
            [(0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (1.0, 1.0, 0.0), (1.0, 1.0, 0.1), (1.0, -0.5, 0.1)][shape.index(5)];
        let mut entry = || {
            let done = 1.0 - (-(inner as f64) / shape.uniform(2.0, 30.0)).exp();
            let loss = size * shape.normal() - fall * shape.uniform(-0.1, 1.0) * done + noise * jitter.normal();
            (loss * 4096.0).round() / 4096.0
        };
        (0..self.trajectories).map(|_| (0..self.times).map(|_| entry()).collect()).collect()
    }
}

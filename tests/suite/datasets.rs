//! Data generators, and the clouds that they start from.

use std::f64::consts::PI;

use proxflow::data::{Frozen, Generation, Replay, starts};
use proxflow::stop::Aggressive;
use proxflow::{Cloud, DataGenerator, Error, Gaussian, Mixture, Random, Trainer, VectorBatch};

use crate::toys::{Gain, assert_near, bowl, numbers, steady, values};

/// For each of three outer iterations, the gain that it began with, its starts and its states after two steps.
fn datasets(data: impl DataGenerator<VectorBatch> + 'static) -> [(f64, Vec<f64>, Vec<f64>); 3] {
    let mut trainer = Trainer::new(bowl(), Gain::new(0.9), data, steady(0.1, 3)).unwrap().stop_rule(Aggressive);
    [(); 3].map(|()| {
        let a = trainer.operator().a();
        trainer.step().unwrap();
        let [first, last] = [0, 2].map(|step| trainer.dataset().unwrap().at(step).unwrap().state.values());
        assert!(!last.is_tracked());
        (a, values(first), values(last))
    })
}

#[test]
fn evolving_data_come_from_the_present_operator_and_new_starts() {
    let (fresh, fixed) = (datasets(numbers(3, 2)), datasets(numbers(3, 2).fixed_starts()));
    for (a, first, last) in fresh.iter().chain(&fixed) {
        assert_near(last, &first.iter().map(|x| a * a * x).collect::<Vec<_>>(), 1e-12);
    }
    assert!(fresh[2].0 < fresh[1].0 && fresh[1].0 < fresh[0].0);
    assert!(fresh[0].1 != fresh[1].1 && fresh[1].1 != fresh[2].1);
    assert!(fixed.iter().all(|(_, first, _)| *first == fresh[0].1));
}

#[test]
fn frozen_data_stay_while_the_operator_learns() {
    let [first, _, last] = datasets(Frozen(numbers(3, 2)));
    assert!(last.0 < first.0 && (first.1, first.2) == (last.1, last.2));
}

#[test]
fn replay_keeps_the_most_recent_trajectories() {
    let (fresh, replay) = (datasets(numbers(2, 2)), datasets(Replay::new(numbers(2, 2), 3)));
    assert_eq!(replay[2].1, [&fresh[2].1[..], &fresh[1].1, &fresh[0].1[..1]].concat());
    assert_eq!(replay[2].2[2..], replay[1].2[..3]);
}

#[test]
fn a_dataset_too_large_or_empty_is_refused() {
    let (objective, operator) = (bowl(), Gain::new(1.0));
    let generate =
        |trajectories, steps| numbers(trajectories, steps).generate(&Generation::new(&objective, &operator, 0));
    assert!(matches!(generate(1000, usize::MAX), Err(Error::TooLarge { .. })));
    assert!(matches!(generate(0, 1), Err(Error::Invalid { .. })));
    assert!(generate(2, 1).unwrap().at(2).is_err());
}

/// The mean, then the mean square distance from it.
fn moments(cloud: proxflow::Result<Cloud>) -> Vec<f64> {
    let cloud = cloud.unwrap();
    [cloud.mean(), vec![cloud.radius().powi(2)]].concat()
}

#[test]
fn shapes_have_the_moments_of_uniform_densities() {
    let random = &mut Random::new(0);
    let brick = starts::rectangle(&[0.0, -1.0, 2.0], &[1.0, 1.0, 5.0], 2048, random);
    assert_near(&moments(brick), &[0.5, 0.0, 3.5, (1.0 + 4.0 + 9.0) / 12.0], 2e-3);
    let triangle = starts::triangle([[0.0, 0.0], [3.0, 0.0], [0.0, 4.0]], 2048, random);
    assert_near(&moments(triangle), &[1.0, 4.0 / 3.0, (9.0 + 16.0 + 25.0) / 36.0], 5e-3);
    let star = starts::star(5, 0.5, 2.0, 2048, random);
    assert_near(&moments(star), &[0.0, 0.0, (0.25 + 4.0 + (PI / 5.0).cos()) / 6.0], 1e-2);
}

#[test]
fn a_mixture_has_its_moments_and_carries_its_density() {
    let tilted = Gaussian::new(&[4.0, 0.0], &[2.0, 0.6, 0.6, 0.5]).unwrap();
    let mixture = Mixture::new([(3.0, Gaussian::standard(2).unwrap()), (1.0, tilted.clone())]).unwrap();
    let random = &mut Random::new(0);
    assert_near(&moments(starts::mixture(&mixture, 4096, random)), &[1.0, 0.0, 0.75 * 2.0 + 0.25 * 2.5 + 3.0], 2e-2);

    let cloud = starts::gaussian(&tilted, 4096, random).unwrap();
    let covariance = cloud.points().map(|x| (x[0] - 4.0) * x[1]).sum::<f64>() / 4096.0;
    let entropy = -cloud.log_density().unwrap().iter().sum::<f64>() / 4096.0;
    assert_near(&[covariance, entropy], &[0.6, 1.0 + (2.0 * PI * 0.8).ln()], 5e-3);
}

#[test]
fn resampling_follows_the_weights_and_keeps_mass_and_density() -> proxflow::Result<()> {
    let cloud = Cloud::new(1, &[1.0, 2.0, 3.0])?.with_weights(&[3.0, 0.0, 1.0])?.with_log_density(&[7.0, 8.0, 9.0])?;
    let sample = starts::resample(&cloud.with_mass(2.0)?, 4, &mut Random::new(0))?;
    assert_eq!(
        (sample.positions(), sample.log_density()),
        (&[1.0, 1.0, 1.0, 3.0][..], Some(&[7.0, 7.0, 7.0, 9.0][..]))
    );
    assert_near(sample.weights(), &[0.5; 4], 1e-15);
    Ok(())
}

#[test]
fn bad_shapes_are_refused() {
    let random = &mut Random::new(0);
    let refused = [
        starts::rectangle(&[0.0], &[1.0, 1.0], 8, random),
        starts::rectangle(&[], &[], 8, random),
        starts::rectangle(&[0.0], &[f64::NAN], 8, random),
        starts::rectangle(&[0.0], &[1.0], usize::MAX, random),
        starts::triangle([[0.0; 2]; 3], 0, random),
        starts::star(1, 0.5, 1.0, 8, random),
        starts::rectangle_or_triangle(-1.0, 8, random),
    ];
    assert!(refused.iter().all(|cloud| cloud.as_ref().is_err_and(Error::is_bad_input)), "{refused:?}");
}

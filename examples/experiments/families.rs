//! One operator on unseen problems of its family, unguarded: its errors, and the time of a step.

use proxflow::check::reference::{Barenblatt, ornstein_uhlenbeck};
use proxflow::data::starts;
use proxflow::plot::{Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::{Device, Evolution, Gaussian, Mixture, Params, Problem, Random, Result, Solver};

use crate::lab::{Lab, Trained};
use crate::recipes::{Network, Recipe};
use crate::run::Run;
use crate::table::{Table, brief, distance, fixed, mean, median};
use crate::{Outcome, fokker_planck, meter, porous};

/// A problem, and the error after each step from the first; NaN for those that the run did not reach.
type Trial = (Problem, Vec<f64>);
type Draw = fn(&Lab, &Trained, &mut Random) -> Result<Trial>;

pub fn run(lab: &Lab, recipe: Recipe) -> Outcome {
    let longer = if lab.network == Network::Transformer && !lab.toy { recipe.longer() } else { "" };
    let config = lab.config(recipe, lab.network, longer)?;
    let name = format!("{}{}", recipe.name(), if longer.is_empty() { "" } else { "-long" });
    let (trained, mut random) = (lab.trained_by(&name, &config, || config.trainer())?, Random::new(10));
    let (trial, count, measure, steps): (Draw, _, _, _) = match recipe {
        Recipe::Porous { .. } => (profile, 5, "mean L1 so far", [10, 40, 100]),
        Recipe::FokkerPlanck => (mixture, 9, "KL from the true flow", [10, 40, 100]),
        _ => (swarm, 21, "error over the distance moved", [1, 3, 10]),
    };
    let trials = (0..lab.size(count, 1)).map(|_| trial(lab, &trained, &mut random)).collect::<Result<Vec<_>>>()?;

    let steps = lab.size(steps, [1, 2, 3]);
    let mut table = Table::new(measure).with_steps("step ", &steps);
    let at = |step: usize| trials.iter().map(move |(_, errors)| errors[step - 1]);
    table.row(&[&"median"], steps.map(|step| brief(median(at(step)))));
    table.row(&[&"worst"], steps.map(|step| brief(at(step).map(|error| error.min(f64::INFINITY)).fold(0.0, f64::max))));
    let (len, time) = (trials[0].0.state.len(), milliseconds(&trained, &trials[0].0)?);
    table.notes.push(format!("A step of {len} particles takes {} CPU ms.", fixed(time, 1)));
    let curves =
        trials.iter().map(|(_, errors)| Layer::line((1..).zip(errors).map(|(step, error)| [f64::from(step), *error])));
    Ok((table, Figure::new(1).panel(curves.fold(Panel::new().labels("step", measure), Panel::layer))))
}

/// The mean over 20 first steps.
fn milliseconds(trained: &Trained, problem: &Problem) -> Result<f64> {
    let (problems, started) = (std::slice::from_ref(problem), meter::seconds());
    for _ in 0..20 {
        Evolution::new(&trained.objective, &trained.network, problems, &Device::flex())?.rollout(Plain).advance()?;
    }
    Ok((meter::seconds() - started) * 50.0)
}

/// Against exact JKO steps.
fn swarm(lab: &Lab, trained: &Trained, random: &mut Random) -> Result<Trial> {
    let (size, steps) = lab.size(("starts.particles=1024", 10), ("starts.particles=16", 3));
    let problem = lab.load("paper/aggregation", size)?.family()?.draw(random)?;
    let exact = Run::new(&trained.objective, &Solver::new(), Plain, &problem, steps)?.clouds;
    let ours = trained.run(Plain, &problem, steps)?.clouds;
    let error = |step: usize| {
        let (found, goal) = (ours.get(step)?.positions(), exact.get(step)?.positions());
        Some(distance(found, goal) / distance(exact[0].positions(), goal))
    };
    Ok((problem, (1..=steps).map(|step| error(step).unwrap_or(f64::NAN)).collect()))
}

/// Against Barenblatt's solution, by the paper's measure.
fn profile(lab: &Lab, trained: &Trained, random: &mut Random) -> Result<Trial> {
    let (c, (len, steps)) = (random.uniform(0.1, 1.0), lab.size((1024, 100), (32, 3)));
    let problem = Problem::new(starts::barenblatt(2.0, 2, c, porous::FIRST_AGE, len, random)?, porous::DT);
    let clouds = trained.run(Plain, &problem, steps)?.clouds;
    let errors = porous::errors(&Barenblatt::new(2.0, 2, c)?, &clouds, porous::DT, steps);
    Ok((problem, (1..=steps).map(|step| mean(errors[..step].iter().map(|[l1, _]| *l1))).collect()))
}

/// From two Gaussians to the standard one, where each part follows its own closed form.
fn mixture(lab: &Lab, trained: &Trained, random: &mut Random) -> Result<Trial> {
    let ((len, steps), standard) = (lab.size((512, 100), (32, 3)), Gaussian::standard(2)?);
    let mut part = || Gaussian::isotropic(&[(); 2].map(|()| random.uniform(-2.0, 2.0)), random.uniform(0.2, 0.9));
    let (parts, target) = ([part()?, part()?], Mixture::new([(1.0, standard.clone())])?);
    let params = Params::new().with_target(&target).with_target_samples(&starts::mixture(&target, len, random)?)?;
    let start = starts::mixture(&Mixture::new(parts.clone().map(|part| (1.0, part)))?, len, random)?;
    let problem = Problem::new(start, fokker_planck::DT).with_params(params);
    let clouds = trained.run(Plain, &problem, steps)?.clouds;
    let error = |step: usize| {
        let Some((cloud, logs)) = clouds.get(step).and_then(|cloud| Some((cloud, cloud.log_density()?))) else {
            return Ok(f64::NAN);
        };
        let later = |part| Ok((1.0, ornstein_uhlenbeck(part, &standard, step as f64 * fokker_planck::DT)?));
        let truth = Mixture::new(parts.iter().map(later).collect::<Result<Vec<_>>>()?)?;
        Ok(mean(cloud.points().zip(logs).map(|(x, log)| log - truth.log_density(x))))
    };
    Ok((problem, (1..=steps).map(error).collect::<Result<_>>()?))
}

//! Unseen problems, each with its exact JKO steps, to judge a training by.

use proxflow::check::reference::Barenblatt;
use proxflow::data::starts;
use proxflow::rollout::Plain;
use proxflow::{Cloud, Problem, Random, Result, Solver};

use crate::lab::{Lab, Trained};
use crate::porous::{DT, FIRST_AGE, exact_steps};
use crate::recipes::Recipe;
use crate::run::Run;
use crate::table::{distance, median};

pub struct Tests(Vec<(Problem, Vec<Cloud>)>);

impl Tests {
    pub fn new(lab: &Lab, recipe: Recipe) -> Result<Self> {
        let (config, mut random) =
            (lab.load("paper/aggregation", lab.size("starts.particles=128", "starts.particles=16"))?, Random::new(9));
        let mut test = |_| {
            let Recipe::Porous { m, dim } = recipe else {
                let problem = config.family()?.draw(&mut random)?;
                let exact = Run::new(&config.objective(), &Solver::new(), Plain, &problem, lab.size(10, 3))?;
                return Ok((problem, exact.clouds));
            };
            let c = random.uniform(0.1, 1.0);
            let problem = Problem::new(starts::barenblatt(m, dim, c, FIRST_AGE, lab.size(128, 32), &mut random)?, DT);
            let exact = exact_steps(&Barenblatt::new(m, dim, c)?, &problem, lab.size(40, 3))?;
            Ok((problem, exact))
        };
        let count = if let Recipe::Porous { .. } = recipe { 5 } else { 21 };
        Ok(Self((0..lab.size(count, 3)).map(&mut test).collect::<Result<_>>()?))
    }

    /// The medians of |V − V*|/|V*| from three states of each exact trajectory, and of the same for a whole run.
    pub fn errors(&self, trained: &Trained) -> Result<[f64; 2]> {
        let (mut steps, mut ends) = (Vec::new(), Vec::new());
        for (problem, exact) in &self.0 {
            let error = |from: usize, to: usize| -> Result<f64> {
                let mut problem = problem.clone();
                problem.state = exact[from].clone();
                let (run, goal) = (trained.run(Plain, &problem, to - from)?, exact[to].positions());
                let error = distance(run.last().positions(), goal) / distance(exact[from].positions(), goal);
                Ok(if run.failure.is_some() { f64::NAN } else { error })
            };
            let last = exact.len() - 1;
            for from in [0, last / 4, last - 1] {
                steps.push(error(from, from + 1)?);
            }
            ends.push(error(0, last)?);
        }
        Ok([median(steps), median(ends)])
    }
}

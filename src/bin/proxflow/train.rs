//! `proxflow train`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use proxflow::config::{AnyNetwork, Checkpoint, Checkpointed, Config, Objective};
use proxflow::plot::{self, Figure};
use proxflow::train::Update;
use proxflow::{Error, Trainer};

use crate::arguments::Train;
use crate::failure::{Failure, Outcome};
use crate::{console, interrupt, outputs};

pub fn train(arguments: &Train) -> Outcome {
    let seed = arguments.seed.map(|seed| format!("train.seed={seed}"));
    let overrides: Vec<_> = arguments.set.iter().chain(&seed).map(String::as_str).collect();
    let config = Config::load(&arguments.config, &overrides)?;
    let (out, picture) = (arguments.out.as_path(), arguments.plot.as_deref());
    let checkpoint = (!outputs::is_stream(out)).then(|| out.with_added_extension("checkpoint"));
    let checkpoint = checkpoint.as_deref();
    let inputs: Vec<_> = config.files().iter().chain([&arguments.config]).map(PathBuf::as_path).collect();
    picture.map(plot::check_path).transpose()?;
    outputs::check(&[out].into_iter().chain(checkpoint).chain(picture).collect::<Vec<_>>(), &inputs)?;

    let devices = arguments.machine.start()?;
    let family = config.family()?;
    family.notes().iter().for_each(console::warn);
    let mut trainer = config.trainer_on(family)?.devices(devices)?;
    interrupt::listen();
    match (checkpoint.filter(|path| path.exists()), arguments.resume) {
        (Some(path), true) => {
            trainer = config.resume(trainer, path)?;
            console::say(format!("resuming at update {}", trainer.updates()));
        }
        (Some(path), false) => set_aside(path, &inputs)?,
        (None, true) => {
            return Err(Failure::usage(format!("there is no {}.checkpoint to resume from", out.display())));
        }
        (None, false) => {}
    }

    let (started, mut curve) = (Instant::now(), picture.map(|_| Curve::after(trainer.updates())));
    let trained = run(&config, &mut trainer, checkpoint, &mut curve);
    let saved = trained.and_then(|()| match config.save_model(&trainer, out) {
        Ok(()) => Ok(()),
        Err(cause) => Err(kept(cause.into(), &config.checkpoint(&trainer)?, trainer.updates(), checkpoint)),
    });
    if saved.is_ok() {
        let _ = checkpoint.map(std::fs::remove_file);
        let seconds = started.elapsed().as_secs_f64();
        console::say(format!("wrote {} after {} updates, in {seconds:.1} s", out.display(), trainer.updates()));
    }
    let drawn = curve.zip(picture).map_or(Ok(()), |(curve, path)| curve.save(path));
    saved.and(drawn)
}

/// A user who forgot `--resume` must not lose the training so far to the new one's first checkpoint.
fn set_aside(checkpoint: &Path, inputs: &[&Path]) -> Outcome {
    let old = checkpoint.with_added_extension("old");
    outputs::check(&[&old], inputs)?;
    std::fs::rename(checkpoint, &old).map_err(|source| Error::Write { path: old.clone(), source })?;
    console::warn(format!(
        "starting afresh, as --resume was not given; the earlier checkpoint is now {}",
        old.display()
    ));
    Ok(())
}

/// Trains to the end. Any other outcome is a failure that says what was kept.
fn run(
    config: &Config,
    trainer: &mut Trainer<Objective, AnyNetwork>,
    path: Option<&Path>,
    curve: &mut Option<Curve>,
) -> Outcome {
    let total = config.of(trainer).settings().updates;
    let (bar, mut losses) = (console::progress("updates", trainer.updates(), total), (0.0, 0));
    let mut training = Checkpointed::new(config, trainer, path);
    loop {
        if interrupt::is_asked()
            && let (now, done) = training.present()?
            && done < total
        {
            return Err(kept(Failure::other("interrupted"), &now, done, path).and("go on with --resume"));
        }
        let update = match (training.step(), training.last_good()) {
            (Ok(Some(update)), _) => update,
            (Ok(None), _) => return Ok(()),
            (Err(cause), Some((state, done))) if cause.is_divergence() => {
                let failure = Failure::other(format!("training diverged: {cause}"));
                return Err(kept(failure, state, *done, path).and("a lower learning rate or a shorter step may help"));
            }
            // The device may be gone, and the last checkpoint is the better for not being touched.
            (Err(cause), _) => return Err(cause.into()),
        };
        curve.iter_mut().for_each(|curve| curve.add(&update));

        losses = (losses.0 + update.loss, losses.1 + 1);
        let status = format!("loss {:.4}, outer iteration {}", losses.0 / f64::from(losses.1), update.outer);
        if update.number.is_multiple_of(total.div_ceil(10)) {
            losses = (0.0, 0);
            if bar.is_hidden() {
                console::say(format!("update {} of {total}: {status}", update.number));
            }
        }
        bar.set_message(format!("({status})"));
        bar.inc(1);
    }
}

/// `failure`, after an attempt to save `state`, and with how that went.
fn kept(failure: Failure, state: &Checkpoint, updates: usize, path: Option<&Path>) -> Failure {
    match path.map(|path| (state.save(path), path.display())) {
        Some((Ok(()), path)) => failure.and(format!("{path} holds the state after update {updates}")),
        Some((Err(cause), _)) => failure.and(cause),
        None => failure,
    }
}

/// The loss of each update of this run.
struct Curve {
    first: usize,
    losses: Vec<f64>,
    outer_starts: Vec<usize>,
}

impl Curve {
    fn after(first: usize) -> Self {
        Self { first, losses: Vec::new(), outer_starts: Vec::new() }
    }

    fn add(&mut self, update: &Update) {
        if update.inner == 1 {
            self.outer_starts.push(self.losses.len());
        }
        self.losses.push(update.loss);
    }

    fn save(&self, path: &Path) -> Outcome {
        let panel = plot::training_curve(&self.losses, &self.outer_starts);
        let panel = if self.first > 0 {
            panel.labels(format!("updates after the first {}", self.first), "loss")
        } else {
            panel
        };
        Ok(Figure::from(panel).save(path)?)
    }
}

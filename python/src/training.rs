//! One training, to its end or to Ctrl-C.

use std::path::PathBuf;

use proxflow::config::{Checkpointed, Config};
use proxflow::{device, io};
use pyo3::prelude::*;

use crate::callbacks::Rule;
use crate::convert::Raise;
use crate::watch::Watch;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Session {
    out: PathBuf,
    checkpoint: Option<PathBuf>,
    resume: bool,
    devices: String,
    pub threads: usize,
    pub show: Py<PyAny>,
}

pub fn train(
    config: &Config,
    session: &Session,
    rule: Option<Rule>,
    watch: &Watch,
) -> PyResult<(Vec<f64>, Vec<String>)> {
    let (path, family) = (session.checkpoint.as_deref(), config.family().raise()?);
    let inputs: Vec<_> = config.files().iter().map(PathBuf::as_path).collect();
    path.map(|path| io::check_output(path, &inputs)).transpose().raise()?;
    let (notes, devices) = (family.notes().to_vec(), device::parse_list(&session.devices).raise()?);
    let mut trainer = config.trainer_on(family).and_then(|trainer| trainer.devices(devices)).raise()?;
    trainer = rule.into_iter().fold(trainer, |trainer, rule| trainer.stop_rule(rule));
    if let Some(path) = path.filter(|_| session.resume) {
        trainer = config.resume(trainer, path).raise()?;
    }
    watch.advance(trainer.updates());

    let (mut training, mut losses) = (Checkpointed::new(config, &mut trainer, path), Vec::new());
    while !watch.is_stopped() {
        match training.step() {
            Ok(Some(update)) => losses.push(update.loss),
            Ok(None) => break,
            Err(cause) => {
                let kept = path.zip(training.last_good()).map(|(path, (state, _))| state.save(path));
                return kept.transpose().and(Err(cause)).raise();
            }
        }
        watch.advance(1);
    }
    path.map(|path| training.present()?.0.save(path)).transpose().raise()?;
    config.save_model(&trainer, &session.out).raise()?;
    Ok((losses, notes))
}

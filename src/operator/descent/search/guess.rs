//! The first trial of a step, from the steps before it.

use super::{Search, Trial};
use crate::objective::Displacement;
use crate::operator::descent::landscape::add;
use crate::operator::descent::steering::PAST;
use crate::tensor::download;
use crate::{Result, State};

/// The shares that are repeated of the last step's change, and of the correction that it left unmade. In full they
/// would follow a smooth flow better, and repeat its noise too.
const TURN: f64 = 0.5;
const OWED: f64 = 0.8;

impl<S: State> Search<'_, S> {
    /// The step before, carried on as it has been changing.
    pub(super) fn guess(&mut self) -> Result<Option<Trial>> {
        let (query, metric) = (self.landscape.query, &self.landscape.metric);
        let read = |step: &Option<Displacement>| step.as_ref().map(|step| download(step.vectors.clone())).transpose();
        let Some(previous) = read(&query.previous)?.filter(|step| metric.length(step) > 0.0) else { return Ok(None) };
        let (mut factor, mut change) = (1.0, vec![0.0; previous.len()]);
        if let Some(earlier) = read(&query.earlier)?.filter(|step| metric.length(step) > 0.0) {
            let (along, length) = (metric.dot(&previous, &earlier), metric.length(&earlier));
            (self.situation.decay, self.situation.alignment) =
                (along / length.powi(2), along / length / metric.length(&previous));
            let decay = (self.situation.decay / self.situation.alignment.max(0.5)).clamp(0.1, 1.1);
            // From a virtual start, what is left of the step is two thirds of it, and all of its change.
            factor = (1.0 + (decay - 1.0) * if query.is_virtual { 1.5 } else { 1.0 }).max(0.05);
            change.clone_from(&previous);
            add(&mut change, -self.situation.decay, &earlier);
        }
        let features = self.situation.features();
        let outputs = self.steering.outputs(&features);
        let steady: Vec<f64> = previous.iter().map(|x| x * factor * (outputs[PAST[0]] / 4.0).exp()).collect();
        let mut derivatives = vec![(PAST[0], steady.iter().map(|x| x / 4.0).collect())];
        let (mut direction, owed) = (steady, read(&query.owed)?.map(|owed| (owed, OWED)));
        let fields = [(change, TURN)].into_iter().chain(owed);
        for ((field, gain), &output) in fields.zip(&PAST[1..]) {
            add(&mut direction, gain + outputs[output], &field);
            derivatives.push((output, field));
        }
        Ok(Some(Trial { direction, features, derivatives }))
    }
}

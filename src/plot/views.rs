//! The usual pictures, each in one call.

use std::path::Path;

use super::axis::Span;
use super::clouds::Stills;
use super::format::Format;
use super::output::save_animation;
use super::{Color, Figure, Layer, Panel};
use crate::state::Frame;
use crate::{Error, Result};

pub(super) const MOST_SNAPSHOTS: usize = 6;
pub(super) const MOST_ANIMATION_FRAMES: usize = 51;

/// Up to six evenly spaced frames side by side, the first and the last among them.
///
/// Points are coloured by their density if they carry it, and tracers are red diamonds. One dimension is drawn as the
/// density against x, or as a histogram. More than two are projected on the two leading principal axes. The panels
/// share their ranges unless a cloud would then fill less than a twentieth of the width.
pub fn snapshots(frames: &[Frame]) -> Result<Figure> {
    let Stills { panels, caption, .. } = Stills::new(frames, MOST_SNAPSHOTS)?;
    Ok(Figure::new(if panels.len() == 4 { 2 } else { 3 }).panels(panels).shared_colors().caption(caption))
}

/// The energy against time, for [`Figure::from`] or [`Figure::wide_panel`].
pub fn energy(times: &[f64], values: &[f64]) -> Result<Panel> {
    if times.len() != values.len() {
        return Err(Error::invalid("the energy", format!("has {} values for {} times", values.len(), times.len())));
    }
    Ok(energy_panel(times.iter().copied().zip(values.iter().copied())))
}

fn energy_panel(energies: impl Iterator<Item = (f64, f64)>) -> Panel {
    Panel::new().labels("t", "energy").layer(Layer::line(energies.map(Into::into)))
}

/// The loss of each update, counted from 0, with a mark at each update that starts an outer iteration.
///
/// The axis is logarithmic if the losses are positive and span more than a factor of 30.
pub fn training_curve(losses: &[f64], outer_iteration_starts: &[usize]) -> Panel {
    let mut panel = Panel::new().labels("update", "loss");
    if !outer_iteration_starts.is_empty() {
        let starts = outer_iteration_starts.iter().map(|&update| update as f64);
        panel = panel.layer(Layer::vertical_marks(starts).label("start of an outer iteration"));
    }
    let span = Span::of(losses.iter().copied());
    panel.axes[1].log = span.low > 0.0 && span.high > 30.0 * span.low;
    panel.layer(Layer::line(losses.iter().enumerate().map(|(update, &loss)| [update as f64, loss])).size(1.2))
}

/// Writes a looping GIF of up to 51 evenly spaced frames, each drawn as in [`snapshots`].
pub fn animation(frames: &[Frame], path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    match Format::of(path)? {
        Format::Gif => animate(frames, None, path),
        _ => Err(Error::invalid(format!("the animation {}", path.display()), "must end in .gif")),
    }
}

/// Writes [`snapshots`] to a `.png` or `.svg`, or an [`animation`] to a `.gif`.
///
/// `energies` holds `(time, energy)` pairs, which are drawn below the snapshots or beside the animation.
pub fn trajectory(frames: &[Frame], energies: Option<&[(f64, f64)]>, path: impl AsRef<Path>) -> Result<()> {
    let (path, energies) = (path.as_ref(), energies.filter(|energies| !energies.is_empty()));
    if Format::of(path)? == Format::Gif {
        return animate(frames, energies, path);
    }
    with_energy(snapshots(frames)?, energies).save(path)
}

fn animate(frames: &[Frame], energies: Option<&[(f64, f64)]>, path: &Path) -> Result<()> {
    let Stills { panels, times, caption } = Stills::new(frames, MOST_ANIMATION_FRAMES)?;
    let figures = panels.into_iter().zip(times).map(|(panel, now)| {
        let beside = energies.map(|energies| energy_at(energies, now));
        Figure::new(2).panel(panel).panels(beside).panel_size(320, 320).caption(&caption)
    });
    save_animation(figures, path)
}

/// `figure` with the energy below it, if there is one.
pub(super) fn with_energy(figure: Figure, energies: Option<&[(f64, f64)]>) -> Figure {
    energies.map(|energies| energy_panel(energies.iter().copied())).into_iter().fold(figure, Figure::wide_panel)
}

/// The energy, with a marker at the time `now`.
pub(super) fn energy_at(energies: &[(f64, f64)], now: f64) -> Panel {
    let nearest = energies.iter().min_by(|a, b| (a.0 - now).abs().total_cmp(&(b.0 - now).abs()));
    let marker = Layer::markers(nearest.map(|&pair| pair.into())).color(Color::Black).size(5.0);
    energy_panel(energies.iter().copied()).layer(marker)
}

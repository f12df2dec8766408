//! Clouds of many dimensions, seen along their own axes: one at a time, and in pairs.

use std::path::Path;

use super::axis::Span;
use super::clouds::{SPECK, coordinate, dimension, histogram, moment, range, spaced};
use super::format::Format;
use super::output::save_animation;
use super::scene::Point;
use super::views::{MOST_ANIMATION_FRAMES, energy_at, with_energy};
use super::{Color, Figure, Layer, Panel};
use crate::data::starts::resample;
use crate::{Cloud, Frame, Random, Result};

const MOST_AXES: usize = 6;
/// More would fill a small panel.
const MOST_DOTS: usize = 1500;

/// Draws the marginal along each axis, and below it the particles along that axis and the next.
///
/// A `.png` or `.svg` has the marginals of the first, the middle and the last frame, and the pairs of the first and the
/// last. A `.gif` is an animation. Of more than six axes, the six whose mean and spread change most are drawn. Tracers
/// are left out. `energies` holds `(time, energy)` pairs, as for [`trajectory`](super::trajectory).
///
/// ```
/// use proxflow::{Frame, Random, data::starts::rectangle};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("marginals.svg");
/// let cloud = rectangle(&[0.0; 4], &[1.0, 2.0, 3.0, 4.0], 200, &mut Random::new(0))?;
/// proxflow::plot::marginals(&[Frame::new(0, 0.0, cloud)], None, path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn marginals(frames: &[Frame], energies: Option<&[(f64, f64)]>, path: impl AsRef<Path>) -> Result<()> {
    let (path, energies) = (path.as_ref(), energies.filter(|energies| !energies.is_empty()));
    dimension(frames)?;
    if Format::of(path)? != Format::Gif {
        return with_energy(View::new(&spaced(frames, 3))?.still(), energies).save(path);
    }
    let view = View::new(&spaced(frames, MOST_ANIMATION_FRAMES))?;
    let frame = |now: &Moment| {
        energies.map(|energies| energy_at(energies, now.time)).into_iter().fold(view.frame(now), Figure::wide_panel)
    };
    save_animation(view.moments.iter().map(frame), path)
}

/// What is drawn of one frame.
struct Moment {
    time: f64,
    /// Along each axis that is shown.
    outlines: Vec<Vec<Point>>,
    dots: Cloud,
}

struct View {
    axes: Vec<usize>,
    moments: Vec<Moment>,
    /// For each axis that is shown, the spans of its coordinate and of its marginal, unless the frames differ too much.
    spans: Vec<Option<[Span; 2]>>,
    caption: String,
}

impl View {
    fn new(frames: &[&Frame]) -> Result<Self> {
        let (first, last) = (&frames[0].cloud, &frames[frames.len() - 1].cloud);
        let axes = liveliest(first, last);
        let is_sampled = |cloud: &Cloud| cloud.len() > MOST_DOTS || cloud.weights().windows(2).any(|w| w[0] != w[1]);
        let moment = |&Frame { time, ref cloud, .. }: &Frame| {
            let outlines = axes.iter().map(|&axis| histogram(cloud, axis)).collect();
            // One seed picks the same particles from every frame.
            let dots = if is_sampled(cloud) { resample(cloud, MOST_DOTS, &mut Random::new(0))? } else { cloud.clone() };
            Ok(Moment { time, outlines, dots })
        };
        let moments = frames.iter().copied().map(moment).collect::<Result<Vec<_>>>()?;
        let common = |shown: usize| {
            let span = |moments: &[Moment], k: usize| {
                Span::of(moments.iter().flat_map(|now| &now.outlines[shown]).map(|point| point[k]))
            };
            let spans = [0, 1].map(|k| span(&moments, k));
            moments.chunks(1).all(|now| span(now, 0).length() * SPECK >= spans[0].length()).then_some(spans)
        };
        let spans: Vec<_> = (0..axes.len()).map(common).collect();
        let notes = [
            (first.dim() > MOST_AXES).then(|| format!("The {MOST_AXES} of {} axes that change most.", first.dim())),
            frames
                .iter()
                .any(|frame| is_sampled(&frame.cloud))
                .then(|| format!("Pairs show {MOST_DOTS} draws by weight.")),
            spans.iter().any(Option::is_none).then(|| "Some ranges follow the cloud.".to_owned()),
        ];
        Ok(Self { axes, moments, spans, caption: notes.into_iter().flatten().collect::<Vec<_>>().join(" ") })
    }

    fn still(&self) -> Figure {
        let outlines = |shown: usize| {
            let outline = |now: &Moment| Layer::line(now.outlines[shown].clone()).label(moment(now.time));
            self.moments.iter().map(outline).fold(self.marginal(shown), Panel::layer)
        };
        let ends = spaced(&self.moments, 2);
        let colors = [0, self.moments.len() - 1].map(Color::nth);
        let pairs = ends.iter().zip(colors).flat_map(|(now, color)| self.pairs(now, color));
        let labels = std::iter::once("marginals".to_owned()).chain(ends.iter().map(|now| moment(now.time)));
        self.figure().panels((0..self.axes.len()).map(outlines)).panels(pairs).row_labels(labels)
    }

    fn frame(&self, now: &Moment) -> Figure {
        let outlines = |shown: usize| {
            let start = Layer::line(self.moments[0].outlines[shown].clone()).color(Color::Gray).size(1.0);
            let panel = self.spans[shown].map(|_| start).into_iter().fold(self.marginal(shown), Panel::layer);
            panel.layer(Layer::line(now.outlines[shown].clone()))
        };
        let figure = self.figure().title(moment(now.time));
        figure.panels((0..self.axes.len()).map(outlines)).panels(self.pairs(now, Color::Blue))
    }

    fn figure(&self) -> Figure {
        let side = if self.axes.len() > 4 { 150 } else { 190 };
        Figure::new(self.axes.len()).panel_size(side, side).caption(&self.caption)
    }

    /// The empty axes of a marginal.
    fn marginal(&self, shown: usize) -> Panel {
        let mut panel =
            Panel::new().labels(coordinate(self.axes[shown]), if shown == 0 { "mass per length" } else { "" });
        (0..2).for_each(|k| panel.axes[k].range = self.spans[shown].and_then(|spans| range(spans[k], 0.05)));
        panel
    }

    /// Each axis against the next, and the last against the first.
    fn pairs(&self, now: &Moment, color: Color) -> Vec<Panel> {
        let pair = |first: usize| {
            let shown = [first, (first + 1) % self.axes.len()];
            let axes = shown.map(|shown| self.axes[shown]);
            let dots = Layer::points(now.dots.points().map(|point| axes.map(|axis| point[axis]))).color(color);
            let mut panel = Panel::new().labels(coordinate(axes[0]), coordinate(axes[1])).layer(dots);
            (0..2).for_each(|k| panel.axes[k].range = self.spans[shown[k]].and_then(|[span, _]| range(span, 0.05)));
            panel
        };
        if self.axes.len() > 1 { (0..self.axes.len()).map(pair).collect() } else { Vec::new() }
    }
}

/// The axes along which the two clouds' Gaussian fits are furthest apart, in their order.
fn liveliest(first: &Cloud, last: &Cloud) -> Vec<usize> {
    let [before, after] = [first, last].map(|cloud| {
        let (mean, mass) = (cloud.mean(), cloud.mass());
        let fit = |axis: usize| {
            let squares = cloud.points().zip(cloud.weights()).map(|(x, w)| w / mass * (x[axis] - mean[axis]).powi(2));
            [mean[axis], squares.sum::<f64>().sqrt()]
        };
        (0..cloud.dim()).map(fit).collect::<Vec<_>>()
    });
    let change = |&axis: &usize| (after[axis][0] - before[axis][0]).hypot(after[axis][1] - before[axis][1]);
    let mut axes: Vec<_> = (0..first.dim()).collect();
    axes.sort_by(|a, b| change(b).total_cmp(&change(a)));
    axes.truncate(MOST_AXES);
    axes.sort_unstable();
    axes
}

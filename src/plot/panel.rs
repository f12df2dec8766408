//! One pair of axes and its layers.

use std::ops::RangeInclusive;

use super::axis::{Axis, Scale, Span};
use super::color::{Color, Rgb};
use super::layer::{Kind, Layer};
use super::scene::Point;
use super::text::clean;
use crate::Result;

/// A pair of axes with [`Layer`]s drawn in order. Ranges fit the data unless they are fixed.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Panel {
    pub(super) title: String,
    pub(super) axes: [Axis; 2],
    pub(super) colors: Axis,
    pub(super) equal: bool,
    pub(super) layers: Vec<Layer>,
}

impl Panel {
    /// An empty panel with linear axes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a layer over the earlier ones.
    pub fn layer(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    /// Writes `title` above the panel.
    pub fn title(self, title: impl AsRef<str>) -> Self {
        Self { title: clean(title.as_ref()), ..self }
    }

    /// Names the axes.
    pub fn labels(mut self, x: impl AsRef<str>, y: impl AsRef<str>) -> Self {
        self.axes[0].label = clean(x.as_ref());
        self.axes[1].label = clean(y.as_ref());
        self
    }

    /// Names the colour bar.
    pub fn color_label(mut self, label: impl AsRef<str>) -> Self {
        self.colors.label = clean(label.as_ref());
        self
    }

    /// Makes the x axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.axes[0].log = true;
        self
    }

    /// Makes the y axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.axes[1].log = true;
        self
    }

    /// Makes the colour bar logarithmic.
    pub fn log_color(mut self) -> Self {
        self.colors.log = true;
        self
    }

    /// Fixes the range of x. Data outside it are cut off.
    pub fn x_range(mut self, range: RangeInclusive<f64>) -> Self {
        self.axes[0].range = Some(range);
        self
    }

    /// Fixes the range of y. Data outside it are cut off.
    pub fn y_range(mut self, range: RangeInclusive<f64>) -> Self {
        self.axes[1].range = Some(range);
        self
    }

    /// Fixes the range of the colour bar. Values outside it take the colour of the nearer end.
    pub fn color_range(mut self, range: RangeInclusive<f64>) -> Self {
        self.colors.range = Some(range);
        self
    }

    /// Gives a unit of x and a unit of y the same length, by widening one of the ranges.
    pub fn equal_scales(self) -> Self {
        Self { equal: true, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.axes[0].check("the range of x")?;
        self.axes[1].check("the range of y")?;
        self.colors.check("the range of the colours")?;
        self.layers.iter().try_for_each(Layer::check)
    }

    /// Each layer with its colour. One that is coloured by values has a colour for the legend only.
    pub(super) fn styled_layers(&self) -> impl Iterator<Item = (&Layer, Rgb)> {
        let mut unused = (0..).map(Color::nth);
        self.layers.iter().map(move |layer| {
            let color = layer.color.or(layer.values.as_ref().map(|_| Color::Green)).or_else(|| unused.next());
            (layer, color.unwrap_or(Color::Blue).rgb())
        })
    }

    pub(super) fn values(&self) -> impl Iterator<Item = f64> {
        self.layers.iter().flat_map(|layer| layer.values.iter().flatten().copied())
    }

    /// The scales of x and y when the data take up `size` pixels.
    pub(super) fn scales(&self, size: Point) -> [Scale; 2] {
        let has = |is: fn(&Kind) -> bool| self.layers.iter().any(|layer| is(&layer.kind));
        let margin = match (has(|kind| matches!(kind, Kind::Arrows(_))), has(|kind| matches!(kind, Kind::Cells(_)))) {
            (true, _) => 0.1,
            (false, true) => 0.0,
            (false, false) => 0.04,
        };
        let points = self.layers.iter().flat_map(|layer| &layer.points);
        let mut spans = [0, 1].map(|k| self.axes[k].span(points.clone().map(|point| point[k]), margin));
        if self.equal {
            let widen = |spans: [Span; 2]| {
                let pixel = (spans[0].length() / size[0]).max(spans[1].length() / size[1]);
                [0, 1].map(|k| spans[k].with_length(pixel * size[k]))
            };
            spans = widen(widen(spans).map(Span::opened));
        }
        let spacing = if self.equal { [60.0, 60.0] } else { [75.0, 50.0] };
        [0, 1].map(|k| Scale::new(&self.axes[k], spans[k], (size[k] / spacing[k]).clamp(3.4, 9.0)))
    }
}

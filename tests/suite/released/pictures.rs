//! Pictures.

use std::ops::RangeInclusive;

use proxflow::plot::{self, Color, Figure, Layer, Panel};
use proxflow::{Frame, Result};

use super::{AnyList, AnyPath, AnyStr, Data};

type Point = [f64; 2];

methods! {
    [] Color { nth(usize) -> Self; }
    [] Figure {
        new(usize) -> Self; from(Panel) -> Self; panel(Self, Panel) -> Self; panels(Self, AnyList<Panel>) -> Self;
        wide_panel(Self, Panel) -> Self; title(Self, AnyStr) -> Self; caption(Self, AnyStr) -> Self;
        row_labels(Self, AnyList<AnyStr>) -> Self; compact(Self) -> Self; shared_colors(Self) -> Self;
        panel_size(Self, u16, u16) -> Self; save(&Self, AnyPath) -> Result<()>;
    }
    [] Layer {
        points(AnyList<Point>) -> Self; markers(AnyList<Point>) -> Self; line(AnyList<Point>) -> Self;
        circle(Point, f64) -> Self; arrows(AnyList<(Point, Point)>) -> Self; vertical_marks(AnyList<f64>) -> Self;
        values(Self, AnyList<f64>) -> Self; color(Self, Color) -> Self; label(Self, AnyStr) -> Self;
        dashed(Self) -> Self; size(Self, f64) -> Self;
    }
    [] Panel {
        new() -> Self; layer(Self, Layer) -> Self; title(Self, AnyStr) -> Self; labels(Self, AnyStr, AnyStr) -> Self;
        color_label(Self, AnyStr) -> Self; log_x(Self) -> Self; log_y(Self) -> Self; log_color(Self) -> Self;
        x_range(Self, RangeInclusive<f64>) -> Self; y_range(Self, RangeInclusive<f64>) -> Self;
        color_range(Self, RangeInclusive<f64>) -> Self; equal_scales(Self) -> Self;
    }
}

functions! {
    plot::check_path(AnyPath) -> Result<()>;
    plot::snapshots(&[Frame]) -> Result<Figure>;
    plot::energy(&[f64], &[f64]) -> Result<Panel>;
    plot::training_curve(&[f64], &[usize]) -> Panel;
    plot::animation(&[Frame], AnyPath) -> Result<()>;
    plot::trajectory(&[Frame], Option<&[(f64, f64)]>, AnyPath) -> Result<()>;
}

implement! {
    [Data] Figure, Layer;
    [Data + Default] Panel;
    [Data + Copy + Eq] Color;
}

const _: [Color; 8] = {
    use Color::*;
    [Blue, Orange, Green, Red, Purple, Sky, Black, Gray]
};

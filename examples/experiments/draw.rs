//! Panels that several experiments share.

use proxflow::Cloud;
use proxflow::plot::{Color, Layer, Panel};

/// The square of half-width `reach` about `centre`.
pub fn window(centre: &[f64], reach: f64) -> Panel {
    let [x, y] = [0, 1].map(|axis| centre[axis] - reach..=centre[axis] + reach);
    Panel::new().labels("x₁", "x₂").x_range(x).y_range(y).equal_scales()
}

pub fn dots(cloud: &Cloud) -> Layer {
    Layer::points(cloud.points().map(|x| [x[0], x[1]]))
}

/// Dots coloured by their density, as a share of the cloud's highest.
pub fn shaded(cloud: &Cloud) -> Layer {
    let logs = cloud.log_density().unwrap_or_default();
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    dots(cloud).values(logs.iter().map(|log| (log - top).exp()))
}

/// A cloud, unless its run failed before, over the ring of `radius` about `centre`, if there is one.
pub fn swarm(cloud: Option<&Cloud>, centre: &[f64], radius: Option<f64>, reach: f64) -> Panel {
    let ring = radius.map(|radius| Layer::circle([centre[0], centre[1]], radius).size(0.8));
    let dots = cloud.map(|cloud| dots(cloud).color(Color::Blue).size(if cloud.len() > 600 { 0.7 } else { 1.1 }));
    ring.into_iter().chain(dots).fold(window(centre, reach), Panel::layer)
}

/// A line through `values`, at 0, 1, 2 and so on.
pub fn curve(values: impl IntoIterator<Item = f64>) -> Layer {
    Layer::line(values.into_iter().enumerate().map(|(at, value)| [at as f64, value]))
}

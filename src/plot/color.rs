//! Colours, and the palette that PNG and GIF files share.

pub(super) type Rgb = [u8; 3];

pub(super) const PAPER: Rgb = [255; 3];
pub(super) const GRID: Rgb = [235; 3];
pub(super) const BORDER: Rgb = [175; 3];
pub(super) const FAINT_INK: Rgb = [95; 3];
pub(super) const INK: Rgb = [30; 3];

/// Shades of the ramp. So few fit in a palette, and neighbours still look alike.
const SHADES: usize = 104;

/// The colours of Okabe and Ito, which stay distinct under colour blindness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Color {
    /// `#0072b2`
    Blue,
    /// `#e69f00`
    Orange,
    /// `#009e73`
    Green,
    /// `#d55e00`
    Red,
    /// `#cc79a7`
    Purple,
    /// `#56b4e9`
    Sky,
    /// `#1e1e1e`
    Black,
    /// `#969696`
    Gray,
}

impl Color {
    const CYCLE: [Self; 8] =
        [Self::Blue, Self::Orange, Self::Green, Self::Red, Self::Purple, Self::Sky, Self::Black, Self::Gray];

    /// The colour of the `index`-th of several curves. There are eight, and then they repeat.
    pub fn nth(index: usize) -> Self {
        Self::CYCLE[index % Self::CYCLE.len()]
    }

    pub(super) fn rgb(self) -> Rgb {
        match self {
            Self::Blue => [0, 114, 178],
            Self::Orange => [230, 159, 0],
            Self::Green => [0, 158, 115],
            Self::Red => [213, 94, 0],
            Self::Purple => [204, 121, 167],
            Self::Sky => [86, 180, 233],
            Self::Black => INK,
            Self::Gray => [150; 3],
        }
    }
}

/// Viridis at `share`, which is clamped to [0, 1].
pub(super) fn ramp(share: f64) -> Rgb {
    let last = (SHADES - 1) as f64;
    colorous::VIRIDIS.eval_continuous((share.clamp(0.0, 1.0) * last).round() / last).as_array()
}

/// 255 colours: all that a picture is drawn with, and their blends with the paper for anti-aliased edges.
///
/// Unlike a palette fitted to each image, this one keeps solid colours exact and animations free of flicker.
pub(super) fn palette() -> Vec<Rgb> {
    let tints = |color: Rgb, steps: u8| {
        (1..=steps).map(move |k| color.map(|c| 255 - (u32::from(255 - c) * u32::from(k) / u32::from(steps)) as u8))
    };
    let mut colors = vec![PAPER, GRID, BORDER, FAINT_INK, Color::Gray.rgb()];
    colors.extend(tints(INK, 26));
    colors.extend(Color::CYCLE[..6].iter().flat_map(|color| tints(color.rgb(), 8)));
    colors.extend((0..SHADES).map(|k| ramp(k as f64 / (SHADES - 1) as f64)));
    colors.extend((0..18).flat_map(|k| tints(ramp(f64::from(k) / 17.0), 5).take(4)));
    colors
}

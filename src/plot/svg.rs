//! A scene as SVG.

use std::io::{Result, Write};

use super::scene::{Anchor, DASH, Image, Point, Rect, Scene, Shape};

pub(super) fn write(scene: &Scene, out: &mut dyn Write) -> Result<()> {
    let (width, height) = (scene.width, scene.height);
    write!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" "#)?;
    write!(out, r#"viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" "#)?;
    writeln!(out, r#"stroke-linejoin="round" xml:space="preserve">"#)?;
    writeln!(out, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    for (shape, [red, green, blue]) in &scene.shapes {
        let color = format!("#{red:02x}{green:02x}{blue:02x}");
        match shape {
            Shape::Image(image) => embed(image, out)?,
            Shape::Dot { center: [x, y], radius } => {
                writeln!(out, r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius:.2}" fill="{color}"/>"#)?;
            }
            Shape::Line { points, width, dashed } => {
                write!(out, r#"<polyline points="{}" fill="none" stroke="{color}" "#, list(points))?;
                if *dashed {
                    write!(out, r#"stroke-dasharray="{} {}" "#, DASH[0], DASH[1])?;
                }
                writeln!(out, r#"stroke-width="{width:.2}"/>"#)?;
            }
            Shape::Polygon(points) => writeln!(out, r#"<polygon points="{}" fill="{color}"/>"#, list(points))?,
            Shape::Text { text, at: [x, y], size, anchor } => {
                let (anchor, turn) = match anchor {
                    Anchor::Start => ("start", ""),
                    Anchor::Middle => ("middle", ""),
                    Anchor::End => ("end", ""),
                    Anchor::Upright => ("middle", " rotate(-90)"),
                };
                let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                write!(out, r#"<text transform="translate({x:.2} {y:.2}){turn}" font-size="{size:.1}" "#)?;
                writeln!(out, r#"text-anchor="{anchor}" fill="{color}">{text}</text>"#)?;
            }
        }
    }
    writeln!(out, "</svg>")
}

fn embed(image: &Image, out: &mut dyn Write) -> Result<()> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, image.columns as u32, image.rows() as u32);
    encoder.set_color(png::ColorType::Rgba);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&image.bytes())?;
    writer.finish()?;
    let Rect { left, top, width, height } = image.area;
    write!(out, r#"<image x="{left:.2}" y="{top:.2}" width="{width:.2}" height="{height:.2}" "#)?;
    // Browsers know the style, and other viewers the attribute and the older kind of link.
    write!(out, r#"preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated" "#)?;
    writeln!(
        out,
        r#"xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="data:image/png;base64,{}"/>"#,
        base64(&file)
    )
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits = |group: &[u8]| {
        let bits = group.iter().fold(0, |bits, &byte| (bits << 8) | usize::from(byte)) << (8 * (3 - group.len()));
        [0, 1, 2, 3].map(|k| if k <= group.len() { char::from(DIGITS[(bits >> (18 - 6 * k)) & 63]) } else { '=' })
    };
    bytes.chunks(3).flat_map(digits).collect()
}

fn list(points: &[Point]) -> String {
    points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect::<Vec<_>>().join(" ")
}

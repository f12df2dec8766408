//! A scene as SVG.

use std::io::{Result, Write};

use super::scene::{Anchor, DASH, Point, Scene, Shape};

pub(super) fn write(scene: &Scene, out: &mut dyn Write) -> Result<()> {
    let (width, height) = (scene.width, scene.height);
    write!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" "#)?;
    write!(out, r#"viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" "#)?;
    writeln!(out, r#"stroke-linejoin="round" xml:space="preserve">"#)?;
    writeln!(out, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    for (shape, [red, green, blue]) in &scene.shapes {
        let color = format!("#{red:02x}{green:02x}{blue:02x}");
        match shape {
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

fn list(points: &[Point]) -> String {
    points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect::<Vec<_>>().join(" ")
}

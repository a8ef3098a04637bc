//! Draws a speedup curve beside the ideal one, as SVG.

use std::fmt::Write;

const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 440.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 32.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = HEIGHT - 56.0;
const CURVE: &str = "#1f6feb";
const IDEAL: &str = "#8c959f";

/// Beyond this many workers both axes are logarithmic, or the first points would sit on top of each other.
const MOST_ON_LINEAR_AXES: u32 = 16;

pub struct Curve {
    pub label: &'static str,
    /// The speedup for each worker count, in rising order.
    pub points: Vec<(u32, f64)>,
}

/// Both axes have this range, so that the ideal is the diagonal.
struct Scale {
    end: f64,
    logarithmic: bool,
}

impl Scale {
    fn fraction(&self, value: f64) -> f64 {
        if self.logarithmic {
            (value.max(0.5) * 2.0).log2() / (self.end * 2.0).log2()
        } else {
            value / self.end
        }
    }

    fn point(&self, workers: f64, speedup: f64) -> (f64, f64) {
        (LEFT + self.fraction(workers) * (RIGHT - LEFT), BOTTOM - self.fraction(speedup) * (BOTTOM - TOP))
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        let next = |tick: &f64| Some(if self.logarithmic { tick * 2.0 } else { tick + 1.0 });
        std::iter::successors(Some(1.0), next).take_while(|&tick| tick <= self.end)
    }
}

pub fn draw(name: &str, curve: &Curve) -> String {
    let mut svg = String::new();
    write_svg(&mut svg, name, curve).expect("a string takes any text");
    svg
}

fn write_svg(svg: &mut String, name: &str, curve: &Curve) -> std::fmt::Result {
    let most = curve.points.iter().map(|&(workers, _)| workers).max().unwrap_or(1);
    let highest = curve.points.iter().map(|&(_, speedup)| speedup).fold(f64::from(most), f64::max);
    let scale = Scale { end: highest * 1.1, logarithmic: most > MOST_ON_LINEAR_AXES };
    let name = name.replace('&', "&amp;").replace('<', "&lt;");
    let text = |svg: &mut String, (x, y): (f64, f64), style: &str, words: &str| {
        writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" {style}>{words}</text>"#)
    };
    let line = |svg: &mut String, points: &[(f64, f64)], style: &str| {
        let points: Vec<String> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        writeln!(svg, r#"<polyline points="{}" fill="none" {style}/>"#, points.join(" "))
    };
    let (centred, middle) = (r#"text-anchor="middle""#, (LEFT + RIGHT) / 2.0);

    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" font-family="sans-serif" font-size="13">"#
    )?;
    writeln!(svg, r#"<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>"#)?;
    text(svg, (middle, 30.0), r#"text-anchor="middle" font-size="17""#, &format!("Speedup of {name}"))?;
    for tick in scale.ticks() {
        let (x, y) = scale.point(tick, tick);
        line(svg, &[(x, TOP), (x, BOTTOM)], r##"stroke="#eaeef2""##)?;
        line(svg, &[(LEFT, y), (RIGHT, y)], r##"stroke="#eaeef2""##)?;
        text(svg, (x, BOTTOM + 18.0), centred, &tick.to_string())?;
        text(svg, (LEFT - 8.0, y + 4.0), r#"text-anchor="end""#, &tick.to_string())?;
    }
    line(svg, &[(LEFT, TOP), (LEFT, BOTTOM), (RIGHT, BOTTOM)], r#"stroke="black""#)?;
    text(svg, (middle, HEIGHT - 14.0), centred, "workers")?;
    let turned = format!(r#"{centred} transform="rotate(-90)""#);
    text(svg, (-(TOP + BOTTOM) / 2.0, 22.0), &turned, "speedup over the sequential build")?;

    let ideal = format!(r#"stroke="{IDEAL}" stroke-width="2" stroke-dasharray="6 4""#);
    let measured = format!(r#"stroke="{CURVE}" stroke-width="2.5""#);
    line(svg, &[scale.point(1.0, 1.0), scale.point(most.into(), most.into())], &ideal)?;
    let points: Vec<_> =
        curve.points.iter().map(|&(workers, speedup)| scale.point(workers.into(), speedup)).collect();
    line(svg, &points, &measured)?;
    for (&(x, y), (_, speedup)) in points.iter().zip(&curve.points) {
        writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" fill="{CURVE}"/>"#)?;
        text(svg, (x + 6.0, y + 17.0), &format!(r#"fill="{CURVE}""#), &format!("{speedup:.2}"))?;
    }
    for (y, style, label) in [(TOP + 16.0, &measured, curve.label), (TOP + 36.0, &ideal, "ideal")] {
        line(svg, &[(LEFT + 16.0, y), (LEFT + 48.0, y)], style)?;
        text(svg, (LEFT + 56.0, y + 4.0), "", label)?;
    }
    writeln!(svg, "</svg>")
}

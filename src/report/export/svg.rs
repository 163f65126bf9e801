//! SVG, with text that a drawing program can edit.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;

use super::png;
use crate::report::drawing::canvas::{Anchor, Area, Drawing, Mark, Pen, Point, Text};
use crate::report::drawing::colour::{Colour, INK};
use crate::report::drawing::path::{Path, Segment, snapped};
use crate::text::escape::xml;

/// Writes the drawing as an SVG file. It has a white background, so that it can be read on a dark page.
pub fn svg(drawing: &Drawing) -> String {
    let [width, height] = drawing.size;
    let [shown_width, shown_height] = match drawing.width_mm {
        Some(_) => drawing.size_mm().map(|length| format!("{}mm", (length * 1000.0).round() / 1000.0)),
        None => drawing.size.map(|length| length.to_string()),
    };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{shown_width}\" height=\"{shown_height}\" \
         viewBox=\"0 0 {width} {height}\" role=\"img\" font-family=\"Helvetica, Arial, sans-serif\" \
         stroke-linejoin=\"round\"{}>\n<title>{}</title>\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n{}</svg>\n",
        paint("fill", INK),
        xml(&drawing.title),
        elements(&drawing.marks)
    )
}

fn elements(marks: &[Mark]) -> String {
    let element = |mark: &Mark| match mark {
        Mark::Fill(path, colour) => format!("<path d=\"{}\"{}/>\n", outline(path), paint("fill", *colour)),
        Mark::Stroke(path, pen) => format!("<path d=\"{}\" fill=\"none\"{}/>\n", outline(path), stroke(pen)),
        Mark::Text(text) => format!("<text {}>{}</text>\n", lettering(text), xml(&text.words)),
        Mark::Bitmap(area, bitmap) => format!(
            "<image {} preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
             style=\"image-rendering:pixelated\" href=\"data:image/png;base64,{}\"/>\n",
            place(area),
            STANDARD.encode(png::of_bitmap(&bitmap.enlarged_for(*area)))
        ),
        Mark::Clipped(area, marks) => {
            let view = [area.left, area.top, area.width, area.height].map(|length| snapped(length).to_string());
            format!("<svg {} viewBox=\"{}\">\n{}</svg>\n", place(area), view.join(" "), elements(marks))
        }
    };
    marks.iter().map(element).collect()
}

fn outline(path: &Path) -> String {
    let pair = |[x, y]: Point| format!("{x} {y}");
    let command = |segment: &Segment| match *segment {
        Segment::Move(point) => format!("M{}", pair(point)),
        Segment::Line(point) => format!(" {}", pair(point)),
        Segment::Dot(_) => "h0".to_owned(),
        Segment::Curve(points) => format!("C{}", points.map(pair).join(" ")),
        Segment::Close => "z".to_owned(),
        Segment::Circle([x, y], radius) => {
            let (left, across) = (snapped(x - radius), snapped(2.0 * radius));
            format!("M{left} {y}a{radius} {radius} 0 1 1 {across} 0a{radius} {radius} 0 1 1-{across} 0z")
        }
    };
    path.segments.iter().map(command).collect()
}

fn stroke(pen: &Pen) -> String {
    let mut attributes = format!("{} stroke-width=\"{}\"", paint("stroke", pen.colour), snapped(pen.width));
    if !pen.dashes.is_empty() {
        let lengths: Vec<String> = pen.dashes.iter().map(f32::to_string).collect();
        attributes += &format!(" stroke-dasharray=\"{}\"", lengths.join(" "));
    }
    attributes + if pen.is_round { " stroke-linecap=\"round\"" } else { "" }
}

fn lettering(text: &Text) -> String {
    let ([x, y], font) = (text.point, text.font);
    let mut attributes =
        format!("x=\"{}\" y=\"{}\" font-size=\"{}\"", snapped(x), snapped(y + text.baseline()), font.size);
    attributes += match text.anchor {
        Anchor::Start => "",
        Anchor::Middle => " text-anchor=\"middle\"",
        Anchor::End => " text-anchor=\"end\"",
    };
    if font.is_bold {
        attributes += " font-weight=\"bold\"";
    }
    if font.colour != INK {
        attributes += &paint("fill", font.colour);
    }
    if text.degrees != 0.0 {
        attributes += &format!(" transform=\"rotate({} {} {})\"", snapped(-text.degrees), snapped(x), snapped(y));
    }
    attributes
}

fn place(area: &Area) -> String {
    let [x, y, width, height] = [area.left, area.top, area.width, area.height].map(snapped);
    format!("x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\"")
}

fn paint(attribute: &str, Colour([red, green, blue, alpha]): Colour) -> String {
    let solid = format!(" {attribute}=\"#{red:02x}{green:02x}{blue:02x}\"");
    if alpha == u8::MAX { solid } else { format!("{solid} {attribute}-opacity=\"{:.2}\"", f64::from(alpha) / 255.0) }
}

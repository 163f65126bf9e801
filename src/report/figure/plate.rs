//! Maps of a multi-well plate: a value or a treatment in each well.

use std::collections::BTreeMap;

use super::colouring::{Colouring, colour_bar, shade};
use super::data::{Data, column, numbers};
use super::facet::Facet;
use super::summary::sample_size;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, AxisKind, Extent, Frame};
use crate::report::drawing::canvas::{Canvas, Pen};
use crate::report::drawing::colour::{ABSENT, Colour, MUTED, SEQUENTIAL};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::{Legend, Swatch};
use crate::report::drawing::path::Path;
use crate::table::Table;

/// The rows and the columns of the usual plates, from 6 wells to 384.
const FORMATS: [Well; 6] = [[2, 3], [3, 4], [4, 6], [6, 8], [8, 12], [16, 24]];

/// A row and a column, counted from 0.
type Well = [usize; 2];

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let name = data.block.color.as_deref().unwrap_or_default();
    let all = wells(data, &data.table)?;
    let needed = [0, 1].map(|side| all.keys().map(|well| well[side] + 1).max().unwrap_or(1));
    let size = FORMATS.into_iter().find(|size| size[0] >= needed[0] && size[1] >= needed[1]).unwrap_or(needed);
    let facets = data.facets(None)?;
    let (colours, legend) = if column(&data.table, "color", name)?.is_numeric() {
        by_number(data, name, &facets.all)?
    } else {
        by_category(data, name, &facets.all)?
    };
    if colours.iter().any(|wells| wells.len() < size[0] * size[1]) {
        data.note("A dotted well is not in the table.");
    }
    let axis = |labels: Vec<String>| Axis { title: String::new(), kind: AxisKind::Categories(labels) };
    let x = axis((1..=size[1]).map(|number| number.to_string()).collect());
    let y = axis(('A'..='Z').take(size[0]).map(String::from).collect());
    let panel = |(facet, colours): (&Facet, BTreeMap<Well, Colour>)| {
        Panel::new(facet.title.clone(), x.clone(), y.clone(), move |canvas, frame| draw(canvas, frame, size, &colours))
    };
    let panels: Vec<Panel> = facets.all.iter().zip(colours).map(panel).collect();
    let columns = facets.across.unwrap_or(Shape::columns_for(panels.len(), 3));
    let shape = Shape::new(
        columns,
        (size[1] as f64 * 36.0).clamp(180.0, 480.0),
        size[0] as f64 / size[1] as f64,
        [40.0, 480.0],
    );
    Ok(Chart { panels, legend, shape: Shape { stretches: false, ..shape }, has_grid: false })
}

/// The rows of each well.
fn wells(data: &Data, table: &Table) -> Result<BTreeMap<Well, Vec<usize>>, Mistake> {
    let name = data.block.x.as_deref().unwrap_or("well");
    let mut wells: BTreeMap<Well, Vec<usize>> = BTreeMap::new();
    for (row, cell) in column(table, "x", name)?.cells().enumerate() {
        let refuse =
            || Mistake::new("x", format!("`{cell}` in the column `{name}` is not the name of a well, such as B7"));
        wells.entry(parse(&cell.to_string()).ok_or_else(refuse)?).or_default().push(row);
    }
    Ok(wells)
}

/// Reads `B7` or `b07`. What follows `_`, as in the electrode `B7_12`, is ignored.
fn parse(name: &str) -> Option<Well> {
    let (letter, number) = name.trim().split('_').next()?.split_at_checked(1)?;
    let row = ('A'..='Z').position(|own| letter.eq_ignore_ascii_case(&own.to_string()))?;
    Some([row, number.parse::<usize>().ok().filter(|number| (1..=48).contains(number))? - 1])
}

type Plates = (Vec<BTreeMap<Well, Colour>>, Legend);

/// Colours each well by the mean of its rows.
fn by_number(data: &Data, name: &str, facets: &[Facet]) -> Result<Plates, Mistake> {
    let (mut plates, mut counts) = (Vec::new(), Extent::of([]));
    for facet in facets {
        let (values, mut means) = (numbers(&facet.table, "color", name)?, BTreeMap::new());
        for (well, rows) in wells(data, &facet.table)? {
            let present: Vec<f64> = rows.iter().map(|&row| values[row]).filter(|value| value.is_finite()).collect();
            counts = counts.with((!present.is_empty()).then_some(present.len() as f64));
            means.insert(well, present.iter().sum::<f64>() / present.len() as f64);
        }
        plates.push(means);
    }
    if counts.high > 1.0 {
        data.note(format!("Each well is a mean, {}.", sample_size(counts)));
    }
    let bar = colour_bar(data, name, SEQUENTIAL, plates.iter().flat_map(|means| means.values().copied()));
    let shades =
        |means: BTreeMap<Well, f64>| means.into_iter().map(|(well, mean)| (well, shade(data, &bar, mean))).collect();
    Ok((plates.into_iter().map(shades).collect(), Legend { bar: Some(bar), ..Legend::default() }))
}

fn by_category(data: &Data, name: &str, facets: &[Facet]) -> Result<Plates, Mistake> {
    let colouring = Colouring::by(data, name)?;
    let plate = |facet: &Facet| {
        let colours = colouring.colours(&facet.table)?;
        let colour = |(well, rows): (Well, Vec<usize>)| {
            if rows.iter().any(|&row| colours[row] != colours[rows[0]]) {
                data.note(format!("A grey well has several values of `{name}`; `facet` or `where` tells them apart."));
                return (well, ABSENT);
            }
            (well, colours[rows[0]])
        };
        Ok(wells(data, &facet.table)?.into_iter().map(colour).collect())
    };
    let plates = facets.iter().map(plate).collect::<Result<_, Mistake>>()?;
    Ok((plates, colouring.legend(data, |style| Swatch::Patch(style.colour))))
}

fn draw(canvas: &mut Canvas, frame: &Frame, [rows, columns]: Well, colours: &BTreeMap<Well, Colour>) {
    let radius = frame.x.slot().min(frame.y.slot()) * 0.43;
    let (mut fills, mut rims, mut absent) = (BTreeMap::<Colour, Path>::new(), Path::default(), Path::default());
    for well in (0..rows).flat_map(|row| (0..columns).map(move |column| [row, column])) {
        let centre = frame.place([well[1] as f64, well[0] as f64]);
        let Some(&colour) = colours.get(&well) else {
            absent.circle(centre, radius);
            continue;
        };
        fills.entry(colour).or_default().circle(centre, radius);
        rims.circle(centre, radius);
    }
    fills.iter().for_each(|(&colour, path)| canvas.fill(path, colour));
    canvas.stroke(&rims, Pen::new(MUTED, 0.7));
    canvas.stroke(&absent, Pen { dashes: &[1.0, 2.0], ..Pen::new(MUTED, 0.7) });
}

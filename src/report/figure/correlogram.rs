//! Cross-correlograms: for each pair, the target's spikes around the source's, and the count expected by chance.

use super::bins::{Bins, draw_zero};
use super::data::{Channel, Data, column, numbers};
use super::facet::Facet;
use super::lines::trace;
use crate::kind::Mistake;
use crate::report::drawing::axis::AxisKind;
use crate::report::drawing::canvas::{Pen, Point};
use crate::report::drawing::colour::{Colour, PALETTE, WHITE};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::{Legend, Swatch};

const MAX_PAIRS: usize = 12;
const EXPECTED: Colour = PALETTE[1];

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let facets = data.facets_by(&["source", "target"], MAX_PAIRS)?;
    let panels: Vec<Panel> = facets.iter().map(|facet| panel(data, facet)).collect::<Result<_, _>>()?;
    data.note("At a positive lag the target fires after the source.");
    let expected =
        data.table.get("expected").map(|_| (Swatch::Line(Pen::new(EXPECTED, 1.5)), "Expected by chance".to_owned()));
    let legend = Legend { lines: expected.into_iter().collect(), ..Legend::default() };
    let shape = Shape::new(Shape::columns_for(panels.len(), 3), 360.0, 0.6, [100.0, 200.0]);
    Ok(Chart { panels, legend, shape, has_grid: false })
}

fn panel(data: &Data, facet: &Facet) -> Result<Panel, Mistake> {
    let table = &facet.table;
    let lags = numbers(table, "table", "lag_ms")?;
    let by_lag = |values: &[f64]| {
        let mut points: Vec<Point> =
            lags.iter().zip(values).filter(|(lag, _)| lag.is_finite()).map(|(&lag, &value)| [lag, value]).collect();
        points.sort_by(|first, second| first[0].total_cmp(&second[0]));
        points
    };
    let (counts, expected) =
        (by_lag(&numbers(table, "table", "count")?), by_lag(&table.numbers("expected").unwrap_or_default()));
    if counts.is_empty() {
        return Err(Mistake::new("table", "a pair has no `lag_ms`"));
    }
    let bins = Bins::around(&counts);
    let (mut x, mut y) = (data.numeric_axis(Channel::X, "lag_ms"), data.numeric_axis(Channel::Y, "count"));
    if let AxisKind::Numbers(numbers) = &mut y.kind {
        numbers.is_whole = true;
    }
    bins.make_room(data, &mut x, &mut y);
    y.include(expected.iter().map(|point| point[1]));
    let pair = format!("{} → {}", column(table, "table", "source")?.cell(0), column(table, "table", "target")?.cell(0));
    let title = if facet.title.is_empty() { pair } else { format!("{}: {pair}", facet.title) };
    Ok(Panel::new(title, x, y, move |canvas, frame| {
        bins.draw(canvas, frame, PALETTE[6].mixed(WHITE, 0.25));
        draw_zero(canvas, frame);
        canvas.stroke(&trace(frame, expected.iter().copied()), Pen::round(EXPECTED, 1.5));
    }))
}

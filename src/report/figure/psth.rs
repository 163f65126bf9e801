//! Responses to an event: each neuron's spikes trial by trial, over its peri-stimulus time histogram.

use std::collections::{BTreeSet, HashMap};

use super::bins::{Bins, draw_zero};
use super::colouring::Colouring;
use super::data::{Channel, Data, numbers};
use super::facet::Facet;
use super::lines::draw_with_band;
use super::raster::{self, MAX_TICKS};
use super::summary::Mean;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, AxisKind};
use crate::report::drawing::canvas::Point;
use crate::report::drawing::colour::{Colour, INK, PALETTE};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::{Style, Swatch};
use crate::table::Table;

const MAX_NEURONS: usize = 6;
/// The columns that every `psth` table has. Any other column, apart from the sweep's, is a condition of the trials.
const OWN_COLUMNS: [&str; 4] = ["neuron", "time_s", "rate_hz", "sem_hz"];

/// The spikes of one neuron, each at its time and its trial's row.
struct Raster {
    trials: usize,
    spikes: Vec<(Point, Colour)>,
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let conditions: Vec<&str> =
        data.table.names().filter(|name| !OWN_COLUMNS.contains(name) && !data.is_of_sweep(name)).collect();
    let is_faceted = |name: &str| data.facet_columns().iter().any(|own| own == name);
    let unshown: Vec<&str> = conditions.iter().copied().filter(|name| !is_faceted(name)).collect();
    let coloured = data.block.color.as_deref().or(unshown.first().copied());
    let colouring = coloured.map_or(Ok(Colouring::plain(PALETTE[6])), |name| Colouring::by(data, name))?;
    // A condition that is shown by neither `color` nor `facet` gets panels of its own, so that conditions are never
    // averaged.
    let split: Vec<&str> = unshown.into_iter().filter(|&name| Some(name) != coloured).collect();
    let facets = data.facets_by(&[&["neuron"], &split[..]].concat(), MAX_NEURONS)?;

    let applies = |name: &str| conditions.contains(&name) || data.is_of_sweep(name);
    let spikes = data.related_by("table", &format!("{}.spikes", data.step()), applies)?;
    let rasters: Vec<Raster> =
        facets.iter().map(|facet| raster(facet, &spikes, &colouring)).collect::<Result<_, _>>()?;
    let is_binned = rasters.iter().map(|raster| raster.spikes.len()).sum::<usize>() > MAX_TICKS;
    if is_binned {
        data.note("The spikes are binned: a darker cell holds more of them.");
    }
    data.note("Each row of a raster is a trial.");
    let mut panels = Vec::new();
    for (facet, Raster { trials, spikes }) in facets.iter().zip(rasters) {
        let rates = rates(data, facet, &colouring)?;
        let labels = ["neuron"]
            .iter()
            .chain(&split)
            .filter_map(|name| Some((name, facet.table.get(name)?.cell(0).to_string())))
            // With a job for each neuron, the facet's title names it already.
            .filter(|(name, label)| {
                **name != "neuron" || !facet.title.ends_with(&format!("= {label}")) && facet.title != *label
            })
            .map(|(name, label)| format!("{name} {label}"));
        let parts: Vec<String> =
            Some(facet.title.clone()).filter(|title| !title.is_empty()).into_iter().chain(labels).collect();
        let rows = (1..=trials).map(|trial| trial.to_string()).collect();
        let y = Axis { title: "Trial".to_owned(), kind: AxisKind::Categories(rows) };
        panels.push(Panel::new(parts.join(", "), rates.x.clone(), y, move |canvas, frame| {
            let shown: Vec<_> = spikes.iter().copied().filter(|(point, _)| frame.x.shows(point[0])).collect();
            if is_binned {
                raster::draw_density(canvas, frame, trials, &shown)
            } else {
                raster::draw_ticks(canvas, frame, &shown)
            }
            draw_zero(canvas, frame);
        }));
        panels.push(rates);
    }
    let shape = Shape { stack: 2, ..Shape::new(Shape::columns_for(facets.len(), 3), 420.0, 0.45, [90.0, 140.0]) };
    Ok(Chart { panels, legend: colouring.legend(data, |style| Swatch::Patch(style.colour)), shape, has_grid: false })
}

/// One neuron's raster. Every trial in which any neuron fires gets a row, so that the neurons' rasters line up. Trials
/// of one colour are kept together.
fn raster(facet: &Facet, spikes: &Table, colouring: &Colouring) -> Result<Raster, Mistake> {
    let trials_of = |table: &Table| {
        let trials = numbers(table, "table", "trial")?.iter().map(|&trial| trial as i64).collect::<Vec<_>>();
        Ok::<Vec<(u32, i64)>, Mistake>(colouring.places(table)?.into_iter().zip(trials).collect())
    };
    let all = facet.without("neuron").rows_of(spikes);
    let rows: HashMap<(u32, i64), u32> = BTreeSet::from_iter(trials_of(&all)?).into_iter().zip(0..).collect();
    let own = facet.rows_of(&all);
    let spike = |(trial, &time): ((u32, i64), &f64)| {
        let colour = if colouring.has_source() { colouring.styles[trial.0 as usize].colour } else { INK };
        ([time, f64::from(rows[&trial])], colour)
    };
    let spikes = trials_of(&own)?.into_iter().zip(numbers(&own, "table", "time_s")?.iter()).map(spike).collect();
    Ok(Raster { trials: rows.len().max(1), spikes })
}

/// The panel of one neuron's PSTH. One condition is drawn as bars, and several as lines with their standard errors.
fn rates(data: &Data, facet: &Facet, colouring: &Colouring) -> Result<Panel, Mistake> {
    let table = &facet.table;
    let (times, rates) = (numbers(table, "table", "time_s")?, numbers(table, "table", "rate_hz")?);
    let errors = table.numbers("sem_hz").unwrap_or_default();
    let mut series: Vec<(Style, Vec<Mean>)> = colouring.styles.iter().map(|&style| (style, Vec::new())).collect();
    for (row, place) in colouring.places(table)?.into_iter().enumerate().filter(|&(row, _)| times[row].is_finite()) {
        let error =
            errors.get(row).filter(|error| error.is_finite()).map(|error| [rates[row] - error, rates[row] + error]);
        series[place as usize].1.push(Mean { x: times[row], y: rates[row], count: 1, error });
    }
    series.retain(|(_, means)| !means.is_empty());
    series.iter_mut().for_each(|(_, means)| means.sort_by(|first, second| first.x.total_cmp(&second.x)));
    let bins = |means: &[Mean]| Bins::around(&means.iter().map(|mean| [mean.x, mean.y]).collect::<Vec<_>>());
    let bins: Vec<Bins> = series.iter().map(|(_, means)| bins(means)).collect();

    let (mut x, mut y) = (data.numeric_axis(Channel::X, "time_s"), data.numeric_axis(Channel::Y, "rate_hz"));
    x.title = data.given_title(Channel::X).unwrap_or("Time from event (s)".to_owned());
    bins.iter().for_each(|bins| bins.make_room(data, &mut x, &mut y));
    if series.len() > 1 {
        data.note("Bands are the mean ± SEM over trials.");
        y.include(series.iter().flat_map(|(_, means)| means).map(|mean| mean.reach()[1]));
    }
    Ok(Panel::new(String::new(), x, y, move |canvas, frame| {
        match &series[..] {
            [(style, _)] => bins[0].draw(canvas, frame, style.colour),
            several => several.iter().for_each(|(style, means)| draw_with_band(canvas, frame, *style, means)),
        }
        draw_zero(canvas, frame);
    }))
}

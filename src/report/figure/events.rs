//! Events as ticks over the traces in which they were found.

use std::collections::BTreeSet;

use super::data::{Data, numbers};
use super::facet::Facet;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Extent, Frame};
use crate::report::drawing::canvas::{Canvas, Pen};
use crate::report::drawing::colour::{Colour, PALETTE};
use crate::report::drawing::legend::Swatch;
use crate::report::drawing::path::Path;
use crate::table::Table;

/// The length of a tick, in pixels.
pub const TICK: f64 = 6.0;
const COLOUR: Colour = PALETTE[7];
/// A panel has a row of ticks for at most this many neurons.
const MAX_ROWS: usize = 4;

/// The table that a block's `events` names.
pub struct Events {
    table: Table,
    /// The column of times, which has the same name in the events and in the traces.
    time: String,
}

impl Events {
    pub fn load(data: &Data, time: &str) -> Result<Option<Self>, Mistake> {
        let Some(reference) = &data.block.events else { return Ok(None) };
        let table = data.related("events", reference)?;
        numbers(&table, "events", time)?;
        Ok(Some(Self { table, time: time.to_owned() }))
    }

    pub fn key(&self) -> (Swatch, String) {
        (Swatch::Tick(COLOUR), "Events".to_owned())
    }

    /// The times of the events of each neuron in a panel. The neurons are the values of the panel's `neuron` column, or
    /// else the columns `ys`.
    pub fn of_panel(&self, data: &Data, facet: &Facet, ys: &[String]) -> Vec<Vec<f64>> {
        let mut neurons = ys.to_vec();
        if let Ok(names) = facet.table.texts("neuron") {
            let mut seen = BTreeSet::new();
            neurons = names.iter().flatten().filter(|name| seen.insert(*name)).map(str::to_owned).collect();
        }
        if self.table.get("neuron").is_none() {
            neurons.truncate(1);
        }
        if neurons.len() > MAX_ROWS {
            data.note(format!("Events are shown for the first {MAX_ROWS} neurons of a panel."));
            neurons.truncate(MAX_ROWS);
        }
        self.of_neurons(facet, &neurons)
    }

    /// The times of each neuron's events within the facet's span. Events that name no neuron belong to all.
    pub fn of_neurons(&self, facet: &Facet, neurons: &[String]) -> Vec<Vec<f64>> {
        let events = facet.rows_of(&self.table);
        let span = Extent::of(facet.table.numbers(&self.time).unwrap_or_default().iter().copied());
        let (times, owners) = (events.numbers(&self.time).unwrap_or_default(), events.texts("neuron").ok());
        let of = |neuron: &String| {
            let own =
                (0..times.len()).filter(|&row| owners.as_ref().is_none_or(|owners| owners.get(row) == Some(neuron)));
            own.map(|row| times[row]).filter(|time| (span.low..=span.high).contains(time)).collect()
        };
        neurons.iter().map(of).collect()
    }
}

/// Draws ticks that hang from the height `top`. Those that fall on the same half pixel are drawn once.
pub fn draw_ticks(canvas: &mut Canvas, frame: &Frame, times: &[f64], top: f64) {
    let mut xs: Vec<f64> = times.iter().filter(|&&time| frame.x.shows(time)).map(|&time| frame.x.place(time)).collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup_by_key(|x| (*x * 2.0).round());
    let mut path = Path::default();
    for x in xs {
        path.line([[x, top], [x, top + TICK]]);
    }
    canvas.stroke(&path, Pen::new(COLOUR, 1.1));
}

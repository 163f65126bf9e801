//! Splits the rows among panels.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::data::{Channel, Data, column};
use super::levels::Levels;
use crate::kind::Mistake;
use crate::report::block::{FacetScales, FigureKind};
use crate::report::rows;
use crate::report::wording::{Quantity, is_time};
use crate::table::{Column, Table};

const MAX_PANELS: usize = 48;
/// The most jobs that get a panel each when the block asks for no `facet`.
const MAX_JOBS: usize = 6;

/// The rows of one panel.
#[derive(Clone)]
pub struct Facet {
    pub title: String,
    pub table: Arc<Table>,
    /// The name and the value of each column by which the rows were split.
    labels: Vec<(String, String)>,
}

pub struct Facets {
    pub all: Vec<Facet>,
    /// The number of panels side by side, if several facet columns give a full grid. It is the number of values of the
    /// last of those columns.
    pub across: Option<usize>,
}

impl Facet {
    /// The facet that has the level `key[i]` of the column `names[i]`. `titles` has the title of each level, for as
    /// many of the first columns as go into the facet's title.
    fn new(names: &[&str], levels: &[Levels], titles: &[Vec<String>], key: &[usize], table: Table) -> Self {
        let parts: Vec<&str> = key.iter().zip(titles).map(|(&level, titles)| titles[level].as_str()).collect();
        let label = |part: usize| (names[part].to_owned(), levels[part].values.cell(key[part]).to_string());
        Self { title: parts.join(", "), table: Arc::new(table), labels: (0..key.len()).map(label).collect() }
    }

    /// The same facet without its label for `column`, so that [`Self::rows_of`] ignores that column.
    pub fn without(&self, column: &str) -> Self {
        Self { labels: self.labels.iter().filter(|(name, _)| name != column).cloned().collect(), ..self.clone() }
    }

    /// The rows of another table that have this facet's labels, in those of its columns that the table has.
    pub fn rows_of(&self, other: &Table) -> Table {
        let mut rows: Vec<usize> = (0..other.rows()).collect();
        for (label, texts) in self.labels.iter().filter_map(|(name, label)| Some((label, other.texts(name).ok()?))) {
            rows.retain(|&row| texts.get(row).unwrap_or_default() == label);
        }
        other.take(&rows)
    }
}

impl Data<'_> {
    /// A facet for each value of the block's `facet`, within which the rows of different jobs are averaged. Default
    /// views keep jobs apart instead. So do figures whose `x` is time, unless the block gives `error_bars`, since two
    /// recordings have nothing in common at the same moment.
    pub fn facets(&self, x: Option<&str>) -> Result<Facets, Mistake> {
        if self.outline.default_views || (x.is_some_and(is_time) && self.block.error_bars.is_none()) {
            return self.facets_by_job();
        }
        self.split(Vec::new())
    }

    /// A facet for each value of the block's `facet`, and of each axis of the sweep that the figure does not show in
    /// another way.
    pub fn facets_by_job(&self) -> Result<Facets, Mistake> {
        self.split(self.unshown_axes()?)
    }

    /// A facet for each job and each value of `names`, such as each pair of neurons, up to the block's `rows` or else
    /// `most`. They come in the order of the rows, after the block's `sort`.
    pub fn facets_by(&self, names: &[&str], most: usize) -> Result<Vec<Facet>, Mistake> {
        let table = rows::sorted(&self.table, self.block)?;
        let outer = self.unshown_axes()?.into_iter().chain(self.facet_columns()).map(String::as_str);
        let outer: Vec<&str> = outer.filter(|name| !names.contains(name)).collect();
        let all: Vec<&str> = outer.iter().chain(names).copied().collect();
        let levels: Vec<Levels> =
            all.iter().map(|name| self.levels(&table, "table", name)).collect::<Result<_, _>>()?;
        let mut groups: Vec<_> = rows_by_levels(&table, &all, &levels)?.into_iter().collect();
        if self.block.sort.is_some() {
            groups.sort_by_key(|(_, rows)| rows[0]);
        }
        let most = self.block.rows.unwrap_or(most).min(MAX_PANELS);
        self.note_omitted_panels(most, groups.len());
        let titles: Vec<_> = outer.iter().zip(&levels).map(|(name, own)| self.facet_titles(name, own)).collect();
        let facet = |(key, rows): (Vec<usize>, Vec<usize>)| Facet::new(&all, &levels, &titles, &key, table.take(&rows));
        Ok(groups.into_iter().take(most).map(facet).collect())
    }

    /// The axes along which the selected jobs differ, and which the block does not use as `x`, `y`, `color` or `facet`.
    fn unshown_axes(&self) -> Result<Vec<&String>, Mistake> {
        let shown =
            || self.facet_columns().iter().chain(self.y_columns()).chain(&self.block.x).chain(&self.block.color);
        let mut axes = Vec::new();
        for axis in self.axes.iter().filter(|&axis| !shown().any(|name| name == axis)) {
            if self.levels(self.facet_source(&[axis.as_str()]), "facet", axis)?.len() > 1 {
                axes.push(axis);
            }
        }
        Ok(axes)
    }

    /// Whether each panel fits an axis to its own rows.
    pub fn is_free(&self, channel: Channel) -> bool {
        let own = if channel == Channel::X { FacetScales::FreeX } else { FacetScales::FreeY };
        self.block.facet_scales.is_some_and(|scales| scales == own || scales == FacetScales::Free)
    }

    /// The rows of the step's `neurons` that go with a facet.
    pub fn neurons_of(&self, facet: &Facet) -> Option<Table> {
        Some(facet.rows_of(self.neurons.as_ref()?))
    }

    /// The table in which the values of the facet columns `names` are looked up. For rasters and networks it is
    /// `neurons`, so that a job with no spikes or no links still gets a panel.
    fn facet_source(&self, names: &[&str]) -> &Table {
        let shows_neurons = matches!(self.block.figure, Some(FigureKind::Raster | FigureKind::Network));
        let are_axes = names.iter().all(|name| self.is_of_sweep(name));
        self.neurons.as_ref().filter(|_| shows_neurons && are_axes).unwrap_or(&self.table)
    }

    pub fn facet_columns(&self) -> &[String] {
        self.block.facet.as_ref().map_or(&[], |names| names.as_slice())
    }

    /// A facet for each combination of the values of some axes and of the block's `facet`.
    fn split(&self, axes: Vec<&String>) -> Result<Facets, Mistake> {
        let unasked = axes.len();
        let names: Vec<&str> = axes.into_iter().chain(self.facet_columns()).map(String::as_str).collect();
        if names.is_empty() {
            let whole = Facet { title: String::new(), table: self.table.clone(), labels: Vec::new() };
            return Ok(Facets { all: vec![whole], across: None });
        }
        let facet_source = self.facet_source(&names);
        let levels: Vec<Levels> =
            names.iter().map(|name| self.levels(facet_source, "facet", name)).collect::<Result<_, _>>()?;
        let mut groups = rows_by_levels(&self.table, &names, &levels)?;
        for key in rows_by_levels(facet_source, &names, &levels)?.into_keys() {
            groups.entry(key).or_default();
        }
        let keys: Vec<&Vec<usize>> = groups.keys().collect();
        let jobs = keys.chunk_by(|first, second| first[..unasked] == second[..unasked]);
        let most = jobs.take(MAX_JOBS).map(<[_]>::len).sum::<usize>().min(MAX_PANELS);
        self.note_omitted_panels(most, groups.len());
        let is_grid =
            levels.len() > 1 && levels.iter().try_fold(1, |all, own| own.len().checked_mul(all)) == Some(groups.len());
        let titles: Vec<Vec<String>> =
            names.iter().zip(&levels).map(|(name, own)| self.facet_titles(name, own)).collect();
        let facet =
            |(key, rows): (Vec<usize>, Vec<usize>)| Facet::new(&names, &levels, &titles, &key, self.table.take(&rows));
        let across = levels.last().map(Levels::len).filter(|across| is_grid && (2..=4).contains(across));
        Ok(Facets { all: groups.into_iter().take(most).map(facet).collect(), across })
    }

    fn note_omitted_panels(&self, most: usize, total: usize) {
        if total > most {
            self.note(format!("The first {most} of {total} panels are shown; `where` chooses others."));
        }
    }

    /// The title of each level's panel. Text stands alone, and a number follows its column's name.
    fn facet_titles(&self, name: &str, levels: &Levels) -> Vec<String> {
        let quantity = Quantity::of(name);
        let title = |label: String| match (self.label(name), quantity.unit) {
            _ if matches!(levels.values, Column::Text(_)) && label.parse::<f64>().is_err() => label,
            (Some(own), _) => format!("{own} = {label}"),
            (None, Some(unit)) => format!("{} = {label} {unit}", quantity.phrase()),
            (None, None) => format!("{} = {label}", quantity.phrase()),
        };
        levels.labels().into_iter().map(title).collect()
    }
}

/// The rows of each combination of levels that occurs.
fn rows_by_levels(
    table: &Table,
    names: &[&str],
    levels: &[Levels],
) -> Result<BTreeMap<Vec<usize>, Vec<usize>>, Mistake> {
    let places = |(name, levels): (&&str, &Levels)| Ok(levels.places(column(table, "facet", name)?));
    let places: Vec<Vec<Option<u32>>> = names.iter().zip(levels).map(places).collect::<Result<_, Mistake>>()?;
    let mut groups: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    let rows: Vec<usize> = (0..table.rows()).collect();
    for run in rows.chunk_by(|&first, &second| places.iter().all(|places| places[first] == places[second])) {
        if let Some(key) = places.iter().map(|places| Some(places[run[0]]? as usize)).collect() {
            groups.entry(key).or_default().extend(run);
        }
    }
    Ok(groups)
}

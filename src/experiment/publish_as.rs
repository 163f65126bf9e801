//! `publish_as`, which gives the published files of a step's jobs names of the user's choosing.

use std::collections::{BTreeMap, HashMap};

use super::axis::Axes;
use super::draft::{Draft, PublishAs};
use super::fields::{self, LabelOrField};
use super::mistakes::{KeyPath, Mistakes};
use super::step::{Port, Step};
use super::values::Values;
use crate::table::Cell;
use crate::text;
use crate::text::placeholder::{self, Piece};

const MAX_NAME_BYTES: usize = 255;
const MAX_PATH_BYTES: usize = 1000;

/// Works out the path of each job's published file, and makes sure that no two paths collide.
struct Namer<'a> {
    axes: &'a Axes,
    values: &'a Values<'a>,
    /// The `STEP.OUTPUT` of each file output without a `publish_as`. The default names of its files start with that.
    references: Vec<String>,
    /// The paths in use, each with whether it is a folder. They are in lower case, since some file systems ignore case.
    taken: HashMap<String, bool>,
}

pub fn name_files(drafts: &mut [Draft], axes: &Axes, values: &Values, mistakes: &mut Mistakes) {
    let files = drafts.iter().filter(|draft| draft.publish_as.is_none()).flat_map(|Draft { step, .. }| {
        step.outputs
            .iter()
            .filter(|port| !port.output_type.is_table())
            .map(|port| format!("{}.{}", step.name, port.name))
    });
    let mut namer = Namer { axes, values, references: files.collect(), taken: HashMap::new() };
    for draft in drafts.iter_mut().filter(|_| axes.iter().all(|axis| !axis.has_mistake())) {
        if let Some(written) = &draft.publish_as {
            draft.step.published_paths = namer.paths(&draft.step, written, mistakes);
        }
    }
}

enum Segment<'a> {
    Text(String),
    Value(&'a str, LabelOrField<'a>),
}

impl Namer<'_> {
    /// For each output that has a name, the path of each job's file below `files/`.
    fn paths(&mut self, step: &Step, written: &PublishAs, mistakes: &mut Mistakes) -> BTreeMap<String, Vec<String>> {
        let place = step.place().join("publish_as");
        if step.publish == Some(false) {
            mistakes.add_key(&place, "`publish = false` publishes nothing, so there is nothing to name");
        }
        let names = || step.outputs.iter().map(|port| port.name.as_str());
        let files: Vec<&Port> = step.outputs.iter().filter(|port| !port.output_type.is_table()).collect();
        let wanted: Vec<(Result<&Port, String>, &String, KeyPath)> = match written {
            PublishAs::Path(path) => {
                let is_alike = |port: &&Port| path.to_lowercase().ends_with(port.output_type.extension());
                let alike: Vec<&Port> = files.iter().copied().filter(is_alike).collect();
                let port = match (&files[..], &alike[..], &step.outputs[..]) {
                    (&[port], _, _) | (_, &[port], _) | (_, _, [port]) => Ok(port),
                    _ => Err(format!(
                        "say which output it names, as `publish_as.OUTPUT`; {}",
                        text::suggest("", names())
                    )),
                };
                vec![(port, path, place)]
            }
            PublishAs::ByOutput(paths) => {
                let unknown = |name: &str| format!("the step has no output `{name}`; {}", text::suggest(name, names()));
                paths
                    .iter()
                    .map(|(name, path)| (step.output(name).ok_or_else(|| unknown(name)), path, place.join(name)))
                    .collect()
            }
        };
        let name = |(port, path, place): (Result<&Port, String>, &String, KeyPath)| {
            let named = port.and_then(|port| Ok((port.name.clone(), self.expand(step, port, path)?)));
            named.map_err(|message| mistakes.add(&place, message)).ok()
        };
        wanted.into_iter().filter_map(name).collect()
    }

    fn expand(&mut self, step: &Step, port: &Port, written: &str) -> Result<Vec<String>, String> {
        let axes = self.axes;
        if port.output_type.is_table() && ![".csv", ".parquet"].iter().any(|end| written.to_lowercase().ends_with(end))
        {
            return Err(format!("`{}` is a table, so its name must end in `.csv` or `.parquet`", port.name));
        }
        let segment = |piece| match piece {
            Piece::Text(text) => Ok(Segment::Text(text.to_owned())),
            Piece::Name(name) if Values::owns(name) && fields::swept_axis(axes, "values").is_none() => {
                self.values.text(name).map(Segment::Text)
            }
            Piece::Name(name) => match fields::property(axes, name)? {
                property if property.is_determined_by(axes, &step.axes) => Ok(Segment::Value(name, property)),
                _ => Err(format!("a job of `{}` has no single value of `{name}`", step.name)),
            },
        };
        let segments: Vec<Segment> = placeholder::split(written)?.into_iter().map(segment).collect::<Result<_, _>>()?;
        let path = |job: usize| {
            let (point, mut path) = (step.point(axes, job), String::new());
            for segment in &segments {
                match segment {
                    Segment::Text(text) => path += text,
                    Segment::Value(name, property) => match property.value(axes, point[property.axis()]) {
                        value if value.is_null() => {
                            let label = text::label(&axes[property.axis()].labels[point[property.axis()]]);
                            return Err(format!("{label} has no `{name}`"));
                        }
                        value => path += &Cell::of_value(&value).to_string(),
                    },
                }
            }
            let path = path.strip_suffix('/').unwrap_or(&path).to_owned();
            self.claim(&path, step).map(|()| path)
        };
        (0..step.job_count()).map(path).collect()
    }

    /// Reserves a path, unless it is illegal on some system or collides with another.
    fn claim(&mut self, path: &str, step: &Step) -> Result<(), String> {
        let shown = text::label(&path.into());
        let is_plain = |part: &str| {
            text::portable::is_legal(part) && !part.starts_with(".spikerun") && part.len() <= MAX_NAME_BYTES
        };
        if !path.split('/').all(is_plain) || path.len() > MAX_PATH_BYTES {
            return Err(format!("{shown} cannot be a path inside the report's folder `files` on every system"));
        }
        let first = path.split('/').next().unwrap_or_default();
        if self.references.iter().any(|reference| first.starts_with(reference)) {
            return Err(format!("{shown} starts as the published files of another step do; put it in a folder"));
        }
        let path = path.to_lowercase();
        let mut folders = path.match_indices('/').map(|(end, _)| &path[..end]);
        let is_free = folders.all(|folder| *self.taken.entry(folder.to_owned()).or_insert(true));
        if !is_free || self.taken.insert(path, false).is_some() {
            let axes = text::list(step.axes.iter().map(|&axis| format!("`{{{}}}`", self.axes[axis].name)), 12);
            let advice = if axes.is_empty() { axes } else { format!("; the jobs of `{}` differ in {axes}", step.name) };
            return Err(format!("two published files would have the same name, {shown}{advice}"));
        }
        Ok(())
    }
}

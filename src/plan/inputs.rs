//! What one input of a job takes: the jobs behind it, the fields that the step names, or a table of the sweep.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;

use super::{JobInput, Plan};
use crate::cache::{Artifact, Cache};
use crate::digest::Digest;
use crate::experiment::fields::{self, Field, LabelOrField};
use crate::experiment::grid::Point;
use crate::experiment::{Experiment, Link, grid};
use crate::id::{AxisId, JobId, StepId};
use crate::table::{self, FieldColumn, FieldValues, Table};

pub(super) fn sweep_tables(experiment: &Experiment) -> Result<HashMap<String, (Table, Artifact)>> {
    let ports = experiment.steps.iter().filter(|step| step.holds_sweep_tables).flat_map(|step| &step.outputs);
    let axes = ports.filter_map(|port| fields::swept_axis(&experiment.axes, &port.name));
    let encode = |axis: AxisId| {
        let (name, table, mut bytes) = (experiment.axes[axis].name.clone(), experiment.axes[axis].table(), Vec::new());
        table.encode(&mut bytes)?;
        Ok((name.clone(), (table, Artifact { name, sha256: Digest::of(&bytes), bytes: bytes.len() as u64 })))
    };
    axes.map(encode).collect()
}

impl Plan<'_> {
    /// Puts the tables of the sweep that steps take into the cache, where their jobs read them like any result.
    pub fn store_sweep_tables(&self, cache: &Cache) -> Result<()> {
        let links = self.experiment.steps.iter().flat_map(|step| &step.links);
        for (table, artifact) in links.filter_map(|link| self.sweep_table(link)) {
            cache.derive(&("sweep", artifact.sha256), || Ok(vec![cache.store_table("table", table)?]))?;
        }
        Ok(())
    }

    fn sweep_table(&self, link: &Link) -> Option<&(Table, Artifact)> {
        self.experiment.steps[link.step].holds_sweep_tables.then(|| &self.sweep_tables[&link.outputs[0].1])
    }

    /// Describes one input of the job at `point`. `sources` are the jobs that feed it.
    pub(super) fn input(
        &self,
        job: JobId,
        link: &Link,
        point: &Point,
        named_columns: &[String],
        sources: Vec<JobId>,
    ) -> JobInput {
        let labels = |source: JobId| {
            if link.gathered.is_empty() { Vec::new() } else { self.labels_at(&link.gathered, &self.point(source)) }
        };
        let names = named_columns.iter().map(String::as_str).filter(|_| link.takes_fields || !link.gathered.is_empty());
        JobInput {
            key: link.key.clone(),
            axes: self.axis_names(&link.gathered),
            outputs: link.outputs.clone(),
            output_type: link.output_type.clone(),
            parts: sources.iter().map(|&source| (source, labels(source))).collect(),
            sweep_table: self.sweep_table(link).map(|(_, artifact)| artifact.clone()),
            fields: fields::columns(&self.experiment.axes, names, |field| {
                self.field_values(field, job, link, point, &sources)
            }),
        }
    }

    /// The ways to find a field's value for the rows of one input. They enter the job's cache key, so they cover only
    /// the values that the job's rows can have.
    fn field_values(
        &self,
        field: Field,
        job: JobId,
        link: &Link,
        point: &Point,
        sources: &[JobId],
    ) -> Vec<FieldValues> {
        let axes = &self.experiment.axes;
        let (property, source_axes) = (LabelOrField::Field(field), &self.experiment.steps[link.step].axes);
        let constant = || FieldValues::Constant(property.value(axes, point[field.axis]));
        let is_constant = property.is_determined_by(axes, &self.step(job).axes);
        if property.is_determined_by(axes, source_axes) {
            let Some(&gathered) = link.gathered.iter().find(|&&axis| property.is_determined_by(axes, &[axis])) else {
                return Vec::from_iter(is_constant.then(constant));
            };
            let key = match fields::property(axes, &axes[gathered].name) {
                Ok(key) if !axes[gathered].is_swept() => key,
                _ => LabelOrField::Label(grid::swept(axes, gathered)),
            };
            let indices = sources.iter().map(|&source| self.point(source)[field.axis]);
            return Vec::from_iter(field.by_column(axes, &axes[gathered].name, key, indices));
        }
        // An earlier step gathered the axis, and may have kept its labels, or a field that it grouped by, as a column.
        let mut ways = field.by_any_column(axes, self.columns_named_up_to(link.step).into_iter());
        ways.extend(is_constant.then(constant));
        ways
    }

    /// The names of all columns and axes that the step `last` and the steps upstream of it mention.
    fn columns_named_up_to(&self, last: StepId) -> BTreeSet<&str> {
        let steps = self.experiment.steps.iter().zip(self.needed_steps(&[last])).filter(|(_, is_needed)| *is_needed);
        let mut names = BTreeSet::new();
        for (step, _) in steps {
            names.extend(step.variants.iter().flat_map(|variant| &variant.named_columns).map(String::as_str));
            names.extend(step.axes.iter().map(|&axis| self.experiment.axes[axis].name.as_str()));
        }
        names
    }

    /// A result table with an added column for each of `names` that it lacks and that is a field of the sweep.
    pub fn with_fields(&self, table: Table, names: &[&str]) -> Result<Table> {
        let columns = self.field_columns(&table, names);
        table::add_fields(table, &columns)
    }

    pub fn field_columns(&self, table: &Table, names: &[&str]) -> Vec<FieldColumn> {
        let (axes, lacking) = (&self.experiment.axes, names.iter().copied().filter(|name| table.get(name).is_none()));
        fields::columns(axes, lacking, |field| field.by_any_column(axes, table.names()))
    }
}

//! Which combinations of its axes a step has jobs for, and which jobs feed each of them.

use std::collections::HashMap;

use super::MAX_JOBS;
use super::axis::Axes;
use super::filter::{self, Exclusion};
use super::grid::{self, Combinations, Point};
use super::mistakes::{KeyPath, Mistakes, UsageError};
use super::step::{Link, Step};
use crate::id::AxisId;
use crate::text;

/// The limit on the number of edges in the graph of jobs.
const MAX_DEPENDENCIES: usize = 20_000_000;

/// Whether the numbers of jobs and dependencies are within their limits. If not, it reports a mistake.
pub fn check_size(steps: &[&mut Step], axes: &Axes, mistakes: &mut Mistakes) -> bool {
    let (mut jobs, mut dependencies) = (0usize, 0usize);
    for step in steps.iter().filter(|step| !step.holds_sweep_tables) {
        jobs = jobs.saturating_add(grid::size(axes, &step.axes));
        for link in &step.links {
            // Each gathered job feeds just one group, so an axis of groups does not multiply the dependencies.
            let shares =
                |axis: AxisId| link.gathered.iter().any(|&own| grid::swept(axes, own) == grid::swept(axes, axis));
            let copies: Vec<AxisId> =
                step.axes.iter().copied().filter(|&axis| !(shares(axis) && link.matched.contains(&axis))).collect();
            dependencies =
                dependencies.saturating_add(grid::size(axes, &copies).saturating_mul(grid::size(axes, &link.gathered)));
        }
        let excess = if jobs > MAX_JOBS {
            format!("{MAX_JOBS} jobs")
        } else if dependencies > MAX_DEPENDENCIES {
            format!("{MAX_DEPENDENCIES} dependencies between jobs")
        } else {
            continue;
        };
        let sizes = step.axes.iter().map(|&axis| format!("{} of `{}`", axes[axis].labels.len(), axes[axis].name));
        let message = format!("`{}` takes the experiment past the limit of {excess}", step.name);
        mistakes.add_key(&step.place(), format!("{message}; its sweep has {}", text::list(sizes, 12)));
        return false;
    }
    true
}

/// Gives each step a job for every combination of its axes, except where the combination is excluded or one of the
/// step's inputs has no job for it.
pub fn assign(steps: &mut [&mut Step], axes: &Axes, exclusions: &mut [Exclusion], mistakes: &mut Mistakes) {
    let is_sound = mistakes.count() == 0;
    let mut point = grid::origin(axes);
    for index in 0..steps.len() {
        stack_sources(steps, index, axes);
        let step = &*steps[index];
        let is_fed = |point: &Point| {
            let has_part = |link: &Link| link.parts(steps[link.step.0], axes, point).next().is_some();
            !is_sound || step.links.iter().all(|link| steps[link.step.0].holds_sweep_tables || has_part(link))
        };
        let exists = |&number: &usize| {
            if !grid::locate(axes, &step.axes, number, &mut point) {
                return false;
            }
            let selecting =
                exclusions.iter_mut().filter(|exclusion| exclusion.filter.selects(axes, &step.axes, &point));
            selecting.map(|exclusion| exclusion.jobs += 1).count() == 0 && is_fed(&point)
        };
        let count = if step.holds_sweep_tables { 0 } else { grid::size(axes, &step.axes) };
        steps[index].jobs = Combinations((0..count).filter(exists).collect());
        if mistakes.count() == 0 && count > 0 {
            check_jobs(steps[index], axes, mistakes);
        }
    }
    for (index, _) in exclusions.iter().enumerate().filter(|(_, exclusion)| is_sound && exclusion.jobs == 0) {
        let place = KeyPath::top("exclude").join(index).join("where");
        if !mistakes.has_warning_within(&place) {
            mistakes.warn(&place, "this excludes nothing, since no job has all these values");
        }
    }
}

/// Reports a step that has no jobs left, and records that lack the field by which `per` groups them.
fn check_jobs(step: &Step, axes: &Axes, mistakes: &mut Mistakes) {
    if step.job_count() == 0 {
        mistakes.add_key(&KeyPath::top("exclude"), format!("the exclusions leave no job of `{}`", step.name));
    }
    for (axis, groups) in step.axes.iter().filter_map(|&axis| Some((axis, axes[axis].groups()?))) {
        let Some(lacking) = axes[axis].labels.iter().position(|label| label.is_null()) else { continue };
        if (0..step.job_count()).any(|job| grid::index(axes, axis, &step.point(axes, job)) == lacking) {
            let swept = &axes[groups.axis];
            let labels =
                text::list(groups.members[lacking].iter().map(|&member| text::label(&swept.labels[member])), 6);
            let message =
                format!("`{}` has no `{}` for {labels}; fill it in, or exclude them", swept.name, groups.field);
            mistakes.add(&step.place().join("per"), message);
        }
    }
}

/// Keeps the jobs that `--only` selects, provided that all the jobs which feed them are kept too. So each remaining job
/// has the same inputs and cache key as in the whole sweep.
pub fn narrow(steps: &mut [&mut Step], axes: &Axes, only: &[String]) -> Result<(), UsageError> {
    let slice = filter::slice(only, axes)?;
    let mut kept: Vec<Vec<bool>> = Vec::new();
    for step in steps.iter() {
        let is_kept = |job: usize| {
            let point = step.point(axes, job);
            let is_whole =
                |link: &Link| link.parts(steps[link.step.0], axes, &point).all(|part| kept[link.step.0][part]);
            slice.allows(&step.axes, &point) && step.links.iter().all(is_whole)
        };
        kept.push((0..step.job_count()).map(is_kept).collect());
    }
    for (index, kept) in kept.into_iter().enumerate() {
        let mut kept = kept.into_iter();
        steps[index].jobs.0.retain(|_| kept.next() == Some(true));
        stack_sources(steps, index, axes);
    }
    for axis in slice.axes() {
        if !steps.iter().any(|step| step.axes.contains(&axis) && step.job_count() > 0) {
            let (only, axis) = (only.join(" --only "), &axes[axis].name);
            return Err(UsageError::new(format!(
                "--only {only}: no job has these values of `{axis}`, or all that do are excluded"
            )));
        }
    }
    Ok(())
}

/// Fills in [`Link::stacks`] for each gathering input of the step at `index`.
fn stack_sources(steps: &mut [&mut Step], index: usize, axes: &Axes) {
    let (sources, rest) = steps.split_at_mut(index);
    for link in rest[0].links.iter_mut().filter(|link| !link.gathered.is_empty()) {
        link.stacks = HashMap::new();
        // Only a step in a cycle, which is a mistake, comes before its source.
        let Some(source) = sources.get(link.step.0) else { continue };
        for job in 0..source.job_count() {
            link.stacks.entry(grid::number(axes, &link.matched, &source.point(axes, job))).or_default().push(job);
        }
    }
}

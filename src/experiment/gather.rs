//! The axes that a step has: those that it names, those that it inherits, and those that `gather` and `per` take away.

use std::collections::BTreeSet;

use serde_json::Value;

use super::axis::{Axes, Axis};
use super::draft::Draft;
use super::fields::{self, LabelOrField};
use super::grid;
use super::mistakes::Mistakes;
use crate::id::AxisId;
use crate::text;

/// Puts an axis of groups after each swept axis, for each of its fields that the `per` of a step names.
pub fn with_group_axes(swept: Axes, steps: &Value) -> Axes {
    let lists = steps.as_object().into_iter().flatten().filter_map(|(_, step)| step["per"].as_array());
    let names: indexmap::IndexSet<&str> = lists.flatten().filter_map(Value::as_str).collect();
    let found: Vec<_> = names.into_iter().map(|name| (name, fields::property(&swept, name))).collect();
    let mut axes = Axes::new();
    for (index, axis) in swept.into_iter_enumerated() {
        let own = axes.push_and_get_key(axis);
        for (name, property) in &found {
            if let Ok(LabelOrField::Field(field)) = property
                && field.axis == index
            {
                axes.push(Axis::grouping(name, &axes, own, field.name));
            }
        }
    }
    axes
}

/// Works out a step's axes, and which axes each of its inputs gathers or matches. `sources` has the axes of the step
/// behind each input. `is_certain` is false if earlier mistakes may have made those wrong.
pub fn assign_axes(draft: &mut Draft, sources: &[Vec<AxisId>], is_certain: bool, axes: &Axes, mistakes: &mut Mistakes) {
    let inherited: BTreeSet<AxisId> = sources.iter().flatten().copied().collect();
    let per = per(draft, sources, is_certain, axes, mistakes);
    let is_grouped =
        |axis: AxisId| per.iter().any(|&kept| kept != axis && grid::swept(axes, kept) == grid::swept(axes, axis));
    let mut gathered = gathered(draft, is_certain.then_some(&inherited), axes, mistakes);
    gathered.extend(inherited.iter().copied().filter(|&axis| is_grouped(axis)));
    gathered.retain(|axis| !per.contains(axis));

    // A step that has a job for each animal may name `{session.animal}` without having one for each session.
    let kept: Vec<AxisId> = inherited.difference(&gathered).chain(&per).copied().collect();
    let mut own = BTreeSet::new();
    for &axis in &draft.step.own_axes {
        let mut lookups = draft.found.lookups.iter().filter(|lookup| lookup.axis == axis);
        let is_settled = lookups.all(|lookup| grid::determines(axes, &kept, axis, |index| lookup.find(axes, index)));
        if is_settled && !kept.contains(&axis) {
            own.extend(kept.iter().filter(|&&group| grid::swept(axes, group) == axis));
            continue;
        }
        if is_grouped(axis) && !per.contains(&axis) && is_certain {
            let message = format!(
                "the step names a value of `{}` that differs within a group of `per`; use that value in an earlier step, and take that step as an input",
                axes[axis].name
            );
            mistakes.add(&draft.step.place().join("per"), message);
        }
        gathered.remove(&axis);
        own.insert(axis);
    }
    let all: BTreeSet<AxisId> = own.iter().chain(&kept).copied().collect();
    let is_implied = |axis: AxisId| !axes[axis].is_swept() && all.contains(&grid::swept(axes, axis));
    let step = &mut draft.step;
    step.axes = all.iter().copied().filter(|&axis| !is_implied(axis)).collect();
    step.own_axes = own.into_iter().collect();
    for (link, source) in step.links.iter_mut().zip(sources) {
        (link.gathered, link.matched) = source.iter().partition(|axis| gathered.contains(axis));
        let narrows = |&group: &AxisId| {
            !axes[group].is_swept() && !source.contains(&group) && determines_label(axes, source, group)
        };
        link.matched.extend(step.axes.iter().copied().filter(narrows));
    }
}

/// Whether each combination of the axes `among` has a single label on `axis`.
fn determines_label(axes: &Axes, among: &[AxisId], axis: AxisId) -> bool {
    let group_of = |index: usize| axes[axis].groups().map_or(index, |groups| groups.group_of[index]);
    grid::determines(axes, among, grid::swept(axes, axis), group_of)
}

/// The axes that `per` keeps or makes.
fn per(draft: &Draft, sources: &[Vec<AxisId>], is_certain: bool, axes: &Axes, mistakes: &mut Mistakes) -> Vec<AxisId> {
    let find = |name: &String| {
        let swept = fields::property(axes, name)?.axis();
        let axis = axes.position(|axis| axis.name == *name).unwrap_or(swept);
        let (step, swept_name) = (&draft.step.name, &axes[swept].name);
        let mut related =
            sources.iter().filter(|source| source.iter().any(|&own| grid::swept(axes, own) == swept)).peekable();
        if is_certain && related.peek().is_none() && !draft.step.own_axes.contains(&swept) {
            Err(format!("no input of `{step}` differs along `{swept_name}`, so there is nothing to group"))
        } else if is_certain && !related.all(|source| determines_label(axes, source, axis)) {
            Err(format!("an input of `{step}` has already gathered `{swept_name}` across values of `{name}`"))
        } else {
            Ok(axis)
        }
    };
    let (place, are_known) = (draft.step.place().join("per"), axes.iter().all(|axis| !axis.has_mistake()));
    let found = draft.per.iter().filter(|_| are_known).map(find).enumerate();
    found.filter_map(|(index, axis)| axis.map_err(|message| mistakes.add(&place.join(index), message)).ok()).collect()
}

/// The axes that `gather` names, or that the kind gathers by itself.
fn gathered(
    draft: &Draft,
    inherited: Option<&BTreeSet<AxisId>>,
    axes: &Axes,
    mistakes: &mut Mistakes,
) -> BTreeSet<AxisId> {
    let step = &draft.step;
    let Some(names) = &draft.gather else {
        let is_named = |axis: AxisId| step.own_axes.contains(&grid::swept(axes, axis));
        return axes.keys().filter(|&axis| step.action.gathers_all() && !is_named(axis)).collect();
    };
    let find = |name: &String| -> Result<Vec<AxisId>, String> {
        let is_inherited = |axis: &AxisId| inherited.is_none_or(|inherited| inherited.contains(axis));
        let groups_of = |swept: AxisId, field: Option<&str>| -> Vec<AxisId> {
            let fits = |axis: &Axis| {
                axis.groups()
                    .is_some_and(|groups| groups.axis == swept && field.is_none_or(|field| field == groups.field))
            };
            axes.keys().filter(|&axis| fits(&axes[axis])).filter(is_inherited).collect()
        };
        let found = match fields::property(axes, name) {
            Ok(LabelOrField::Label(axis)) if step.own_axes.contains(&axis) && draft.per.is_empty() => {
                return Err(format!("the step names `{{{name}}}`, so it cannot gather it"));
            }
            Ok(LabelOrField::Label(axis)) if is_inherited(&axis) => vec![axis],
            Ok(LabelOrField::Label(axis)) => groups_of(axis, None),
            Ok(LabelOrField::Field(field)) => match groups_of(field.axis, Some(field.name)) {
                found if found.is_empty() => {
                    let axis = &axes[field.axis].name;
                    return Err(format!(
                        "`{name}` is a field; gather its axis `{axis}`, or have a job for each of its values with `per`"
                    ));
                }
                found => found,
            },
            Err(_) => {
                return Err(format!(
                    "there is no axis `{name}`; {}",
                    text::suggest(name, axes.iter().map(|axis| &*axis.name))
                ));
            }
        };
        match found.is_empty() {
            true => Err(format!("no input of `{}` differs along `{name}`, so there is nothing to gather", step.name)),
            false => Ok(found),
        }
    };
    let place = step.place().join("gather");
    let found = names.iter().map(find).enumerate();
    found
        .filter_map(|(index, axes)| axes.map_err(|message| mistakes.add(&place.join(index), message)).ok())
        .flatten()
        .collect()
}

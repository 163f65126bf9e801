//! Finding, before any job runs, the columns that a report block or a check names but that its table will not have.
//!
//! A built-in output's description names its columns. Those of a file, a query or a command are known only once the
//! step has run, so a mistake in them is found then.

use super::mistakes::{KeyPath, Mistakes};
use super::{Experiment, fields};
use crate::id::StepId;
use crate::kind::OtherColumns;
use crate::text;

/// Reports each unknown column. The experiment must have no other mistake, since a block or check with a mistake is
/// left out of its list, and the positions of the rest would then be wrong.
pub fn find_unknown(experiment: &Experiment, mistakes: &mut Mistakes) {
    let steps = experiment.step_index();
    let mut require = |reference: &str, named: Vec<(&str, &str)>, place: KeyPath| {
        let Ok((step, port)) = steps.output(reference, None) else { return };
        let Some(known) = known_columns(experiment, step, &port.name) else { return };
        let is_known = |name: &str| known.iter().any(|own| own == name) || fields::is_field(&experiment.axes, name);
        for (key, name) in named.into_iter().filter(|(_, name)| !is_known(name)) {
            mistakes.add(
                &place.join(key),
                format!("`{reference}` has no column `{name}`; {}", advice(experiment, step, name, &known)),
            );
        }
    };
    for (index, block) in experiment.blocks.iter().enumerate() {
        let place = KeyPath::top("report").join(index);
        if let Some(reference) = &block.table {
            require(reference, block.named_columns(), place.clone());
        }
        for (name, value) in block.values.iter().flatten() {
            require(&value.table, value.named_columns(), place.join("values").join(name));
        }
    }
    for (index, check) in experiment.checks.iter().enumerate() {
        require(&check.table, check.named_columns(), KeyPath::top("checks").join(index));
    }
}

/// Every name that a column of the output can have, with the step's axes. `None` if they depend on the data.
fn known_columns(experiment: &Experiment, step: StepId, output: &str) -> Option<Vec<String>> {
    let step = &experiment.steps[step];
    let described =
        step.action.outputs().iter().find(|own| own.name == output).filter(|_| !step.action.has_named_inputs())?;
    let axes = step.axes.iter().map(|&axis| experiment.axes[axis].name.clone());
    let mut names: Vec<String> = axes.chain(described.described_columns().map(str::to_owned)).collect();
    let mentioned: indexmap::IndexSet<&String> =
        step.variants.iter().flat_map(|variant| &variant.named_columns).collect();
    names.extend(mentioned.into_iter().cloned());
    match described.other_columns {
        OtherColumns::None => {}
        OtherColumns::Any => return None,
        OtherColumns::OfInput(endings) => {
            let input = step.links.first()?;
            let stems = [known_columns(experiment, input.step, &input.outputs[0].1)?, names.clone()].concat();
            names.extend(stems.iter().flat_map(|stem| endings.iter().map(move |ending| format!("{stem}{ending}"))));
        }
    }
    // A column that has the name of an axis is renamed when the jobs' tables are stacked.
    for axis in step.axes.iter().map(|&axis| &experiment.axes[axis].name) {
        if names.iter().filter(|name| *name == axis).count() > 1 {
            names.push(format!("{axis}_result"));
        }
    }
    Some(names)
}

fn advice(experiment: &Experiment, step: StepId, name: &str, known: &[String]) -> String {
    let step = &experiment.steps[step];
    if fields::swept_axis(&experiment.axes, name).is_some() {
        return format!("the jobs of `{}` do not differ along that axis", step.name);
    }
    let fields = experiment.axes.iter().flat_map(|axis| axis.field_names().into_iter().map(move |field| (axis, field)));
    let fields: Vec<String> =
        fields.flat_map(|(axis, field)| [format!("{}.{field}", axis.name), field.to_owned()]).collect();
    if let Some(close) = text::closest(name, known.iter().chain(&fields).map(String::as_str)) {
        return format!("did you mean `{close}`?");
    }
    // A description also mentions keys of the step, which are no columns.
    let columns: indexmap::IndexSet<&str> =
        known.iter().map(String::as_str).filter(|own| !step.written.contains_key(*own)).collect();
    text::suggest(name, columns)
}

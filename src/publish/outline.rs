//! Builds the [`Outline`]: what the report needs to know of the experiment and its run.

use anyhow::Result;
use serde::Deserialize;

use super::{RunResults, notices};
use crate::check::Verdict;
use crate::experiment::{PICTURE_EXTENSIONS, Port, Step};
use crate::id::StepId;
use crate::kind::{Action, OutputType};
use crate::report::{AxisOutline, Block, InputFile, JobMessage, Outline, StepOutline};

/// The outline, and the position in the experiment of each of its blocks.
pub(super) fn compose(outputs: &RunResults, verdicts: Vec<Verdict>) -> Result<(Outline, Vec<usize>)> {
    let (plan, experiment) = (outputs.plan, outputs.plan.experiment);
    let complete: Vec<StepId> =
        experiment.written_steps().map(|(step, _)| step).filter(|&step| outputs.is_complete(step)).collect();
    let can_show = |block: &Block| {
        [&block.table, &block.image, &block.events, &block.nodes]
            .into_iter()
            .flatten()
            .all(|reference| outputs.has(reference))
    };
    let (positions, mut blocks): (Vec<usize>, Vec<Block>) =
        experiment.blocks.iter().cloned().enumerate().filter(|(_, block)| can_show(block)).unzip();
    if experiment.blocks.is_empty() {
        for step in complete.iter().map(|&step| &experiment.steps[step]).filter(|step| step.publish != Some(false)) {
            blocks.extend(views(step)?);
        }
    }
    let inputs = experiment.files.iter().zip(&plan.files);
    let outline = Outline {
        name: experiment.name.clone(),
        title: experiment.title.clone(),
        description: experiment.description.clone(),
        settings: experiment.source.settings.iter().map(|(_, argument)| argument.clone()).collect(),
        notices: notices::opening(outputs),
        figures: experiment.figures.clone(),
        blocks,
        default_views: experiment.blocks.is_empty(),
        verdicts,
        axes: experiment
            .axes
            .iter()
            .map(|axis| AxisOutline { name: axis.name.clone(), labels: axis.labels.clone() })
            .collect(),
        steps: complete.into_iter().map(|step| step_outline(outputs, step)).collect(),
        inputs: inputs
            .map(|(named, file)| InputFile { name: named.name.clone(), sha256: file.sha256.to_string() })
            .collect(),
    };
    Ok((outline, positions))
}

fn step_outline(outputs: &RunResults, index: StepId) -> StepOutline {
    let (plan, steps) = (outputs.plan, &outputs.plan.experiment.steps);
    let step = &steps[index];
    let published_table = |port: &Port| {
        let reference = format!("{}.{}", step.name, port.name);
        let output = outputs.output(&reference).ok()?;
        (output.is_published && port.output_type.is_table()).then(|| (reference, output.file_stem.clone()))
    };
    StepOutline {
        name: step.name.clone(),
        kind: step.kind_name().to_owned(),
        jobs: plan.jobs(index).len(),
        upstream: step
            .upstream()
            .into_iter()
            .filter(|&source| !steps[source].holds_sweep_tables)
            .map(|source| steps[source].name.clone())
            .collect(),
        parameters: step.written.clone(),
        file_stems: step.outputs.iter().filter_map(published_table).collect(),
        messages: (outputs.messages(index).into_iter())
            .map(|(job, message)| JobMessage {
                labels: job.map(|job| plan.named_labels(job)).unwrap_or_default(),
                message,
            })
            .collect(),
    }
}

/// A step's default views: the blocks that are shown for it when the experiment has no `[[report]]`.
fn views(step: &Step) -> Result<Vec<Block>> {
    #[derive(Deserialize)]
    struct Views {
        #[serde(default)]
        report: Vec<Block>,
    }
    let full = |output: &str| Some(format!("{}.{output}", step.name));
    let Action::BuiltIn(kind) = step.action else {
        let view = |port: &Port| match &port.output_type {
            OutputType::Table => Some(Block { table: full(&port.name), ..Block::default() }),
            OutputType::File(extension) if PICTURE_EXTENSIONS.contains(&extension.as_str()) => {
                Some(Block { image: full(&port.name), ..Block::default() })
            }
            OutputType::File(_) | OutputType::Folder {} => None,
        };
        return Ok(step.outputs.iter().filter_map(view).collect());
    };
    if kind.outputs.iter().any(|output| step.output(output.name).is_none()) || step.outputs.len() > kind.outputs.len() {
        // The user named the outputs, so the kind's views do not apply.
        return Ok(step.outputs.iter().map(|port| Block { table: full(&port.name), ..Block::default() }).collect());
    }
    let blocks = toml::from_str::<Views>(kind.views)?.report.into_iter();
    Ok(blocks.map(|block| Block { table: block.table.as_deref().and_then(full), ..block }).collect())
}

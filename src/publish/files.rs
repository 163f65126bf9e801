//! The files that are published for each job separately, and their names under `files/`.

use anyhow::Result;

use super::RunResults;
use crate::FINGERPRINT;
use crate::cache::{Artifact, Cache};
use crate::digest::Digest;
use crate::kind::OutputType;
use crate::table::{self, Column, Results, Table};
use crate::text::portable;

/// The file of each job for one output. A table has such files only if `publish_as` names them.
///
/// Without `publish_as`, the files are numbered and a CSV file says which job each is from. Values of the sweep become
/// paths only if the user asks for that.
pub(super) fn of_jobs(outputs: &RunResults, reference: &str, cache: &Cache) -> Result<Vec<Artifact>> {
    let (plan, output, axes) = (outputs.plan, outputs.output(reference)?, outputs.axes(reference));
    let (port, stem, extension) = (output.port, &output.file_stem, output.port.output_type.extension());
    let named = plan.experiment.steps[output.step].published_paths.get(&port.name);
    let (mut files, mut rows) = (Vec::new(), Vec::new());
    for (position, job) in
        plan.jobs(output.step).enumerate().filter(|_| named.is_some() || !port.output_type.is_table())
    {
        let Some(artifact) = outputs.record(job).and_then(|record| record.output(&port.name)) else { continue };
        let path = match named {
            Some(paths) => paths[position].clone(),
            None if axes.is_empty() => format!("{stem}{extension}"),
            None => format!("{stem}/{}{extension}", position + 1),
        };
        let content = if port.output_type.is_table() { table_file(artifact, &path, cache)? } else { artifact.clone() };
        let file = Artifact { name: format!("files/{}", path.trim_end_matches('/')), ..content };
        files.extend(if port.output_type == (OutputType::Folder {}) { members(&file, cache)? } else { vec![file] });
        rows.push((plan.labels(job), Table::new().with("path", Column::texts([path]))));
    }
    if named.is_none() && !axes.is_empty() && !rows.is_empty() {
        let mut index = Vec::new();
        table::csv::write(&table::stack(axes, rows), &mut index)?;
        let name = format!("files/{stem}.csv");
        let made = cache.derive(&("index", Digest::of(&index)), || Ok(vec![cache.store_bytes(&name, &index)?]))?;
        files.extend(made.into_iter().map(|index| Artifact { name: name.clone(), ..index }));
    }
    Ok(files)
}

/// The files of a folder output. A command may have given them names that another system does not allow.
fn members(folder: &Artifact, cache: &Cache) -> Result<Vec<Artifact>> {
    let files = cache.unfold(folder)?;
    let names = portable::Names::among(files.iter().map(|file| file.name.as_str()));
    Ok(files.iter().map(|file| Artifact { name: names.of(&file.name), ..file.clone() }).collect())
}

/// One job's table as the CSV or Parquet file that `path` asks for.
fn table_file(table: &Artifact, path: &str, cache: &Cache) -> Result<Artifact> {
    let is_csv = path.to_lowercase().ends_with(".csv");
    let write = |out: &mut dyn std::io::Write| {
        let table = cache.stack(&[], [(Vec::new(), table.sha256)])?;
        if is_csv { table.write_csv(out, |_| ()) } else { table.write_parquet(out) }
    };
    let mut made =
        cache.derive(&("table file", FINGERPRINT, table.sha256, is_csv), || Ok(vec![cache.store("table", write)?]))?;
    Ok(made.remove(0))
}

//! The baseline: results kept as CSV files beside the experiment, and the differences from them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Verdict, difference};
use crate::digest::Digest;
use crate::table::{Cell, Results, Table, csv, formula};
use crate::text;

const MANIFEST: &str = "manifest.json";
const FORMAT: u32 = 1;
const DEFAULT_RTOL: f64 = 1e-6;
const DEFAULT_ATOL: f64 = 1e-12;
/// A float above this is not taken for a count, since it has so few digits after the point that it may be whole by
/// chance.
const LARGEST_WHOLE_FLOAT: f64 = 1e14;

/// Results that must stay as they were when `spikerun check --update` last wrote them.
///
/// A number agrees with its stored value if they differ by at most `atol + rtol * |stored|`.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub struct Baseline {
    /// The results to keep, each as `step.output`.
    #[schemars(length(min = 1))]
    pub tables: Vec<String>,
    /// The relative tolerance. By default it is 1e-6, and 0 for whole numbers.
    #[schemars(range(min = 0))]
    pub rtol: Option<f64>,
    /// The absolute tolerance, which matters near zero. By default it is 1e-12, and 0 for whole numbers.
    #[schemars(range(min = 0))]
    pub atol: Option<f64>,
}

/// Lists the files of the folder that `--update` wrote.
#[derive(Default, Deserialize, Serialize)]
struct Manifest {
    format: u32,
    #[serde(default)]
    files: Vec<String>,
    /// The digest of each file as it was written. Manifests of spikerun 0.1 have none.
    #[serde(default)]
    sha256: BTreeMap<String, Digest>,
}

/// Gives a verdict for each table of the baseline.
pub fn compare(folder: &Path, baseline: &Baseline, results: &dyn Results) -> Result<Vec<Verdict>> {
    // Reading the manifest refuses a format that this version does not know.
    let listed = Manifest::read(folder)?.files;
    let verdict = |reference: &String| {
        let (table, name) = (results.table(reference)?, format!("baseline of {reference}"));
        // Version 0.1 named every file after its table, whether or not all systems allow that.
        let file = Some(format!("{reference}.csv")).filter(|file| listed.contains(file));
        let stored = match read(&folder.join(file.unwrap_or_else(|| file_name(reference, baseline)))) {
            Ok(stored) => stored,
            Err(error) => return Ok(Verdict::failure(name, format!("{error:#}"))),
        };
        let differences = difference::describe(&stored, &table, results.axes(reference), baseline);
        let passed = differences.is_empty();
        let lines: Vec<String> = differences.iter().map(|line| format!("{reference}: {line}")).collect();
        let detail =
            if passed { format!("{} as in the baseline", text::count(table.rows(), "row")) } else { lines.join("\n") };
        Ok(Verdict { name, passed, detail, expected: baseline.tolerance(), ..Verdict::default() })
    };
    baseline.tables.iter().map(verdict).collect()
}

/// Makes `folder` hold the present results, and returns lines that tell the user what changed.
///
/// A file that the user has made or edited is renamed instead of overwritten, and is never deleted.
pub fn update(folder: &Path, baseline: &Baseline, results: &dyn Results) -> Result<Vec<String>> {
    let earlier = Manifest::read(folder)?;
    let (mut contents, mut lines) = (Vec::new(), Vec::new());
    for reference in &baseline.tables {
        let table = results.table(reference)?;
        refuse_nan(&table).with_context(|| format!("{reference} cannot be kept in the baseline"))?;
        let mut bytes = Vec::new();
        csv::write(&table, &mut bytes)?;
        let name = file_name(reference, baseline);
        let change = describe_change(&folder.join(&name), &table, results.axes(reference), baseline);
        lines.push(format!("{reference}: {change}"));
        lines.extend(formula::warning(&table).map(|warning| format!("warning: {name}: {warning}")));
        contents.push((name, bytes));
    }
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    let mut has_changed = !folder.join(MANIFEST).exists();
    for (name, bytes) in &contents {
        match digest_of(&folder.join(name)) {
            Some(found) if found == Digest::of(bytes) => continue,
            Some(found)
                if !earlier.files.contains(name) || earlier.sha256.get(name).is_some_and(|own| *own != found) =>
            {
                let aside = format!("{name}.edited-{found:.8}");
                fs::rename(folder.join(name), folder.join(&aside)).with_context(|| format!("cannot rename {name}"))?;
                lines.push(format!("{name} is not as an update wrote it, and is kept as {aside}"));
            }
            _ => {}
        }
        replace(folder, name, bytes)?;
        has_changed = true;
    }
    let sha256: BTreeMap<String, Digest> =
        contents.iter().map(|(name, bytes)| (name.clone(), Digest::of(bytes))).collect();
    for name in earlier.files.iter().filter(|name| !sha256.contains_key(*name)) {
        let path = folder.join(name);
        let Some(found) = digest_of(&path) else { continue };
        if earlier.sha256.get(name) == Some(&found) {
            fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?;
            lines.push(format!("{name} has left the baseline, and is deleted"));
        } else {
            lines.push(format!("{name} has left the baseline, and is kept since it may hold edits"));
        }
    }
    let files: Vec<String> = contents.into_iter().map(|(name, _)| name).collect();
    if has_changed || files != earlier.files || !earlier.sha256.is_empty() {
        let manifest = serde_json::to_string_pretty(&Manifest { format: FORMAT, files, sha256 })? + "\n";
        replace(folder, MANIFEST, manifest.as_bytes())?;
    }
    Ok(lines)
}

fn describe_change(path: &Path, table: &Table, axes: &[String], baseline: &Baseline) -> String {
    let rows = text::count(table.rows(), "row");
    let Ok(stored) = read(path) else { return format!("new, with {rows}") };
    match &difference::describe(&stored, table, axes, baseline)[..] {
        [] => format!("{rows}, as before"),
        differences => {
            format!("changed, and has {rows} where it had {}\n  {}", stored.rows(), differences.join("\n  "))
        }
    }
}

impl Baseline {
    /// Whether a number agrees with the text of its stored value.
    pub(super) fn agrees(&self, stored: &str, present: Cell) -> bool {
        let (Ok(stored_number), Some(number)) = (stored.parse::<f64>(), present.number()) else { return false };
        let distance = match (stored.parse::<i64>(), present) {
            // An id may have more digits than a float keeps.
            (Ok(stored), Cell::Int(present)) => stored.abs_diff(present) as f64,
            _ if stored_number == number => return true,
            _ => (number - stored_number).abs(),
        };
        let (rtol, atol) = self.tolerances(stored, present);
        stored_number.is_finite() && distance <= atol + rtol * stored_number.abs()
    }

    /// The relative and the absolute tolerance for a value. The defaults do not apply to counts, dates and ids.
    pub(super) fn tolerances(&self, stored: &str, present: Cell) -> (f64, f64) {
        let is_whole = |number: f64| number.fract() == 0.0 && number.abs() < LARGEST_WHOLE_FLOAT;
        let are_whole = matches!(present, Cell::Int(_))
            || (stored.parse().is_ok_and(is_whole) && present.number().is_some_and(is_whole));
        let (rtol, atol) = if are_whole { (0.0, 0.0) } else { (DEFAULT_RTOL, DEFAULT_ATOL) };
        (self.rtol.unwrap_or(rtol), self.atol.unwrap_or(atol))
    }

    fn tolerance(&self) -> String {
        describe_tolerances((self.rtol.unwrap_or(DEFAULT_RTOL), self.atol.unwrap_or(DEFAULT_ATOL)))
    }
}

pub(super) fn describe_tolerances((rtol, atol): (f64, f64)) -> String {
    format!("rtol = {}, atol = {}", text::number(rtol), text::number(atol))
}

impl Manifest {
    /// Reads the manifest, or gives an empty one if the folder has none. Listed names that lead out of the folder are
    /// dropped.
    fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let Some(content) = read_if_there(&path)? else { return Ok(Self::default()) };
        let mut manifest: Self = serde_json::from_str(&content)
            .with_context(|| format!("{} is damaged; restore or delete it", path.display()))?;
        if manifest.format != FORMAT {
            let format = manifest.format;
            bail!("{} has format {format}, and this version of spikerun reads format {FORMAT}", path.display());
        }
        manifest.files.retain(|name| name.ends_with(".csv") && Path::new(name).file_name() == Some(name.as_ref()));
        Ok(manifest)
    }
}

fn file_name(reference: &str, baseline: &Baseline) -> String {
    text::portable::Names::among(baseline.tables.iter().map(String::as_str)).of(reference) + ".csv"
}

fn digest_of(path: &Path) -> Option<Digest> {
    Digest::of_file(path).ok()
}

fn read(path: &Path) -> Result<Table> {
    let content = read_if_there(path)?
        .with_context(|| format!("{} is missing; `spikerun check --update` writes it", path.display()))?;
    csv::read_texts(&content).with_context(|| format!("cannot read {}", path.display()))
}

fn read_if_there(path: &Path) -> Result<Option<String>> {
    match fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        content => content.map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}

fn refuse_nan(table: &Table) -> Result<()> {
    for (name, column) in table.columns() {
        if let Some(row) = column.cells().position(|cell| cell.number().is_some_and(f64::is_nan)) {
            bail!("`{name}` is NaN in row {}, and NaN agrees with nothing; leave an undefined value empty", row + 1);
        }
    }
    Ok(())
}

/// Writes by rename, so that a kill or a full disk leaves the old file whole.
fn replace(folder: &Path, name: &str, bytes: &[u8]) -> Result<()> {
    let path = folder.join(name);
    let write = || -> io::Result<()> {
        let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        file.write_all(bytes)?;
        file.persist(&path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

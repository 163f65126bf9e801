//! From a TOML file to a checked [`Experiment`], or to all its mistakes at once.

mod axis;
pub mod chosen;
mod columns;
mod command;
mod draft;
mod environments;
mod excerpts;
pub mod fields;
mod files;
mod filter;
mod gather;
pub mod generated;
mod glob;
pub mod grid;
mod include;
mod jobs;
mod links;
mod mistakes;
mod presentation;
mod publish_as;
mod resources;
mod settings;
mod sheet;
mod source;
mod step;
mod sweep;
mod template;
mod temporary;
mod unlisted;
mod validate;
mod values;
mod variants;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

pub use axis::{Axes, Axis};
pub use command::environment_of;
pub use draft::{CommonKeys, suggest_kind};
pub use environments::{Definition, Environment, EnvironmentKeys};
pub use files::{NamedFile, Origin, Usage};
pub use filter::Exclusion;
pub use links::StepIndex;
pub use mistakes::{KeyPath, Mistakes, UsageError};
pub use presentation::PICTURE_EXTENSIONS;
pub use resources::Resources;
pub use source::Source;
pub use step::{InputKey, Link, Port, Step, Variant, VersionCommand};
pub use sweep::axis_schemas;

use crate::check::{Baseline, Check};
use crate::digest::Digest;
use crate::id::{ById, FileId, StepId};
use crate::kind::{Registry, TextMistake};
use crate::report::{Block, FigureStyle};
use draft::Draft;
use values::Values;

const MAX_JOBS: usize = 1_000_000;
const MAX_NAME_BYTES: usize = 100;
const KEYS: &[&str] = &[
    "title",
    "description",
    "include",
    "values",
    "sweep",
    "exclude",
    "environments",
    "steps",
    "resources",
    "figures",
    "report",
    "checks",
    "baseline",
];

/// What is needed to load an experiment, besides its file.
pub struct Loader<'a> {
    pub registry: &'static Registry,
    /// The arguments of `--set`.
    pub settings: &'a [String],
    /// The arguments of `--only`.
    pub only: &'a [String],
    /// Finds or downloads a sample sheet that is named by its URL and hash.
    pub fetch: &'a dyn Fn(&str, Digest) -> anyhow::Result<PathBuf>,
}

pub struct Experiment {
    pub source: Source,
    pub registry: &'static Registry,
    /// The file's name without its extension, which also names the report's folder.
    pub name: String,
    /// What paths are relative to.
    pub folder: PathBuf,
    pub title: Option<String>,
    pub description: Option<String>,
    /// The swept axes in the order of the file, each followed by the axes that `per` makes of its fields.
    pub axes: Axes,
    pub exclusions: Vec<Exclusion>,
    /// Whether `--only` has narrowed the steps to some of their jobs.
    pub is_slice: bool,
    /// Each step comes after the steps that feed it.
    pub steps: ById<StepId, Step>,
    pub files: ById<FileId, NamedFile>,
    pub figures: FigureStyle,
    pub blocks: Vec<Block>,
    pub checks: Vec<Check>,
    pub baseline: Option<Baseline>,
    /// The warnings as text to print, each with its line of the file.
    pub warnings: String,
}

impl Experiment {
    pub fn load(path: &Path, loader: &Loader) -> Result<Self, UsageError> {
        let (experiment, mistakes) = Self::load_with_mistakes(path, loader)?;
        match mistakes.verdict(&experiment.source) {
            Ok(()) => Ok(experiment),
            // A warning may explain a mistake, as when a column of a sample sheet was read as text.
            Err(error) => Err(UsageError(experiment.warnings + &error.0)),
        }
    }

    /// Looks for mistakes in an experiment that will run after others. If it names a missing file, nothing is reported
    /// yet, since one of the others may create that file.
    pub fn check_ahead(path: &Path, loader: &Loader) -> Result<(), UsageError> {
        let (experiment, mistakes) = Self::load_with_mistakes(path, loader)?;
        if mistakes.has_missing_file { Ok(()) } else { mistakes.verdict(&experiment.source) }
    }

    fn load_with_mistakes(path: &Path, loader: &Loader) -> Result<(Self, Mistakes), UsageError> {
        let mut source = Source::read(path)?;
        let mut mistakes = Mistakes::default();
        let Some(mut root) = source.parse(&mut mistakes).map(Value::Object) else {
            return Err(mistakes.verdict(&source).expect_err("a file that is not TOML has a mistake"));
        };
        include::merge(&mut root, &mut source)?;
        for setting in loader.settings {
            settings::apply(setting, &mut root, &mut source, &mut mistakes)?;
        }
        let mut experiment = Self::read(source, &root, loader, &mut mistakes)?;
        if mistakes.count() == 0 {
            columns::find_unknown(&experiment, &mut mistakes);
        }
        experiment.warnings = mistakes.render_warnings(&experiment.source);
        Ok((experiment, mistakes))
    }

    /// Only a wrong `--only` is an error here. What is wrong with the file goes into `mistakes`.
    fn read(source: Source, root: &Value, loader: &Loader, mistakes: &mut Mistakes) -> Result<Self, UsageError> {
        check_layout(root, mistakes);
        let (name, folder, registry) = (source.name(), source.folder().to_owned(), loader.registry);
        let (values, mut files) = (Values::read(root, mistakes), files::FileList::new(&folder));
        for included in &source.included {
            files.add(&included.name.as_str().into(), &KeyPath::top("include"), mistakes);
        }
        let mut reader = sweep::Reader { name: &name, folder: &folder, values: &values, loader, files: &mut files };
        let axes = gather::with_group_axes(reader.read(&root["sweep"], mistakes), &root["steps"]);
        let mut exclusions = filter::exclusions(&values.fill(&root["exclude"]), &axes, mistakes);

        let mut drafts = Vec::from_iter(draft::of_sweep_tables(root, &axes, registry));
        let (mut unreadable, mut schemas) = (Vec::new(), draft::Schemas::new());
        for (name, value) in root["steps"].as_object().into_iter().flatten() {
            match draft::read(name, value, &axes, &values, registry, &mut schemas, mistakes) {
                Some(draft) => drafts.push(draft),
                None => unreadable.push(name.clone()),
            }
        }
        let mut drafts = links::join(drafts, &unreadable, &axes, registry, mistakes);
        let mut steps: Vec<&mut Step> = drafts.iter_mut().map(|draft| &mut draft.step).collect();
        if jobs::check_size(&steps, &axes, mistakes) {
            jobs::assign(&mut steps, &axes, &mut exclusions, mistakes);
        }
        let is_slice = !loader.only.is_empty() && mistakes.count() == 0;
        if is_slice {
            jobs::narrow(&mut steps, &axes, loader.only)?;
        }

        let resources =
            root.get("resources").and_then(|value| validate::read(value, &KeyPath::top("resources"), mistakes));
        let resources = Arc::new(resources.unwrap_or_default());
        let environments = environments::Environments::read(&root["environments"], mistakes);
        let mut expander = variants::Expander {
            axes: &axes,
            files,
            environments,
            resources,
            bytes: 0.0,
            folder: &folder,
            command_texts: Default::default(),
        };
        drafts.iter_mut().for_each(|draft| expander.expand(draft, mistakes));
        let files = expander.files.files;
        publish_as::name_files(&mut drafts, &axes, &values, mistakes);
        let checks = values.fill(&root["checks"]);
        if mistakes.count() == 0 {
            warnings::find(root, &source, &drafts, &axes, mistakes);
            values.warn_of_unused(mistakes);
        }
        let steps: ById<StepId, Step> = drafts.into_iter().map(|draft: Draft| draft.step).collect();

        temporary::check(root, &steps.raw, mistakes);

        let known = StepIndex::new(&steps, &unreadable);
        let mut text = |key| root.get(key).and_then(|value| validate::read(value, &KeyPath::top(key), mistakes));
        Ok(Self {
            title: text("title"),
            description: text("description"),
            figures: presentation::figures(&root["figures"], mistakes),
            blocks: presentation::blocks(&root["report"], &checks, &known, mistakes),
            checks: presentation::checks(&checks, &known, mistakes),
            baseline: presentation::baseline(&root["baseline"], &known, mistakes),
            warnings: String::new(),
            name,
            source,
            registry,
            folder,
            axes,
            exclusions,
            is_slice,
            steps,
            files,
        })
    }

    /// The steps that the experiment has under `[steps]`.
    pub fn written_steps(&self) -> impl Iterator<Item = (StepId, &Step)> + Clone {
        self.steps.iter_enumerated().filter(|(_, step)| !step.holds_sweep_tables)
    }

    pub fn step_index(&self) -> StepIndex<'_> {
        StepIndex::new(&self.steps, &[])
    }

    /// The lines of the experiment that show where a mistake in a step's text is.
    pub fn excerpt(&self, step: &Step, mistake: &TextMistake) -> String {
        excerpts::of_text(&self.source, &step.place(), mistake)
    }
}

fn check_layout(root: &Value, mistakes: &mut Mistakes) {
    for (key, value) in root.as_object().into_iter().flatten() {
        if !KEYS.contains(&key.as_str()) {
            mistakes.add_key(&KeyPath::top(key), validate::unknown_key(key, &KeyPath::default(), KEYS.iter().copied()));
        } else if ["values", "sweep", "steps"].contains(&key.as_str()) && !value.is_object() {
            mistakes.add_key(&KeyPath::top(key), format!("`{key}` must be a table, not {}", validate::shown(value)));
        }
    }
    if root["steps"].as_object().is_none_or(|steps| steps.is_empty()) && mistakes.count() == 0 {
        mistakes.add_key(&KeyPath::top("steps"), "the experiment has no steps; start one with `[steps.NAME]`");
    }
}

/// Reports a name that could not be part of a reference, a placeholder or a file name.
fn check_name(name: &str, what: &str, place: &KeyPath, mistakes: &mut Mistakes) {
    let is_plain = name.chars().all(|character| character.is_alphanumeric() || "_-".contains(character));
    if !is_plain || name.is_empty() || name.len() > MAX_NAME_BYTES {
        mistakes.add_key(place, format!("the name of {what} is 1 to {MAX_NAME_BYTES} letters, digits, `_` or `-`"));
    }
}

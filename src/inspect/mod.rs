//! Says what a file holds, and which step reads it.
//!
//! The output is a valid experiment file. The description is in comments, and each step has been tried on the file.

mod probe;

use std::cell::RefCell;
use std::path::Path;

use anyhow::{Context as _, Result, bail};

use crate::formats::arrays::node::Node;
use crate::formats::arrays::pandas;
use crate::formats::arrays::variable::Variable;
use crate::formats::extract::columns;
use crate::formats::log::Log;
use crate::formats::names::Role;
use crate::formats::request::{Format, MissingKey, Request};
use crate::formats::source::{self, Content, Source};
use crate::formats::text::sheet::{Sheet, excerpt};
use crate::formats::tools::nest;
use crate::kind::MAX_BYTES;
use crate::text;
use probe::{Probe, Subject};

const MAX_LISTED: usize = 40;

/// The whole text that `spikerun inspect` prints.
pub fn describe(path: &Path) -> Result<String> {
    let name = path.to_string_lossy();
    describe_as(path, &name).with_context(|| name.to_string())
}

fn describe_as(path: &Path, name: &str) -> Result<String> {
    let mut request = Request::default();
    let remarks = Remarks::default();
    let mut opened = source::open(path, name, &request, &remarks);
    // A workbook is opened one sheet at a time.
    if let Some(MissingKey { choices, message, .. }) = opened.as_ref().err().and_then(anyhow::Error::downcast_ref) {
        remarks.note(message.clone());
        request.variable = choices.first().cloned();
        opened = source::open(path, name, &request, &remarks);
    }
    let source = opened?;
    let mut lines = vec![format!("{name} is in the format \"{}\".", source.format.name())];
    lines.extend(contents(&source).into_iter().chain(remarks.0.take()));

    let (probes, failures) = probes(&source, &request);
    let needs_variable = failures
        .iter()
        .any(|(_, error)| error.downcast_ref::<MissingKey>().is_some_and(|missing| missing.key == "variable"));
    let failures = failures.into_iter().map(|(subject, error)| format!("As {}: {error:#}", subject.name()));
    if probes.is_empty() {
        lines.extend(failures);
        if !needs_variable {
            bail!("no step reads it\n{}", lines[1..].join("\n"));
        }
        lines.push(
            "No variable stands out by its name or its size, so no step is proposed. Choose one, and give \
            it as `variable`."
                .to_owned(),
        );
        return Ok(comments(&lines));
    }
    if probes[0].subject == Subject::Table {
        lines.extend(failures);
    }
    let steps =
        probes.iter().map(|probe| format!("\n{}{}{}", comments(&probe.lines), probe.step(name), advice(probe.subject)));
    Ok(comments(&lines) + &steps.collect::<String>())
}

/// The methods that `docs/choosing-a-method.md` recommends for what a step reads, as comments.
fn advice(subject: Subject) -> &'static str {
    match subject {
        Subject::Spikes => {
            "# Next, for synapses: `reconstruct` with method = \"correlogram\", or `msgcm` with method = \"glm\".\n\
             # For synchrony, or if times are coarser than 1 ms: `reconstruct` with method = \"sttc\" and surrogates = 100.\n"
        }
        Subject::Traces => {
            "# Next, for spikes: `preprocess` with method = \"learned\", or with method = \"extracellular\" if this is voltage.\n\
             # For links from fluorescence: `reconstruct` with method = \"imaging\" and traces = \"traces\".\n"
        }
        Subject::Network | Subject::Table => "",
    }
}

/// The steps to propose, and the errors of those that failed. A file of arrays may get several steps, and any other
/// one.
fn probes(source: &Source, request: &Request) -> (Vec<Probe>, Vec<(Subject, anyhow::Error)>) {
    let (mut probes, mut failures) = (Vec::new(), Vec::new());
    for subject in subjects(source) {
        if !probes.is_empty() && !matches!(source.content, Content::Tree(_)) {
            break;
        }
        match Probe::of(subject, source, request.clone()) {
            Ok(probe) => probes.push(probe),
            Err(error) => failures.push((subject, error)),
        }
    }
    if probes.iter().any(|probe| probe.has_fitting_name) {
        // Steps that no name confirms are dropped, since a raster can be read as traces too. The first stays if it
        // needed no choice of variable.
        let first_is_unrivalled = probes[0].variable.is_none();
        let mut places = 0..;
        probes.retain(|probe| (places.next() == Some(0) && first_is_unrivalled) || probe.has_fitting_name);
    } else {
        probes.sort_by_key(|probe| probe.variable.is_some());
        probes.truncate(1);
    }
    (probes, failures)
}

/// The kinds of data to try reading the file as, the likeliest first.
fn subjects(source: &Source) -> Vec<Subject> {
    match (&source.content, source.format) {
        (Content::Sheet(sheet), Format::Nest) if nest::recorded(sheet).is_some() => {
            vec![Subject::Traces, Subject::Table]
        }
        (
            _,
            Format::Fmci
            | Format::Phy
            | Format::Mea
            | Format::Axion
            | Format::Nest
            | Format::Nex
            | Format::Plx
            | Format::Klusters,
        ) => {
            vec![Subject::Spikes]
        }
        (_, Format::Suite2p | Format::Caiman | Format::Imagej | Format::Inscopix | Format::Isxd) => {
            vec![Subject::Traces]
        }
        (_, Format::Raw | Format::Spikeglx | Format::Openephys) => vec![Subject::Traces],
        (_, Format::Nwb | Format::Mcs) => vec![Subject::Spikes, Subject::Traces],
        (Content::Sheet(sheet), _) => subjects_of_sheet(sheet),
        (Content::Tree(root), _) if matches!(root.sides().as_deref(), Some([rows, columns]) if rows == columns) => {
            vec![Subject::Network, Subject::Table]
        }
        _ => vec![Subject::Spikes, Subject::Traces, Subject::Network, Subject::Table],
    }
}

fn subjects_of_sheet(sheet: &Sheet) -> Vec<Subject> {
    let has = |role: Role| role.find(sheet.names()).is_some();
    let is_square = sheet.rows() > 3 && (sheet.rows()..=sheet.rows() + 1).contains(&sheet.width());
    let is_large = sheet.rows().max(sheet.width()) >= 50;
    let has_time = columns::time(sheet, &Request::default()).is_ok_and(|time| time.is_some());
    if (has(Role::Source) && has(Role::Target)) || (is_square && !has_time) {
        vec![Subject::Network, Subject::Table]
    } else if has_time || sheet.header.is_none() || (is_large && !has(Role::X)) {
        vec![Subject::Spikes, Subject::Traces, Subject::Table]
    } else {
        vec![Subject::Table]
    }
}

fn contents(source: &Source) -> Vec<String> {
    match &source.content {
        Content::Sheet(sheet) => {
            let header = match sheet.header {
                Some(_) => format!(": {}", text::quoted_list(sheet.names(), 12)),
                None => ", with no header".to_owned(),
            };
            vec![format!(
                "It has {} and {}{header}.",
                text::count(sheet.rows(), "row"),
                text::count(sheet.width(), "column")
            )]
        }
        Content::Tree(root) => {
            let is_leaf = |variable: &Variable| match &variable.node {
                Node::Group(_) => variable.is_setting() || pandas::is_table(&variable.node),
                Node::List(items) => items.len() > 3 || items.iter().all(|item| item.members().is_empty()),
                _ => true,
            };
            let mut leaves = Variable::root(root).search(&is_leaf);
            // These files consist mostly of scalars and texts about the session, which are not listed.
            leaves.retain(|leaf| {
                !matches!(source.format, Format::Nwb | Format::Caiman)
                    || leaf.node.sides().is_some_and(|sides| !sides.is_empty())
            });
            let mut lines: Vec<String> = leaves.iter().take(MAX_LISTED).map(entry).collect();
            lines.extend((leaves.len() > MAX_LISTED).then(|| format!("  and {} more", leaves.len() - MAX_LISTED)));
            lines
        }
        _ => Vec::new(),
    }
}

fn entry(variable: &Variable) -> String {
    let about = match (&variable.node, variable.node.scalar()) {
        (_, Some(value)) => text::number(value),
        (Node::Texts(texts), _) if texts.len() == 1 => format!("\"{}\"", excerpt(&texts[0])),
        (Node::List(items), _) if let Some(first @ Node::Group(_)) = items.first() => {
            format!(
                "{} with {}",
                variable.node.describe(),
                text::list(first.members().iter().map(|(name, _)| name), 12)
            )
        }
        (node, _) => node.describe(),
    };
    if variable.path.is_empty() { format!("  {about}") } else { format!("  {}: {about}", variable.path) }
}

/// Lines as TOML comments. Line breaks that came from the file become spaces.
fn comments(lines: &[String]) -> String {
    lines.iter().map(|line| format!("# {}\n", text::one_line(line))).collect()
}

/// Collects the notes and warnings of readers.
#[derive(Default)]
struct Remarks(RefCell<Vec<String>>);

impl Log for Remarks {
    fn note(&self, text: String) {
        self.0.borrow_mut().push(format!("Note: {text}"));
    }

    fn warn(&self, text: String) {
        self.0.borrow_mut().push(format!("Warning: {text}"));
    }

    fn reserve(&self, numbers: f64) -> Result<()> {
        if 8.0 * numbers > MAX_BYTES / 16.0 {
            bail!("it needs about {} of memory, too much to try here", text::size(8.0 * numbers));
        }
        Ok(())
    }
}

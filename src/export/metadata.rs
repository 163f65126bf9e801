//! `ro-crate-metadata.json`, as RO-Crate 1.1 and its Workflow Run profile 0.5 define it.

use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_encode, utf8_percent_encode};
use serde_json::{Value, json};

use super::contents::{Contents, Entry, Role};
use super::{Credits, METADATA, README, readme};
use crate::FINGERPRINT;
use crate::digest::Digest;
use crate::experiment::Experiment;
use crate::text::url;

const RO_CRATE: &str = "https://w3id.org/ro/crate/1.1";
const WORKFLOW_CRATE: &str = "https://w3id.org/workflowhub/workflow-ro-crate/1.0";
/// The address, the name and the version of each profile that the crate follows.
const PROFILES: [(&str, &str, &str); 3] = [
    ("https://w3id.org/ro/wfrun/process/0.5", "Process Run Crate", "0.5"),
    ("https://w3id.org/ro/wfrun/workflow/0.5", "Workflow Run Crate", "0.5"),
    (WORKFLOW_CRATE, "Workflow RO-Crate", "1.0"),
];
/// The terms in use that RO-Crate takes from schema.org under the same name.
const SCHEMA_TERMS: &str = "ComputerLanguage CreateAction CreativeWork Dataset Person PropertyValue SoftwareApplication \
    SoftwareSourceCode about actionStatus additionalType agent author contentSize datePublished description \
    encodingFormat endTime exampleOfWork hasPart identifier instrument license mainEntity mentions name object \
    programmingLanguage result softwareRequirements softwareVersion value version workExample";
const OTHER_TERMS: [(&str, &str); 6] = [
    ("File", "http://schema.org/MediaObject"),
    ("ComputationalWorkflow", "https://bioschemas.org/ComputationalWorkflow"),
    ("FormalParameter", "https://bioschemas.org/FormalParameter"),
    ("input", "https://bioschemas.org/ComputationalWorkflow#input"),
    ("conformsTo", "http://purl.org/dc/terms/conformsTo"),
    ("sha256", "https://w3id.org/ro/terms/workflow-run#sha256"),
];
const MEDIA_TYPES: [(&str, &str); 13] = [
    ("csv", "text/csv"),
    ("html", "text/html"),
    ("jpg", "image/jpeg"),
    ("json", "application/json"),
    ("md", "text/markdown"),
    ("parquet", "application/vnd.apache.parquet"),
    ("pdf", "application/pdf"),
    ("png", "image/png"),
    ("py", "text/x-python"),
    ("svg", "image/svg+xml"),
    ("toml", "application/toml"),
    ("tsv", "text/tab-separated-values"),
    ("txt", "text/plain"),
];
const ESCAPED_IN_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_').remove(b'~');
const ESCAPED_IN_URLS: &AsciiSet = &CONTROLS.add(b' ');

/// The content of the metadata file. `copies` has the digest and the size of each of the crate's entries.
pub fn graph(experiment: &Experiment, contents: &Contents, copies: &[(Digest, u64)], credits: &Credits) -> Value {
    let (title, workflow, now) = (readme::title(experiment), id_of(&contents.experiment), now());
    let mut files: Vec<(Role, Value)> =
        contents.entries.iter().zip(copies).map(|(entry, copy)| (entry.role, file(entry, copy))).collect();
    for (address, sha256) in &contents.downloads {
        let (id, name) = (utf8_percent_encode(address, ESCAPED_IN_URLS).to_string(), address.rsplit('/').next());
        files.push((Role::Input, json!({ "@id": id, "@type": "File", "name": name, "sha256": sha256 })));
    }
    let with_role = |roles: &[Role]| links(files.iter().filter(|(role, _)| roles.contains(role)).map(|(_, file)| file));
    let (parameters, values): (Vec<Value>, Vec<Value>) =
        experiment.source.settings.iter().enumerate().map(|(index, (_, argument))| setting(index, argument)).unzip();
    let person = |(index, name)| json!({ "@id": format!("#author-{}", index + 1), "@type": "Person", "name": name });
    let authors: Vec<Value> = credits.authors.iter().enumerate().map(person).collect();
    let license = credits.license.map(license);
    let profiles = PROFILES
        .map(|(id, name, version)| json!({ "@id": id, "@type": "CreativeWork", "name": name, "version": version }));
    let description = experiment.description.as_deref().map(str::trim).filter(|text| !text.is_empty());
    let page = json!({ "@id": README, "@type": "File", "name": README, "about": link("./"), "encodingFormat": "text/markdown" });
    let objects = [with_role(&[Role::Input, Role::PrivateDownload]), links(&values)].concat();

    let mut graph = vec![
        json!({
            "@id": METADATA, "@type": "CreativeWork", "about": link("./"),
            "conformsTo": [link(RO_CRATE), link(WORKFLOW_CRATE)],
        }),
        json!({
            "@id": "./", "@type": "Dataset", "name": title,
            "description": description.map_or_else(|| format!("A run of the spikerun experiment {title}."), str::to_owned),
            "datePublished": now,
            "license": license.as_ref().map_or(json!("No licence is stated."), |license| json!({ "@id": license["@id"] })),
            "author": links(&authors), "conformsTo": links(&profiles), "mainEntity": link(&workflow),
            "mentions": link("#run"), "hasPart": links(files.iter().map(|(_, file)| file).chain([&page])),
        }),
        json!({
            "@id": "#run", "@type": "CreateAction", "name": format!("A run of {title}"),
            "description": readme::command(experiment, contents), "endTime": now,
            "actionStatus": "http://schema.org/CompletedActionStatus", "instrument": link(&workflow),
            "agent": links(&authors), "object": objects, "result": with_role(&[Role::Result]),
        }),
        json!({ "@id": "#language", "@type": "ComputerLanguage", "name": "spikerun", "version": env!("CARGO_PKG_VERSION") }),
        json!({
            "@id": "#program", "@type": "SoftwareApplication", "name": "spikerun",
            "softwareVersion": env!("CARGO_PKG_VERSION"), "identifier": FINGERPRINT,
        }),
        page,
    ];
    for (role, mut file) in files {
        if role == Role::Experiment {
            file["@type"] = json!(["File", "SoftwareSourceCode", "ComputationalWorkflow"]);
            (file["name"], file["input"]) = (title.into(), links(&parameters).into());
            (file["programmingLanguage"], file["softwareRequirements"]) = (link("#language"), link("#program"));
        }
        graph.push(file);
    }
    graph.extend(parameters.into_iter().chain(values).chain(authors).chain(license).chain(profiles));
    for entity in graph.iter_mut().filter_map(Value::as_object_mut) {
        entity.retain(|_, value| value.as_array().is_none_or(|items| !items.is_empty()));
    }
    json!({ "@context": context(), "@graph": graph })
}

/// The JSON-LD context. Its terms are spelt out, and not named by a URL, so that the crate can be read without a
/// network.
fn context() -> Value {
    let from_schema = SCHEMA_TERMS.split(' ').map(|term| (term, format!("http://schema.org/{term}")));
    from_schema.chain(OTHER_TERMS.map(|(term, address)| (term, address.to_owned()))).collect()
}

fn file(entry: &Entry, (sha256, bytes): &(Digest, u64)) -> Value {
    let known =
        MEDIA_TYPES.iter().find(|(end, _)| entry.path.extension().is_some_and(|own| own.eq_ignore_ascii_case(end)));
    json!({
        "@id": id_of(&entry.path), "@type": "File", "name": entry.path.file_name().unwrap_or_default().to_string_lossy(),
        "encodingFormat": known.map_or("application/octet-stream", |(_, media_type)| media_type),
        "contentSize": bytes.to_string(), "sha256": sha256,
    })
}

/// The parameter that one `--set` changes, and the value that it gives.
fn setting(index: usize, argument: &str) -> (Value, Value) {
    let (key, value) = argument.split_once('=').unwrap_or((argument, ""));
    let (parameter_id, value_id) = (format!("#parameter-{}", index + 1), format!("#value-{}", index + 1));
    let parameter = json!({
        "@id": parameter_id, "@type": "FormalParameter", "name": key, "additionalType": "Text", "workExample": link(&value_id),
    });
    let value = url::without_secrets(value);
    (
        parameter,
        json!({ "@id": value_id, "@type": "PropertyValue", "name": key, "value": value, "exampleOfWork": link(&parameter_id) }),
    )
}

fn license(given: &str) -> Value {
    let listed = || format!("https://spdx.org/licenses/{}", utf8_percent_encode(given, ESCAPED_IN_NAMES));
    let id = if given.contains("://") { utf8_percent_encode(given, ESCAPED_IN_URLS).to_string() } else { listed() };
    json!({ "@id": id, "@type": "CreativeWork", "name": given })
}

fn id_of(path: &Path) -> String {
    let parts = path.iter().map(|part| percent_encode(part.as_encoded_bytes(), ESCAPED_IN_NAMES).to_string());
    parts.collect::<Vec<_>>().join("/")
}

fn link(id: &str) -> Value {
    json!({ "@id": id })
}

fn links<'a>(entities: impl IntoIterator<Item = &'a Value>) -> Vec<Value> {
    entities.into_iter().map(|entity| json!({ "@id": entity["@id"] })).collect()
}

fn now() -> String {
    let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    chrono::DateTime::from_timestamp(seconds as i64, 0).unwrap_or_default().to_rfc3339()
}

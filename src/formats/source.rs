//! Recognises the format of a file or folder from its content, and opens it.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};
use bytes::Bytes;
use flate2::read::MultiGzDecoder;

use super::arrays::node::Node;
use super::arrays::{hdf5, mat, npy, npz, pickle, zarr};
use super::binary::{isxd, nex, plx};
use super::log::Log;
use super::request::{Format, Request, TimeUnit};
use super::text::grid::Grid;
use super::text::sheet::Sheet;
use super::text::{delimited, workbook};
use super::tools::{
    axion, caiman, fmci, imagej, inscopix, klusters, mcs, mea, nest, nwb, open_ephys, phy, spikeglx, suite2p,
};
use super::unsupported;
use crate::table::parquet::{self, Nested};
use crate::text::{self, encoding};

pub struct Source {
    pub format: Format,
    pub content: Content,
}

pub enum Content {
    Sheet(Sheet),
    Tree(Node),
    /// An fMCI file.
    Text(String),
    /// A binary file of one program, or raw samples that were gzipped.
    Bytes(Bytes),
    /// A folder, or a file that its reader opens itself and does not load whole.
    Path(PathBuf),
}

/// Opens the file at `path`. Of its `name`, only the extension counts, and only for content that has no signature.
pub fn open(path: &Path, name: &str, request: &Request, log: &dyn Log) -> Result<Source> {
    if path.is_dir() {
        return folder(path, request, log);
    }
    let (mut file, mut start) = (fs::File::open(path)?, Vec::new());
    (&mut file).take(4096).read_to_end(&mut start)?;
    let in_place = |format| {
        Ok(Source { format: choose_format(format, &[format], request)?, content: Content::Path(path.to_owned()) })
    };
    if start.is_empty() && !klusters::is_klusters(path) {
        bail!("the file is empty");
    }
    // Raw samples may start with any bytes, even a signature, so a SpikeGLX `.meta` file is looked for first.
    if spikeglx::is_spikeglx(path) {
        if !is_said_to_be_raw(request) {
            return in_place(Format::Spikeglx);
        }
        if request.format.is_none() {
            log.warn(
                "`channels` makes this a raw file, so the gains and the sync channel in its `.meta` file are not used"
                    .to_owned(),
            );
        }
    }
    if request.format != Some(Format::Raw) && hdf5::is_hdf5(&mut file)? {
        let container = if start.starts_with(b"MATLAB") { Format::Mat } else { Format::Hdf5 };
        return tree(hdf5::read(path, log)?, container, request);
    }
    match extension(name).as_str() {
        _ if is_said_to_be_raw(request) && !name.to_lowercase().ends_with(".gz") => in_place(Format::Raw),
        _ if klusters::is_klusters(path) && request.format.is_none_or(|format| format == Format::Klusters) => {
            in_place(Format::Klusters)
        }
        "oebin" => in_place(Format::Openephys),
        "raw" | "bin" | "dat" if !has_signature(&start) && !is_text(&start, request) => in_place(Format::Raw),
        _ if start.starts_with(npy::MAGIC) => {
            warn_of_whole_folder(path, log);
            tree(npy::open(path, log)?, Format::Npy, request)
        }
        _ if !mat::is_mat(&start)
            && let Some(advice) = unsupported::advice(&start) =>
        {
            bail!(advice)
        }
        _ => {
            log.reserve(file.metadata()?.len() as f64 / 8.0)?;
            from_bytes(fs::read(path)?.into(), name, request, log)
        }
    }
}

/// Opens any file but HDF5 from its content alone.
pub fn from_bytes(mut bytes: Bytes, name: &str, request: &Request, log: &dyn Log) -> Result<Source> {
    if bytes.starts_with(GZIP) {
        bytes = gunzip(&bytes, log)?.into();
    }
    let extension = extension(name);
    let holds = |part: &[u8]| bytes.windows(part.len()).rev().take(1 << 20).any(|window| window == part);
    let of_workbook = |grid, format| {
        request.mark_used(&["decimal_mark", "header_line"]);
        sheet(grid, format, request, log)
    };
    let found = match &bytes[..] {
        [] => bail!("the file is empty"),
        _ if is_said_to_be_raw(request) => Format::Raw,
        [b'P', b'A', b'R', b'1', ..] => return parquet(&bytes, request, log),
        [b'P', b'K', 3, 4, ..] if holds(b"xl/workbook.xml") => {
            return of_workbook(workbook::read_xlsx(&bytes, request)?, Format::Xlsx);
        }
        [0xD0, 0xCF, 0x11, 0xE0, ..] => return of_workbook(workbook::read_xls(&bytes, request)?, Format::Xls),
        [b'P', b'K', 3, 4, ..] => return tree(npz::read(bytes, log)?, Format::Npz, request),
        _ if bytes.starts_with(npy::MAGIC) => return tree(npy::read(bytes, log)?, Format::Npy, request),
        _ if mat::is_mat(&bytes) => return tree(mat::read(bytes, log)?, Format::Mat, request),
        _ if pickle::is_pickle(&bytes) || matches!(extension.as_str(), "pkl" | "pickle") => {
            let root = match pickle::read(&bytes, log) {
                Err(_) if !bytes.starts_with(b"\x80") => {
                    bail!("this is no pickle, or one of protocol 0 or 1 with arrays; save it with `protocol=4`")
                }
                root => root?,
            };
            return tree(root, Format::Pickle, request);
        }
        _ if nex::is_nex(&bytes) => Format::Nex,
        _ if plx::is_plx(&bytes) => Format::Plx,
        _ if isxd::is_isxd(&bytes) || extension == "isxd" => Format::Isxd,
        _ if let Some(advice) = unsupported::advice(&bytes) => bail!(advice),
        _ if is_text(&bytes, request) => return text(bytes, &extension, request, log),
        _ if ["raw", "bin", "dat"].contains(&extension.as_str()) => Format::Raw,
        _ => bail!(
            "the content is in no known format, or is damaged; export it as CSV, HDF5 or NWB. Only if it is bare \
             samples with no header, set `format = \"raw\"`"
        ),
    };
    Ok(Source { format: choose_format(found, &[found], request)?, content: Content::Bytes(bytes) })
}

const GZIP: &[u8] = b"\x1F\x8B\x08";

/// The extension in lower case, ignoring a final `.gz`.
fn extension(name: &str) -> String {
    name.to_lowercase().trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

fn is_said_to_be_raw(request: &Request) -> bool {
    request.format.map_or(request.channels.is_some(), |format| format == Format::Raw)
}

fn is_text(start: &[u8], request: &Request) -> bool {
    encoding::could_be_text(start) || request.text.encoding.is_some()
}

/// Whether a file starts with the signature of a known format, and so is not raw samples despite its extension.
fn has_signature(start: &[u8]) -> bool {
    [GZIP, npy::MAGIC, b"PAR1", b"PK\x03\x04", b"NEX", b"PLEX", b"\x80\x04\x95", b"\x80\x05\x95"]
        .iter()
        .any(|magic| start.starts_with(magic))
        || unsupported::advice(start).is_some()
}

/// Warns if the file is one array from a Phy or suite2p folder, which means little without the others.
fn warn_of_whole_folder(file: &Path, log: &dyn Log) {
    if phy::companion(file).is_some() {
        log.warn(
            "this array is part of a Phy folder, whose other files give the neuron of each spike; set \
            `path` to the folder"
                .to_owned(),
        );
    } else if suite2p::companion(file).is_some() {
        log.warn(
            "this array is part of a suite2p folder, whose `iscell.npy` marks the ROIs that are cells; set \
            `path` to the folder"
                .to_owned(),
        );
    }
}

/// The source for a tree. Its format is that of the program that wrote it, if recognised, and otherwise `container`.
fn tree(root: Node, container: Format, request: &Request) -> Result<Source> {
    let programs = [
        (Format::Nwb, nwb::is_nwb as fn(&Node) -> bool),
        (Format::Mea, mea::is_mea),
        (Format::Mcs, mcs::is_mcs),
        (Format::Caiman, caiman::is_caiman),
        (Format::Suite2p, suite2p::is_plane),
    ];
    let is_hdf5 = matches!(container, Format::Hdf5);
    let fits = |&(format, fits): &(Format, fn(&Node) -> bool)| fits(&root) && (is_hdf5 || format != Format::Mea);
    let found = programs.into_iter().find(fits).map_or(container, |(format, _)| format);
    let is_v73 = container == Format::Mat && request.format == Some(Format::Hdf5);
    let allowed: &[Format] = if is_hdf5 || is_v73 {
        &[found, Format::Mat, Format::Nwb, Format::Mea, Format::Hdf5]
    } else {
        &[found, container]
    };
    Ok(Source { format: choose_format(found, allowed, request)?, content: Content::Tree(root) })
}

fn parquet(bytes: &[u8], request: &Request, log: &dyn Log) -> Result<Source> {
    log.reserve(bytes.len() as f64 / 2.0)?;
    let contents = parquet::read_contents(bytes, Nested::LeftOut)?;
    if !contents.nested.is_empty() {
        let names = text::quoted_list(contents.nested.iter(), 8);
        log.note(format!("left out the columns that hold lists or records: {names}"));
    }
    let mut named = contents.table.into_columns();
    // A plain table keeps its columns as they are. Otherwise pandas' index comes first, as it does in CSV.
    if !request.text.is_plain_table {
        named.sort_by_key(|(name, _)| !contents.index.contains(name));
    }
    let time_units = named.iter().map(|(name, _)| contents.durations.contains(name).then_some(TimeUnit::S)).collect();
    if let Some((name, _)) =
        named.first_mut().filter(|(name, _)| name == "__index_level_0__" && !request.text.is_plain_table)
    {
        name.clear();
    }
    let (names, columns) = named.into_iter().unzip();
    let sheet = Sheet::of_columns(Some(names), columns).with_time_units(time_units);
    Ok(Source { format: choose_format(Format::Parquet, &[Format::Parquet], request)?, content: Content::Sheet(sheet) })
}

/// The format that the user has named, if the content allows it, or else the one that was found.
fn choose_format(found: Format, allowed: &[Format], request: &Request) -> Result<Format> {
    match request.format {
        Some(named) if !allowed.contains(&named) => {
            bail!("`format` is \"{}\", but the content is \"{}\"", named.name(), found.name())
        }
        named => Ok(named.unwrap_or(found)),
    }
}

fn folder(path: &Path, request: &Request, log: &dyn Log) -> Result<Source> {
    let programs = [
        (Format::Phy, phy::is_phy as fn(&Path) -> bool),
        (Format::Suite2p, suite2p::is_suite2p),
        (Format::Zarr, zarr::is_zarr),
        (Format::Klusters, klusters::is_klusters),
        (Format::Spikeglx, spikeglx::is_spikeglx),
        (Format::Openephys, open_ephys::is_open_ephys),
    ];
    let Some((found, _)) = programs.into_iter().find(|(_, fits)| fits(path)) else {
        bail!(
            "the folder is not one of Phy, suite2p, Zarr, Klusters, SpikeGLX or Open Ephys; name a file or a \
             folder in it"
        );
    };
    if found == Format::Zarr {
        return tree(zarr::read(path, log)?, found, request);
    }
    Ok(Source { format: choose_format(found, &[found], request)?, content: Content::Path(path.to_owned()) })
}

/// Decompresses gzip in pieces and claims memory for each, so that a small file cannot exhaust the memory.
fn gunzip(packed: &[u8], log: &dyn Log) -> Result<Vec<u8>> {
    const PIECE: u64 = 1 << 27;
    let (mut decoder, mut bytes) = (MultiGzDecoder::new(packed), Vec::new());
    while (&mut decoder).take(PIECE).read_to_end(&mut bytes).context("the gzip data is cut short or damaged")? as u64
        == PIECE
    {
        log.reserve(PIECE as f64 / 2.0)?;
    }
    Ok(bytes)
}

fn text(bytes: Bytes, extension: &str, request: &Request, log: &dyn Log) -> Result<Source> {
    log.reserve(bytes.len() as f64 / 2.0)?;
    request.mark_used(&["encoding"]);
    if request.text.encoding.is_none() && encoding::is_legacy(&bytes) {
        log.warn("the text is not UTF-8, and is read as Windows-1252; `encoding` overrides this".to_owned());
    }
    let text = encoding::decode_as(&bytes, request.text.encoding.as_deref())?;
    drop(bytes);
    if request.format.map_or_else(|| fmci::is_fmci(&text), |format| format == Format::Fmci) {
        return Ok(Source { format: Format::Fmci, content: Content::Text(text) });
    }
    let plain = if nest::is_nest(&text, extension) { Format::Nest } else { Format::Csv };
    request.mark_used(&["decimal_mark", "header_line", "separator"]);
    sheet(delimited::read(&text, extension, &request.text)?, plain, request, log)
}

/// The source for a grid. Its format is that of the program that wrote it, if recognised, and otherwise `plain`.
fn sheet(grid: Grid, plain: Format, request: &Request, log: &dyn Log) -> Result<Source> {
    let allowed = [plain, Format::Csv, Format::Axion, Format::Inscopix, Format::Imagej, Format::Nest];
    let found = if axion::is_axion(&grid) {
        Format::Axion
    } else if inscopix::has_statuses(&grid) {
        Format::Inscopix
    } else {
        plain
    };
    let format = choose_format(found, &allowed, request)?;
    let sheet = match format {
        Format::Axion => axion::sheet(grid, &request.text)?,
        Format::Inscopix if found == Format::Inscopix => inscopix::sheet(grid, request, log)?,
        Format::Nest => nest::sheet(grid, &request.text, log)?,
        _ => Sheet::of_grid(grid, &request.text, log)?,
    };
    let format = if request.format.is_none() && imagej::is_imagej(&sheet) { Format::Imagej } else { format };
    Ok(Source { format, content: Content::Sheet(sheet) })
}

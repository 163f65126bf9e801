//! NumPy's `.npz` archives. An array is inflated only when it is asked for.

use std::io::{Cursor, Read};

use anyhow::{Context as _, Result, bail, ensure};
use bytes::Bytes;
use zip::ZipArchive;

use super::array;
use super::node::Node;
use super::npy;
use crate::formats::log::{Log, MemoryClaims};

/// Deflate packs at most this many bytes into one.
const MAX_COMPRESSION_RATIO: u64 = 1032;

/// The arrays of an archive as a group, or the matrix that `scipy.sparse.save_npz` has put in them.
pub fn read(bytes: Bytes, log: &dyn Log) -> Result<Node> {
    let limit = MAX_COMPRESSION_RATIO.saturating_mul(bytes.len() as u64);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).context("not a readable zip archive")?;
    let (mut members, claims) = (Vec::new(), MemoryClaims::new(log));
    for index in 0..archive.len() {
        let own = archive.clone();
        let member = archive.by_index(index).context("the archive is damaged")?;
        let Some(name) = member.name()?.strip_suffix(".npy").map(str::to_owned) else { continue };
        ensure!(
            member.size() <= limit,
            "`{name}` claims to be far larger than the archive can hold: the file is damaged"
        );
        let fetch = move |count: usize| {
            let mut content = Vec::new();
            own.clone()
                .by_index(index)?
                .take(count as u64)
                .read_to_end(&mut content)
                .context("the archive is damaged")?;
            Ok(content.into())
        };
        let node = npy::of_stream(fetch, member.size() as usize, None, &claims);
        members.push((name, node.unwrap_or_else(Node::of_error)));
    }
    if members.is_empty() {
        bail!("the zip archive holds no NumPy arrays; unpack it, and name the file inside");
    }
    let root = Node::group(members);
    match root.get("format").and_then(Node::texts).as_deref() {
        Some([form]) if root.get("shape").is_some() && root.get("data").is_some() => sparse(&root, form, log),
        _ => Ok(root),
    }
}

fn sparse(root: &Node, form: &str, log: &dyn Log) -> Result<Node> {
    let values = |name: &str| root.values_at(name, log);
    let &[rows, columns] = &values("shape")?[..] else { bail!("only a sparse array with two sides is read") };
    let (rows, columns) = (rows as usize, columns as usize);
    log.reserve(6.0 * root.required("data")?.size())?;
    let compressed = || array::compressed_entries(&values("indptr")?, &values("indices")?, &values("data")?);
    let entries = match form {
        "csc" => compressed()?,
        "csr" => compressed()?.into_iter().map(|(column, row, value)| (row, column, value)).collect(),
        "coo" => (values("row")?.into_iter().zip(values("col")?).zip(values("data")?))
            .map(|((row, column), value)| (row as usize, column as usize, value))
            .collect(),
        _ => bail!("a sparse matrix in the form `{form}` is not read; save it as csr, csc or coo"),
    };
    Node::sparse(rows, columns, entries)
}

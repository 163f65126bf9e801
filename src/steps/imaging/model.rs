//! The weights of a learned detector as the table `model`.
//!
//! The table's first row names the format and gives its version, the second is a checksum, and the weights follow. It
//! is a plain table so that it can be published, kept as CSV or Parquet, and read back by `read-table`.

use anyhow::{Context as _, Result, bail, ensure};

use crate::kind::{Context, Input, Output};
use crate::neuro::detection::learned::Network;
use crate::table::{self, Column, Table};
use crate::text;

pub const OUTPUT: Output = Output::new(
    "model",
    "The detector, for the `model` of `preprocess`: `parameter`, `value`. Its rows are the format's version, a checksum and the weights.",
);

pub const INPUT: Input = Input {
    key: "model",
    about: "For `learned`, the detector of a `train-detector` step. By default, one that was trained on simulations.",
    tables: &["model"],
    required: false,
};

const FORMAT: &str = "spikerun-detector";
/// Any change to the network, or to what it is given, needs a new version.
const VERSION: f64 = 1.0;
const HEADER_ROWS: usize = 2;

/// The default detector, which is the `model` of the bundled experiment `simulated-detector`.
const SHIPPED: &str = include_str!("model.csv");

pub fn table(network: &Network) -> Table {
    let layers = Network::layers().flat_map(|(name, weights)| std::iter::repeat_n(name, weights.len()));
    // Each weight is rounded to the shortest decimal that gives the same `f32`. That keeps a CSV file small, and
    // survives any program that rewrites the file.
    let weights = network.weights().iter().map(|weight| weight.to_string().parse().unwrap_or(f64::NAN));
    Table::new()
        .with("parameter", Column::texts([FORMAT.to_owned(), "checksum".to_owned()].into_iter().chain(layers)))
        .with("value", Column::floats([VERSION, checksum(network)].into_iter().chain(weights)))
}

/// The network at the input `model`, or else the one that ships with the program.
pub fn read(context: &Context) -> Result<Network> {
    if !context.has(INPUT.key) {
        return from_table(&table::csv::read(SHIPPED, &[])?.0);
    }
    from_table(&context.table(INPUT.key, "model")?).context("the input `model`")
}

fn from_table(table: &Table) -> Result<Network> {
    let is_model = table.texts("parameter").is_ok_and(|names| table.rows() > 0 && names.get(0) == Some(FORMAT));
    ensure!(
        is_model,
        "the table is not a detector: its first `parameter` is not `{FORMAT}`; `train-detector` makes one"
    );
    let values = table.numbers("value").context("the detector is damaged")?;
    if values[0] != VERSION {
        bail!(
            "the detector has the format's version {}, and this program reads version {VERSION}; train it again",
            text::number(values[0])
        );
    }
    let rows = HEADER_ROWS + Network::WEIGHTS;
    ensure!(values.len() == rows, "the table has {} rows, and one whole detector has {rows}", values.len());
    let mut network = Network::zero();
    network.weights_mut().iter_mut().zip(&values[HEADER_ROWS..]).for_each(|(weight, &value)| *weight = value as f32);
    if let Some(at) = network.weights().iter().position(|weight| !weight.is_finite()) {
        bail!("the detector is damaged: row {} has no finite `value`", HEADER_ROWS + at + 1);
    }
    ensure!(checksum(&network) == values[1], "the detector is damaged: its weights do not match its checksum");
    Ok(network)
}

/// A CRC-32 of the weights, which a float holds exactly.
fn checksum(network: &Network) -> f64 {
    let mut sum = flate2::Crc::new();
    // Adding 0 turns -0 into 0, since a text file need not tell them apart.
    network.weights().iter().for_each(|weight| sum.update(&(weight + 0.0).to_le_bytes()));
    sum.sum().into()
}

//! The formats that are read, under the names that the key `format` gives them.

use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// Text with commas, semicolons, tabs, bars or spaces between its cells.
    Csv,
    /// A Parquet table.
    Parquet,
    /// An Excel workbook.
    Xlsx,
    /// An Excel 97-2003 workbook.
    Xls,
    /// A MATLAB file of version 5 to 7.3.
    Mat,
    /// Any HDF5 file.
    Hdf5,
    /// A NumPy array.
    Npy,
    /// An archive of NumPy arrays.
    Npz,
    /// A Python pickle of arrays, lists and dictionaries.
    Pickle,
    /// A Zarr folder, such as Minian's.
    Zarr,
    /// Neurodata Without Borders 2.
    Nwb,
    /// HDF5 with `spikes` and `sCount`, from a multi-electrode array.
    Mea,
    /// A spike list from Axion's AxIS.
    Axion,
    /// The output of a NEST spike recorder.
    Nest,
    /// A Phy or Kilosort folder.
    Phy,
    /// The text of the Ikegaya laboratory's fMCI archive.
    Fmci,
    /// A NeuroExplorer file.
    Nex,
    /// A Plexon `.plx` file.
    Plx,
    /// The `.res` and `.clu` files of Klusters and NeuroScope.
    Klusters,
    /// HDF5 from Multi Channel Systems.
    Mcs,
    /// A SpikeGLX `.bin` file with its `.meta` file.
    Spikeglx,
    /// A recording in Open Ephys's binary format.
    Openephys,
    /// A suite2p folder, or its `Fall.mat`.
    Suite2p,
    /// The HDF5 that CaImAn saves.
    Caiman,
    /// An Inscopix cell set.
    Isxd,
    /// Traces or events exported by Inscopix software.
    Inscopix,
    /// A Multi Measure table from ImageJ.
    Imagej,
    /// Binary samples with the channels interleaved.
    Raw,
}

impl Format {
    /// The name by which the key `format` selects this format.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

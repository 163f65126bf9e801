//! Recognises common formats that are not read, and advises how to convert them.

/// The first bytes of a format, what it is, and what to do with it.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"\x89HDF\r\n", "a gzipped HDF5 file", "unpack it"),
    (b"II*\0", "a TIFF image", "extract traces from it first, as suite2p does"),
    (b"II+\0", "a TIFF image", "extract traces from it first, as suite2p does"),
    (b"MM\0*", "a TIFF image", "extract traces from it first, as suite2p does"),
    (b"ZISRAWFILE", "a Zeiss image", "extract traces from it first, as suite2p does"),
    (b"\xDA\xCE\xBE\x0A", "a Nikon image", "extract traces from it first, as suite2p does"),
    (b"ARROW1", "a Feather or Arrow file", "save it as Parquet"),
    (b"FEA1", "a Feather file", "save it as Parquet"),
    (b"CDF\x01", "a NetCDF 3 file", "save it as NetCDF 4, which is HDF5"),
    (b"CDF\x02", "a NetCDF 3 file", "save it as NetCDF 4, which is HDF5"),
    (b"CDF\x05", "a NetCDF 3 file", "save it as NetCDF 4, which is HDF5"),
    (b"# Created by Octave", "Octave's text format", "save it with `save -v7`"),
    (b"Octave-1-", "Octave's binary format", "save it with `save -v7`"),
    (b"RDX2\n", "an R workspace", "save the table with `write.csv`"),
    (b"RDX3\n", "an R workspace", "save the table with `write.csv`"),
    (b"X\n\0\0\0", "an R object", "save the table with `write.csv`"),
    (b"SQLite format 3", "an SQLite database", "export the table as CSV"),
    (b"ABF ", "an Axon file", "export it as text, or convert it to NWB"),
    (b"ABF2", "an Axon file", "export it as text, or convert it to NWB"),
    (b"AxionBio", "Axion's own format", "export a spike list from AxIS"),
    (b"MCSSTRM", "an MC_Rack file", "convert it to HDF5 with Multi Channel DataManager"),
    (b"NEURALEV", "a Blackrock file", "convert it to NWB"),
    (b"NEURALCD", "a Blackrock file", "convert it to NWB"),
    (b"BREVENTS", "a Blackrock file", "convert it to NWB"),
    (b"BRSMPGRP", "a Blackrock file", "convert it to NWB"),
    (b"######## Neuralynx", "a Neuralynx file", "convert it to NWB"),
    (b"\x02\x27\x91\xC6", "an Intan file", "convert it to NWB"),
    (b"\xAC\x27\x91\xD6", "an Intan file", "convert it to NWB"),
    (b"header.format = 'Open Ephys", "Open Ephys's old format", "convert it to NWB or to Open Ephys binary"),
    (b"TDSm", "a LabVIEW TDMS file", "export it as CSV or HDF5"),
    (b"BZh", "a bzip2 file", "unpack it"),
    (b"\xFD7zXZ", "an xz file", "unpack it"),
    (b"\x28\xB5\x2F\xFD", "a Zstandard file", "unpack it"),
];

/// The error message for a file that starts with these bytes, if they show a format that is not read.
pub fn advice(start: &[u8]) -> Option<String> {
    let has_at = |place: usize, part: &[u8]| start.get(place..).is_some_and(|rest| rest.starts_with(part));
    let (what, remedy) = match SIGNATURES.iter().find(|(signature, ..)| start.starts_with(signature)) {
        Some(&(_, what, remedy)) => (what, remedy),
        None if start.starts_with(b"MATLAB ") => return Some("the MATLAB file is cut short or damaged".to_owned()),
        None if start.starts_with(b"version https://git-lfs") => {
            return Some("this is a Git LFS pointer, and not the data; run `git lfs pull`".to_owned());
        }
        None if start
            .trim_ascii_start()
            .get(..14)
            .is_some_and(|start| start.eq_ignore_ascii_case(b"<!doctype html")) =>
        {
            return Some("this is a web page, and not the data that it links to".to_owned());
        }
        None if has_at(10, b"PLEXON") => ("a Plexon PL2 file", "export it as .plx or .nex"),
        None if has_at(2, b"(C) CED") || has_at(0, b"S64") => ("a Spike2 file", "export it for MATLAB"),
        None if is_matlab_4(start) => ("a MATLAB 4 file", "save it with `save -v7`"),
        None => return None,
    };
    Some(format!("this is {what}, which is not read; {remedy}"))
}

/// A MATLAB 4 file starts with a type, rows, columns, a flag for complex numbers, and the length of the name that
/// follows.
fn is_matlab_4(start: &[u8]) -> bool {
    let Some((header, rest)) = start.split_first_chunk::<20>() else { return false };
    [u32::from_le_bytes, u32::from_be_bytes].into_iter().any(|number| {
        let word = |place: usize| number(header.as_chunks().0[place]) as usize;
        let is_name = |name: &[u8]| matches!(name, [first, .., 0] if first.is_ascii_alphabetic());
        word(0) % 1000 <= 52
            && word(0) < 5000
            && word(3) <= 1
            && word(4) <= 64
            && rest.get(..word(4)).is_some_and(is_name)
    })
}

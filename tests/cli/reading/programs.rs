//! The files of sorters, imaging pipelines and acquisition systems, as `samples/write_programs.py` wrote them.

use super::*;
use crate::project::files_under;

fn program(kind: &str, name: &str, keys: &str) -> Project {
    sample(kind, &format!("programs/{name}"), keys)
}

#[test]
fn every_program_gives_the_same_spikes_with_no_warning() {
    let cases = [
        ("units.nex", ""),
        ("units.nex5", ""),
        ("mcs.h5", ""),
        ("trains.pkl", "time_unit = 's'"),
        ("events.xls", ""),
        ("mixed.parquet", ""),
        ("tables.mat", "variable = 'events'"),
        ("tables73.mat", ""),
        ("cells.mat", "variable = 'spikes(:,2)'; time_unit = 's'"),
        ("pandas.h5", "variable = 'events'"),
        ("unusual.h5", "variable = 'named'"),
        ("unusual.h5", "variable = 'maxwell'; rate_hz = 100"),
    ];
    for (name, keys) in cases {
        assert_eq!(quietly(&program("spikes", name, keys), "spikes"), SPIKES, "{name}: {keys}");
    }
    assert_eq!(quietly(&program("spikes", "units.plx", ""), "spikes").replace("SPK05_", ""), SPIKES);
    assert_eq!(quietly(&program("spikes", "units.plx", "labels = ['unsorted']"), "spikes"), "SPK05_0 0.05");
}

#[test]
fn every_program_gives_the_same_traces_with_no_warning() {
    let cases = [
        ("Fall.mat", "", Some(POSITIONS)),
        ("Fall.mat", "variable = 'F'; rate_hz = 10; neuropil = 0.7", Some(POSITIONS)),
        ("caiman.hdf5", "", Some(POSITIONS)),
        ("caiman.hdf5", "variable = 'C'", Some(POSITIONS)),
        ("cells.isxd", "", Some("1 0, 2 0, 0 1")),
        ("mcs.h5", "", None),
        ("minian2", "rate_hz = 20", None),
        ("minian3/C.zarr", "rate_hz = 20", None),
        ("objects.npy", "rate_hz = 10", None),
        ("indexed.parquet", "", None),
        ("pandas.h5", "variable = 'frames'", None),
        ("pandas.h5", "variable = 'appendable'", None),
        ("unusual.h5", "variable = 'blosc'; rate_hz = 10", None),
        ("unusual.h5", "variable = 'zstd'; rate_hz = 10", None),
        ("unusual.h5", "variable = 'latest/lz4'; rate_hz = 10", None),
        ("unusual.h5", "variable = 'virtual'; rate_hz = 10", None),
    ];
    for (name, keys, positions) in cases {
        let project = program("traces", name, keys);
        assert_eq!(quietly(&project, "traces"), TRACES, "{name}: {keys}");
        assert_eq!(neurons(&project, &["neuron"]), "1, 2, 3", "{name}: {keys}");
        assert_eq!(neurons(&project, &["x", "y"]), positions.unwrap_or("- -, - -, - -"), "{name}: {keys}");
    }
    assert_eq!(quietly(&program("traces", "tables.mat", "variable = 'frames'"), "traces"), TRACES);
}

#[test]
fn ids_of_18_digits_keep_every_one() {
    let expected = SPIKES.replace("1 0.", "864691135000000001 0.").replace("3 0", "864691135000000003 0");
    for (name, keys) in [("long.npz", "variable = 'time_s'"), ("events.pkl", ""), ("unusual.h5", "variable = 'long'")] {
        assert_eq!(whole(&program("spikes", name, keys), "spikes"), expected, "{name}");
    }
    assert_eq!(
        whole(&program("network", "long.npz", "variable = 'edges'"), "edges"),
        "864691135000000001 864691135000000003 1 true"
    );
}

#[test]
fn cells_of_neurons_and_trials_are_not_all_taken_for_neurons() {
    fails(&program("spikes", "cells.mat", "variable = 'spikes'; time_unit = 's'"))
        .says("3 x 2 cells")
        .says("spikes(:,1)");
}

#[test]
fn the_padding_of_a_short_plane_is_missing_and_another_share_of_neuropil_is_reported() {
    let project = program("traces", "padded.mat", "");
    project
        .run()
        .says("the last frames of 1 ROI with zeros")
        .says("subtracted 0.5 times the neuropil, and 0.7 is used");
    assert_eq!(whole(&project, "traces"), TRACES.replace("4 2", "4 -"));
}

#[test]
fn the_verdicts_in_an_nwb_file_are_honoured() {
    let project = program("spikes", "curated.nwb", "");
    project.run().says("left out 1 unit marked noise").says("0.6 to 0.8 s, 5 to 6 s");
    assert_eq!(whole(&project, "spikes"), SPIKES);
    assert_eq!(neurons(&project, &["x", "y"]), "10 20, 50 60");
    assert_eq!(whole(&program("spikes", "curated.nwb", "labels = ['mua']"), "spikes"), "3 0, 3 0.4");

    assert_eq!(quietly(&program("table", "curated.nwb", "variable = 'invalid_times'"), "table"), "0 0.6 0.8, 1 5 6");

    let project = program("traces", "curated.nwb", "neuropil = 0.5");
    assert_eq!(whole(&project, "traces"), TRACES);
    assert_eq!(neurons(&project, &["x", "y"]), POSITIONS);
    project.replace("neuropil = 0.5", "keep_rejected = true").run().says("is not subtracted");
    assert_eq!(neurons(&project, &["neuron"]), "0, 1, 2, 3");
    assert_eq!(whole(&program("traces", "curated.nwb", "variable = 'voltage'"), "traces"), TRACES);
}

#[test]
fn klusters_gives_the_sorted_clusters_of_one_shank_or_of_all() {
    let project = Project::new(&step("spikes", Path::new("rat/day.res.1"), ""));
    project.write("rat/day.res.1", "10\n20\n30\n40\n").write("rat/day.clu.1", "4\n0\n2\n1\n3\n");
    fails(&project).says("set `rate_hz`");
    let settings = "<video><samplingRate>30</samplingRate></video><acquisitionSystem><samplingRate>100</samplingRate>";
    assert_eq!(quietly(project.write("rat/day.xml", settings), "spikes"), "2 0.2, 3 0.4");
    project.write("rat/day.res.2", "50\n").replace("rat/day.res.1", "rat");
    fails(&project).says("`day.clu.2`, which gives the neuron of each spike");
    assert_eq!(quietly(project.write("rat/day.clu.2", "1\n2\n"), "spikes"), "1_2 0.2, 1_3 0.4, 2_2 0.5");
}

fn samples(values: &[i16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

#[test]
fn spikeglx_gives_volts_by_each_channels_own_gain_without_the_sync_channel() {
    let meta = "typeThis=imec\r\nnSavedChans=3\r\nimSampRate=4\r\nimAiRangeMax=0.5\r\nfileSizeBytes=12\r\nimDatPrb_type=0\r\n\
        acqApLfSy=3,3,1\r\nsnsApLfSy=2,0,1\r\nsnsSaveChanSubset=0,2,6\r\n\
        ~imroTbl=(0,3)(0 0 0 2 50 1)(1 0 0 8 50 1)(2 0 0 4 50 1)\r\n~snsGeomMap=(NP1000,2,250,70)(0:27:0:1)(1:59:20:1)\r\n";
    let project = Project::new(&step("traces", Path::new("run/g0.ap.bin"), ""));
    project.write("run/g0.ap.bin", samples(&[512, 512, 64, -1024, 2048, 0])).write("run/g0.ap.meta", meta);
    assert_eq!(quietly(&project, "traces"), "0 0.25 0.125, 0.25 -0.5 0.5");
    assert_eq!(neurons(&project, &["neuron", "x", "y"]), "AP0 27 0, AP2 309 20");

    let low_band = meta.replace("2,0,1", "0,2,1").replace("0,2,6", "3:4,6").replace(" 50 1", " 1 1");
    project.write("run/g0.lf.bin", samples(&[512, 0, 0, 0, 1024, 0])).write("run/g0.lf.meta", low_band);
    assert_eq!(quietly(project.replace("run/g0.ap.bin", "run"), "traces"), "0 0.25 0.125, 0.25 -0.5 0.5");
    assert_eq!(quietly(project.replace("'run'", "'run'\nvariable = 'lf'"), "traces"), "0 0.5 0, 0.25 0 1");
    project.write("run/g0.lf.bin", samples(&[1, 2, 3])).run().says("a size of 12 bytes, and the `.bin` file has 6");
    fails(project.write("run/g0.lf.meta", meta.replace("nSavedChans=3", "nSavedChans=9999999999")))
        .says("does not add up");
}

#[test]
fn open_ephys_gives_the_electrodes_of_a_stream_in_volts() {
    let structure = r#"{"continuous": [{"folder_name": "Board-100.Rhythm/", "sample_rate": 4.0, "num_channels": 3, "channels": [
        {"channel_name": "CH1", "bit_volts": 250000, "units": "uV"}, {"channel_name": "CH2", "bit_volts": 500, "units": "mV"},
        {"channel_name": "ADC1", "bit_volts": 2, "units": "V"}]}]}"#;
    let recording = "day/Record Node 101/experiment1/recording1";
    let project = Project::new(&step("traces", Path::new("day"), ""));
    project.write(&format!("{recording}/structure.oebin"), structure);
    project.write(&format!("{recording}/continuous/Board-100.Rhythm/continuous.dat"), samples(&[1, 2, 3, -4, 5, 6]));
    assert_eq!(quietly(&project, "traces"), "0 0.25 1, 0.25 -1 2.5");

    let numbers = npy("{'descr': '<i2', 'fortran_order': False, 'shape': (2,)}", &samples(&[8, 12]));
    project.write(&format!("{recording}/continuous/Board-100.Rhythm/sample_numbers.npy"), numbers);
    project.replace("'day'", &format!("'{recording}/structure.oebin'\nkeep_rejected = true"));
    project.run().says("at 2 s on the clock of the events").says("3 samples were lost");
    assert_eq!(whole(&project, "traces"), "0 0.25 1 6, 0.25 -1 2.5 12");
    fails(project.write(&format!("{recording}/structure.oebin"), structure.replace("Board-100.Rhythm/", "../..")))
        .says("names a folder outside the recording");
}

#[test]
fn a_large_array_stays_in_its_file_in_either_order() {
    let (channels, frames) = (3, 60_000);
    let value = |channel: usize, frame: usize| ((frame * (7 + channel)) % 251) as i16;
    let interleaved: Vec<i16> =
        (0..frames).flat_map(|frame| (0..channels).map(move |channel| value(channel, frame))).collect();
    let by_channel: Vec<i16> =
        (0..channels).flat_map(|channel| (0..frames).map(move |frame| value(channel, frame))).collect();
    let array = |order: &str, values: &[i16]| {
        npy(&format!("{{'descr': '<i2', 'fortran_order': {order}, 'shape': ({channels}, {frames})}}"), &samples(values))
    };
    for (content, keys) in
        [(samples(&interleaved), "channels = 3"), (array("True", &interleaved), ""), (array("False", &by_channel), "")]
    {
        let project = reading("traces", &content, &format!("rate_hz = 1000; select = [2, 3]; {keys}"));
        project.run();
        let cached: u64 = files_under(&project.path("cache")).iter().map(|file| file.metadata().unwrap().len()).sum();
        assert!((1..content.len() as u64).contains(&cached), "the cache holds {cached} bytes");
        assert!(
            project.table("it.traces").numbers("3").into_iter().eq((0..frames).map(|frame| f64::from(value(2, frame))))
        );
    }
}

#[test]
fn a_known_format_that_is_not_read_is_named_with_what_to_export() {
    let cases: [(&[u8], &str); 4] = [
        (b"ARROW1\0\0\xFF\xFF", "save it as Parquet"),
        (b"CDF\x01\0\0\0\0", "NetCDF 3"),
        (b"# Created by Octave 8.4.0\n# name: x\n1 2\n", "save -v7"),
        (b"\0\0\0\0\x01\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0x\0\0\0\0\0\0\0\xF0\x3F", "MATLAB 4"),
    ];
    for (content, advice) in cases {
        assert!(!fails(&reading("traces", content, "")).says(advice).stderr.contains("raw"));
    }
}

#[test]
fn a_zarr_chunk_without_a_file_holds_the_fill_value() {
    for (dtype, fill, expected) in [("<f2", "1.5", "1.5"), (">f2", "-2", "-2"), ("<f4", "0.25", "0.25")] {
        let project = crate::project::Project::new(&super::step("traces", "data.zarr".as_ref(), "rate_hz = 1"));
        let array = format!(
            r#"{{"zarr_format": 2, "shape": [2], "chunks": [2], "dtype": "{dtype}", "fill_value": {fill},
                "order": "C", "compressor": null, "filters": null}}"#
        );
        project.write("data.zarr/.zarray", array);
        assert_eq!(super::whole(&project, "traces"), format!("0 {expected}, 1 {expected}"));
    }
}

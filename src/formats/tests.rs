//! Damages a sample of every format at random, and checks that no reader panics or allocates memory without claiming
//! it.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::arrays::variable::Variable;
use super::log::Log;
use super::read;
use super::request::{Request, TimeUnit};
use super::source::{self, Content, Source};
use crate::neuro::random::Stream;

/// Allows far more memory than any sample needs, and far less than a damaged size would.
struct Frugal;

impl Log for Frugal {
    fn note(&self, _: String) {}

    fn warn(&self, _: String) {}

    fn reserve(&self, numbers: f64) -> Result<()> {
        ensure!(numbers < 1e5, "too large");
        Ok(())
    }
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/reading/samples").join(name)
}

fn damage(original: &[u8], stream: Stream) -> Vec<u8> {
    const TOKENS: [&[u8]; 12] = [
        b"\xFF\xFF\xFF\x7F",
        b"\xFF\xFF\xFF\xFF",
        b"\0\0\0\0",
        b"\"",
        b"\n",
        b",",
        b";",
        b":",
        b"1e999",
        b"nan",
        b"-",
        "é".as_bytes(),
    ];
    let mut bytes = original.to_vec();
    for edit in 0..=stream.below(0, 3) as u64 {
        let draw = stream.child(edit + 1);
        let (place, token) = (draw.below(0, bytes.len()), TOKENS[draw.below(1, TOKENS.len())]);
        let end = (place + token.len()).min(bytes.len());
        match draw.below(2, 8) {
            0 => bytes.truncate(place),
            1 => drop(bytes.drain(place..end)),
            2 => drop(bytes.splice(place..place, token.iter().copied())),
            3 | 4 => drop(bytes.splice(place..end, token.iter().copied())),
            _ => bytes[place..end].iter_mut().take(1).for_each(|byte| *byte ^= 1 << draw.below(3, 8)),
        }
    }
    bytes
}

/// Reads everything that could be in a file, and counts the readings that succeed.
fn read_all(open: impl Fn(&Request) -> Result<Source>, request: &Request) -> usize {
    let Ok(source) = open(request) else { return 0 };
    let mut variables = vec![request.variable.clone()];
    if let Content::Tree(root) = &source.content {
        let children = Variable::root(root).children();
        let grandchildren: Vec<Variable> = children.iter().flat_map(Variable::children).collect();
        let deeper: Vec<Variable> = grandchildren.iter().flat_map(Variable::children).collect();
        variables.extend(
            children.into_iter().chain(grandchildren).chain(deeper).take(24).map(|variable| Some(variable.path)),
        );
    }
    let successes = |variable: Option<String>| {
        let request = Request { variable, ..request.clone() };
        let outcomes = [
            read::spikes(&source, &request, &Frugal).is_ok(),
            read::traces(&source, &request, &Frugal).is_ok(),
            read::network(&source, &request, &Frugal).is_ok(),
            read::table(&source, &request, &Frugal).is_ok(),
            read::positions(&source, &request, 3, &Frugal).is_ok(),
        ];
        outcomes.into_iter().filter(|&is_ok| is_ok).count()
    };
    variables.into_iter().map(successes).sum()
}

fn request() -> Request {
    Request { rate_hz: Some(10.0), time_unit: Some(TimeUnit::S), ..Request::default() }
}

fn survives(name: &str, original: &[u8], rounds: u64, read: impl Fn(Vec<u8>) -> usize) {
    assert!(read(original.to_vec()) > 0, "{name} is not read even undamaged");
    for seed in 0..rounds {
        let outcome = catch_unwind(AssertUnwindSafe(|| read(damage(original, Stream(seed)))));
        assert!(outcome.is_ok(), "{name}, damaged with seed {seed}");
    }
}

fn survives_in_memory(name: &str, original: &[u8], rounds: u64, request: &Request) {
    survives(name, original, rounds, |bytes| {
        read_all(|request| source::from_bytes(bytes.clone().into(), name, request, &Frugal), request)
    });
}

#[test]
fn damaged_text_never_panics() {
    let texts = [
        (
            "fmci.txt",
            "Total No of Frames = 9 (1 frame = 0.1 sec)\n\nCell No. X Y N Frames\nCell#1 1.5 2 002 : 1 4\nCell#2 \
             3 4 000 :\n",
        ),
        ("events.csv", "A title\n\n\"Neuron\";Time (ms);amplitude\na;1,5;3\n\"b;c\";1.002,5;\na;7;1\n"),
        ("raster.csv", "0 1 0 0 1\n1 0 0 0 0\n0 0 2 0 0\n"),
        ("trains.csv", "a,0.1,0.5,0.7\nb,0.2\nc,0.3,0.4\n"),
        ("long.csv", "cell,time_s,dff\na,0,1\nb,0,2\na,1,3\nb,1,4\n"),
        ("matrix.csv", ",a,b,c\na,0,1,0\nb,0,0,-1\nc,nan,0,0\n"),
        ("edges.csv", "pre,post,weight,delay\n1,2,0.5,3\n2,1,,4\n"),
        (
            "axion.csv",
            "Investigator,,Time (s),Electrode,Amplitude(mV)\nPlate,1,0.1,A1_11,0.5\n,,0.2,A1_12,0.1\n\nWell \
             Information\nWell,A1\n",
        ),
        ("inscopix.csv", " , C0, C1\nTime(s)/Cell Status, accepted, rejected\n0, 1, 2\n0.1, 3, 4\n"),
        ("imagej.csv", " ,Area1,Mean1,X1,Y1,Mean(soma)\n1,4,0.5,1,2,3\n2,4,0.6,1,2,4\n"),
        ("nest.gdf", "# NEST version: 3\n4\t1.5\t\n2\t2.5\t\n"),
    ];
    for (name, text) in texts {
        survives_in_memory(name, text.as_bytes(), 3000, &request());
    }
}

#[test]
fn damaged_binary_files_never_panic() {
    let names = [
        "plain.mat",
        "packed.mat",
        "raster.npy",
        "ragged.npy",
        "records.npy",
        "events.npz",
        "sparse.npz",
        "events.csv.gz",
        "programs/Fall.mat",
        "programs/tables.mat",
        "programs/trains.pkl",
        "programs/units.nex",
        "programs/units.plx",
        "programs/cells.isxd",
    ];
    for name in names {
        survives_in_memory(
            name,
            &fs::read(sample(name)).unwrap(),
            if name == "plain.mat" { 2000 } else { 300 },
            &request(),
        );
    }
    let book = fs::read(sample("book.xlsx")).unwrap();
    survives_in_memory("book.xlsx", &book, 100, &Request { variable: Some("events".to_owned()), ..request() });
    survives_in_memory("samples.raw", &[7; 64], 100, &Request { channels: Some(4), ..request() });
}

#[test]
fn damaged_hdf5_files_never_panic() {
    let folder = tempfile::tempdir().unwrap();
    for name in [
        "plain.h5",
        "mea.h5",
        "v73.mat",
        "session.nwb",
        "programs/mcs.h5",
        "programs/caiman.hdf5",
        "programs/curated.nwb",
    ] {
        let path = folder.path().join("damaged");
        survives(name, &fs::read(sample(name)).unwrap(), 100, |bytes| {
            fs::write(&path, bytes).unwrap();
            read_all(|request| source::open(&path, name, request, &Frugal), &request())
        });
    }
}

#[test]
fn damaged_folders_never_panic() {
    for name in ["phy", "suite2p/plane0", "programs/minian2/C.zarr/C"] {
        let folder = tempfile::tempdir().unwrap();
        let mut members: Vec<_> = fs::read_dir(sample(name))
            .unwrap()
            .map(|entry| entry.unwrap())
            .map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap()))
            .collect();
        members.push(("params.py".into(), b"dtype = 'int16'\nsample_rate = 30000.\n".to_vec()));
        let write = |member, bytes: &[u8]| fs::write(folder.path().join(member), bytes).unwrap();
        members.iter().for_each(|(member, original)| write(member, original));
        for (member, original) in &members {
            survives(&format!("{name}/{}", member.display()), original, 100, |bytes| {
                write(member, &bytes);
                read_all(|request| source::open(folder.path(), name, request, &Frugal), &request())
            });
            write(member, original);
        }
    }
}

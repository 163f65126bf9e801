use super::*;
use crate::neuro::cell::{Biophysics, Cell, Protocol};
use crate::neuro::random::Stream;

const PLAIN: Options = Options { unit_um: 1.0, min_radius_um: None };
const CELL: &str = "\
# A soma of three points, a forked apical dendrite, an axon and a dendrite of no stated type
1 1 0 0 0 5 -1
2 1 0 5 0 5 1
3 1 0 -5 0 5 1
4 4 5 0 0 1.5 1
5 4 60 0 0 1 4
6 5 120 0 0 1 5
7 6 150 30 0 0.5 6
8 4 150 -30 0 0.5 6
9 2 -5 0 0 0.5 1
10 2 -90 0 0 0.5 9
11 0 0 0 5 1 1
12 0 0 0 45 1 11
";

fn error(content: &str) -> String {
    format!("{:#}", parse(content, PLAIN).unwrap_err())
}

#[test]
fn other_types_take_their_parents_part() {
    let morphology = parse(CELL, PLAIN).unwrap().morphology;
    let count = |part: Part| morphology.points.iter().filter(|point| point.part == part).count();
    assert_eq!([Part::Soma, Part::Apical, Part::Axon, Part::Basal].map(count), [3, 5, 2, 2]);
    assert_eq!(morphology.soma_area(), 100.0 * std::f64::consts::PI);
}

#[test]
fn the_layout_of_the_file_changes_nothing() {
    let size = |content: &str| {
        let morphology = parse(content, PLAIN).unwrap().morphology;
        (morphology.points.len(), morphology.soma_area(), (morphology.neurite_length() * 1e6).round())
    };
    let reversed: String = CELL.lines().rev().flat_map(|line| [line, "\n"]).collect();
    let rooted_at_a_tip = CELL.replace("5 -1\n", "5 9\n").replace("0.5 1\n", "0.5 10\n").replace("0.5 9\n", "0.5 -1\n");
    for variant in [
        reversed,
        rooted_at_a_tip,
        CELL.replace(' ', "\t"),
        format!("id,type,x,y,z,radius,parent\n{}", CELL.replace(' ', ",")),
        CELL.replace('\n', ".0 7 # more\n\n"),
        CELL.replace("5 -1\n", "5 0\n"),
    ] {
        assert_eq!(size(&variant), size(CELL), "{variant}");
    }
}

#[test]
fn each_fault_is_named_with_its_line() {
    for (old, new, message) in [
        ("5 4 60 0 0 1 4", "5 4 60 0 0 1", "line 6: it has 6 fields"),
        ("5 4 60", "5 4 sixty", "line 6: the x `sixty` is not a finite number"),
        ("5 4 60", "5 4 nan", "line 6: the x `nan` is not a finite number"),
        ("5 4 60", "5 4 1e30", "line 6: the x `1e30` is too large"),
        ("5 4 60", "5.5 4 60", "line 6: the id `5.5` is not a whole number"),
        ("5 4 60", "4 4 60", "line 6: the id 4 is already used on line 5"),
        ("60 0 0 1 4", "60 0 0 1 44", "line 6: no point has the parent's id, 44"),
        ("60 0 0 1 4", "60 0 0 1 6", "line 6: point 5 is its own ancestor"),
        ("60 0 0 1 4", "60 0 0 0 4", "line 6: the radius is 0 µm"),
        ("60 0 0 1 4", "60 0 0 900 4", "line 6: the largest radius is 900 µm"),
        ("5 4 60", "5 1 60", "line 6: this soma point (type 1) is apart from the soma on line 2"),
    ] {
        let error = error(&CELL.replace(old, new));
        assert!(error.starts_with(message), "{error}");
    }
    assert_eq!(error("# nothing\n"), "the file has no points");
    assert!(error("1 3 0 0 0 1 -1\n2 3 9 0 0 1 1").starts_with("no point has type 1"));
    assert!(error("1 1 0 0 0 5 -1\n2 3 9 0 0 1 -1\n3 3 19 0 0 1 2").starts_with("line 2: the point is not joined"));
}

#[test]
fn a_stray_fragment_is_left_out_with_a_warning() {
    let tracing = parse(&CELL.replace("0.5 1\n", "0.5 -1\n"), PLAIN).unwrap();
    assert_eq!(tracing.morphology.points.len(), 10);
    assert_eq!(
        tracing.warnings,
        ["line 10: the point is not joined to the soma (2 of 12 are not); such points are left out"]
    );
}

#[test]
fn a_mutated_file_is_refused_or_gives_a_cell_that_runs() {
    const WORDS: [&str; 16] = [
        "",
        "0",
        "1",
        "-1",
        "2",
        "5",
        "9",
        "0.001",
        "249",
        "1e308",
        "-1e-320",
        "inf",
        "9223372036854775807",
        "#",
        "\n",
        "µ",
    ];
    let protocol = Protocol { current_on: 0, current_off: 40, steps: 40, steps_per_sample: 1 };
    let mut accepted = 0;
    for case in 0..1500 {
        let mut fields: Vec<&str> = CELL.split_inclusive([' ', '\n']).collect();
        for edit in (0..=case % 3).map(|edit| Stream(case).child(edit)) {
            let (at, other) = (edit.below(0, fields.len()), edit.below(1, fields.len()));
            match edit.below(2, 4) {
                0 => fields.swap(at, other),
                1 => fields.insert(at, WORDS[edit.below(3, WORDS.len())]),
                _ => drop(fields.splice(at..=at, [WORDS[edit.below(3, WORDS.len())], " "]).collect::<Vec<_>>()),
            }
        }
        let content = fields.concat();
        match parse(&content, PLAIN) {
            Ok(Tracing { morphology, .. }) => {
                accepted += 1;
                let max_length_um = (morphology.neurite_length() / 20.0).max(20.0);
                let response =
                    Cell::new(&morphology, &Biophysics::default(), max_length_um, 0.025).respond(1.0, &protocol);
                assert!(response.samples.iter().all(|[soma_mv, _]| soma_mv.is_finite()), "{content}");
            }
            Err(error) => {
                assert!(["line ", "no point"].iter().any(|start| error.to_string().starts_with(start)), "{error}")
            }
        }
    }
    assert!((200..1300).contains(&accepted), "{accepted}");
}

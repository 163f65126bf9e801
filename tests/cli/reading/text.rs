//! Spikes and traces in text, as programs write it and as people save it.

use super::*;

const CLEAN: &str = "neuron,time_s\n1,0.1\n1,0.2\n3,0\n1,0.7\n3,0.4\n";

#[test]
fn a_file_as_people_save_it_gives_the_same_spikes_as_a_clean_one() {
    let utf16: Vec<u8> =
        format!("\u{FEFF}{}", CLEAN.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        CLEAN.to_owned(),
        format!("\u{FEFF}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r").trim_end().to_owned(),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "   "),
        format!("sep=|\n{}", CLEAN.replace(',', "|")),
        format!("Slice 4, day 2\nRate,30000\n\n{}\n,\n", CLEAN.replace('\n', ",,\n\n")),
        format!("# {CLEAN}# the end\n"),
        " Time (ms) , \"Cell ID\"\n100, \"1\"\n200, 1\n0, 3\n700, 1\n400, 3\n".to_owned(),
        ",unit,spikeTime_s\n0,1.0,1e-1\n1,1.0,.2\n2,3.0,0\n3,1,+0.7\n4,3.0,0.40\n".to_owned(),
    ];
    let legacy = b"Neuron;Time (\xB5s)\n1;100.000,0\n1;200.000\n3;0\n1;700.000\n3;400.000\n".to_vec();
    for content in texts.map(String::into_bytes).into_iter().chain([utf16, legacy]) {
        assert_eq!(whole(&reading("spikes", &content, ""), "spikes"), SPIKES, "{}", String::from_utf8_lossy(&content));
    }
}

#[test]
fn every_layout_gives_the_same_spikes() {
    let layouts = [
        ("0.1 1\n0.2 1\n0 3\n0.7 1\n0.4 3\n", "time_unit = 's'"),
        ("1,1\n1,2\n3,0\n1,7\n3,4\n", "rate_hz = 10"),
        ("neuron,frame\n1,1\n1,2\n3,0\n1,7\n3,4\n", "rate_hz = 10"),
        ("who,when\n1,100\n1,200\n3,0\n1,700\n3,400\n", "neuron_column = 'who'; time_column = 2; time_unit = 'ms'"),
        ("0,1,1,0,0,0,0,1\n0,0,0,0,0,0,0,0\n1,0,0,0,1,0,0,0\n", "rate_hz = 10"),
        ("0,1,2,3,4,5,6,7\n0,1,1,0,0,0,0,1\n0,0,0,0,0,0,0,0\n1,0,0,0,1,0,0,0\n", "rate_hz = 10"),
        ("time_s,1,2,3\n0,0,0,1\n0.1,1,0,0\n0.2,1,0,0\n0.3,0,0,0\n0.4,0,0,1\n0.5,0,0,0\n0.6,0,0,0\n0.7,1,0,0\n", ""),
        ("0.1,0.2,0.7\nNaN,NaN,NaN\n0,0.4\n", "time_unit = 's'"),
        ("1,3\n0.1,0\n0.2,0.4\n0.7,\n", "time_unit = 's'; header_line = 1"),
    ];
    for (content, keys) in layouts {
        assert_eq!(whole(&reading("spikes", content, keys), "spikes"), SPIKES, "{content}");
    }
}

#[test]
fn a_bare_list_has_its_neurons_in_natural_order_whatever_the_order_of_its_rows() {
    let rows = ["n10,0.5,2", "n2,0.25,1", "007,1,3", "n2,0.125,4"];
    for rows in [rows.join("\n"), rows.into_iter().rev().collect::<Vec<_>>().join("\n")] {
        let project = reading("spikes", format!("neuron,time_s,amplitude\n{rows}"), "");
        assert_eq!(whole(&project, "spikes"), "007 1 3, n2 0.125 4, n2 0.25 1, n10 0.5 2");
    }
}

#[test]
fn columns_can_be_joined_into_a_name() {
    let project = reading("spikes", "channel,unit,time_s\n1,1,0.5\n2,1,0.25\n", "neuron_column = ['channel', 'unit']");
    assert_eq!(whole(&project, "spikes"), "1_1 0.5, 2_1 0.25");
}

#[test]
fn what_cannot_be_read_is_reported_with_its_line() {
    let cases = [
        ("spikes", "neuron,time_s\n1,abc\n1,2\n", "data: line 2, column `time_s`: `abc` is not a number"),
        ("spikes", "neuron,time_s\n1,1\n\n1,\n", "line 4, column `time_s`: the value is missing"),
        ("spikes", "neuron,time_s\n1,1\n,2\n", "line 3, column `neuron`: the name is missing"),
        ("spikes", "neuron,time_s\n1,0,5\n2,0,7\n", "line 2 has 3 cells, and the header has 2"),
        ("spikes", "neuron,time_s\n\"a,1\nb,2\n", "line 2: a quotation mark opens a cell and is never closed"),
        ("spikes", "neuron\ttime_ms\n1\t1,234\n1\t7\n", "line 2, column `time_ms`: `1,234` could mean two numbers"),
        ("spikes", "neuron,time_s,Time (s)\n1,1,2\n", "two columns are called `time_s`"),
        ("spikes", "who,time_s\na,1\n", "set `neuron_column`"),
        ("spikes", "", "the file is empty"),
        ("traces", "time_s,a,b\n0,1,2\n0.1,1,oops\n", "line 3, column `b`: `oops` is not a number"),
        ("traces", "time_s,a,b\n0,1,2\n0.1,1", "line 3 has only 2 of 3 cells"),
        ("traces", "time_s,a\n0,1\n0.2,1\n0.1,1\n", "line 4, column `time_s`: the time 0.1 does not come after 0.2"),
        ("traces", "time_s,a\n0,1\n1,inf\n", "line 3, column `a`: the value is infinite"),
        ("traces", "time_s,a,a\n0,1,2\n", "two neurons are called `a`"),
        ("traces", "1.5,x,3\n1,2,3\n4,5,6\n", "line 1, column 2: `x` is not a number"),
    ];
    for (kind, content, message) in cases {
        fails(&reading(kind, content, "")).says(message);
    }
}

#[test]
fn keys_settle_what_a_file_leaves_open() {
    let content = "neuron\ttime_ms\n1\t1,250\n";
    assert_eq!(whole(&reading("spikes", content, "decimal_mark = 'comma'"), "spikes"), "1 0.00125");
    assert_eq!(whole(&reading("spikes", content, "decimal_mark = 'point'"), "spikes"), "1 1.25");
    let japanese = b"neuron,time_s\n\x8D\xD7\x96\x45,1\n";
    reading("spikes", japanese, "").run().says("read as Windows-1252");
    assert_eq!(whole(&reading("spikes", japanese, "encoding = 'shift_jis'"), "spikes"), "細胞 1");
    reading("spikes", japanese, "encoding = 'klingon'").try_run().exits(2).says("not a known encoding");
}

#[test]
fn every_layout_gives_the_same_traces() {
    let layouts = [
        ("time_s,1,2,3\n0,1.5,0,3\n0.1,2,-1,2.5\n0.2,1,0,3\n0.3,0.5,4,2\n", ""),
        ("Fish 2\n\nFrame;Time (ms);a;b;c\n1;0;1,5;0;3\n2;100;2;-1;2,5\n3;200;1;0;3\n4;300;0,5;4;2\n", ""),
        ("1.5,2,1,0.5\n0,-1,0,4\n3,2.5,3,2\n", "rate_hz = 10"),
        ("a,1.5,2,1,0.5\nb,0,-1,0,4\nc,3,2.5,3,2\n", "rate_hz = 10"),
        (",0,1,2\n0,1.5,0,3\n1,2,-1,2.5\n2,1,0,3\n3,0.5,4,2\n", "rate_hz = 10"),
        ("0 1.5 0 3\n0.1 2 -1 2.5\n0.2 1 0 3\n0.3 0.5 4 2\n", "time_column = 1; time_unit = 's'"),
        (
            "roi,time_s,dff\nb,0,0\nb,0.1,-1\nb,0.2,0\nb,0.3,4\na,0.3,0.5\na,0,1.5\na,0.1,2\na,0.2,1\nc,0,3\nc,0.1,2.5\nc,0.2,3\nc,0.3,2\n",
            "",
        ),
    ];
    for (content, keys) in layouts {
        let project = reading("traces", content, keys);
        assert_eq!(whole(&project, "traces"), TRACES, "{content}");
        assert_eq!(neurons(&project, &["start_s", "stop_s", "frame_s"]), ["0 0.4 0.1"; 3].join(", "), "{content}");
    }
}

#[test]
fn the_shorter_side_is_the_neurons_unless_a_key_says_otherwise() {
    let content = "1.5,2,1\n0,-1,0\n";
    reading("traces", content, "rate_hz = 1").run().says("with its 2 rows as neurons; `neurons_in = \"columns\"`");
    assert_eq!(
        whole(&reading("traces", content, "rate_hz = 1; neurons_in = 'columns'"), "traces"),
        "0 1.5 2 1, 1 0 -1 0"
    );
}

#[test]
fn a_first_row_that_happens_to_count_is_not_a_header() {
    assert_eq!(whole(&reading("traces", "0,1,2,3\n4,5,6,7\n", "rate_hz = 1"), "traces"), "0 0 4, 1 1 5, 2 2 6, 3 3 7");
}

#[test]
fn missing_frames_and_gaps_are_kept_and_reported() {
    let project = reading("traces", "time_s,a,b\n0,1,\n1,NaN,2\n2,3,NA\n5,1,1\n", "");
    project.run().says("frames are missing: 1 in `a`, 2 in `b`").says("1 gap, the first after 2 s");
    assert_eq!(whole(&project, "traces"), "0 1 -, 1 - 2, 2 3 -, 5 1 1");
}

#[test]
fn remarks_and_totals_get_a_warning() {
    let project = reading("traces", "time_s,a,Remarks\n0,1,\n1,2,moved\n", "");
    project.run().says("column `Remarks` holds text and no numbers");
    assert_eq!(whole(&project, "traces"), "0 1, 1 2");
    reading("spikes", "neuron,time_s\na,1\nb,2\nTotal,3\n", "").run().says("line 4 starts with `Total`");
}

#[test]
fn traces_are_not_taken_for_spikes() {
    let content = "0.5,0,0,0.25,0\n0,0,1.5,0,0\n0,0.1,0,0,0\n0,0,0,0,0\n";
    fails(&reading("spikes", content, "rate_hz = 1")).says("use `read-traces`");
    let project = reading("spikes", content, "rate_hz = 1; layout = 'raster'");
    assert_eq!(whole(&project, "spikes"), "1 0 0.5, 1 3 0.25, 2 2 1.5, 3 1 0.1");
}

#[test]
fn positions_are_matched_by_name_or_by_order() {
    let project = reading("spikes", CLEAN, "positions = 'places.csv'");
    project.write("places.csv", "Name;X (µm);Y (µm)\n3;50;60\n2;30;40\n1;10,5;20\n").run();
    assert_eq!(neurons(&project, &["neuron", "x", "y"]), "3 50 60, 2 30 40, 1 10.5 20");
    project.write("places.csv", "10,20\n50,60\n").run();
    assert_eq!(neurons(&project, &["neuron", "x", "y"]), "1 10 20, 3 50 60");
    fails(project.write("places.csv", "1,2\n3,4\n5,6\n7,8\n")).says("4 positions for 2 neurons");
    fails(project.write("places.csv", "neuron,x,y\na,1,2\n")).says("`positions` names a, and the neurons are 1, 3");

    let project = reading("traces", "1,2,1\n4,3,4\n", "rate_hz = 1; positions = 'places.csv'");
    fails(project.write("places.csv", "neuron,x,y\n0,1,2\n1,3,4\n")).says("under other names");
}

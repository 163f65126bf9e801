//! That each kind of figure shows the data as it is.

use super::{csv, figures, noise, project, report};
use crate::project::Project;

const BLUE: &str = "#0072b2";
const VERMILION: &str = "#d55e00";
const INK: &str = "#222222";

#[test]
fn bars_show_the_mean_and_its_error_and_count_the_nulls() {
    let data = "method,rate_hz\nb,2\nb,4\nb,6\na,9\na,\n";
    let project = project(data, &["figure = 'bar'; x = 'method'; y = 'rate_hz'"]);
    let figure = &figures(&project)[0];
    assert_eq!(figure.heights(BLUE, ["0", "8"]), [0.0, 4.0, 9.0]);
    assert_eq!(figure.heights(INK, ["0", "8"]), [2.0, 6.0]);
    assert!(figure.at("b")[0] < figure.at("a")[0] && figure.words().contains(&"Rate (Hz)"));
    assert!(report(&project).contains("Left out as missing or not finite: 1 value. Mean ± SD, n = 1 to 3."));
}

#[test]
fn a_list_in_where_orders_the_categories() {
    let block = "figure = 'bar'; x = 'method'; y = 'auc'; where = { method = ['c', 'a'] }";
    let figure = &figures(&project("method,auc\na,1\nb,2\nc,3\n", &[block]))[0];
    assert!(figure.at("c")[0] < figure.at("a")[0] && !figure.words().contains(&"b"));
}

#[test]
fn a_box_has_its_quartiles_and_an_axis_that_reaches_the_outlier() {
    let data = "method,links\na,1\na,2\na,3\na,4\na,5\na,6\na,7\na,8\na,20\n";
    let figure = &figures(&project(data, &["figure = 'box'; x = 'method'; y = 'links'"]))[0];
    assert_eq!(figure.heights(BLUE, ["5", "20"]), [1.0, 3.0, 7.0, 8.0]);
}

#[test]
fn a_long_line_is_small_and_keeps_its_one_peak_and_its_gap() {
    let value = |row| match row {
        54_321 => "8".to_owned(),
        20_000..30_000 => String::new(),
        _ => format!("{:.3}", noise(row)),
    };
    let data = csv("time_s,soma_mv", 100_000, |row| format!("{row},{}", value(row)));
    let figure = &figures(&project(&data, &["figure = 'line'; x = 'time_s'; y = 'soma_mv'"]))[0];
    assert_eq!(figure.heights(BLUE, ["2", "6"]).last(), Some(&8.0));
    let line = figure.source.lines().find(|line| line.contains(BLUE)).unwrap();
    assert_eq!(line.matches('M').count(), 2);
    assert!(figure.source.len() < 30_000, "{}", figure.source.len());
}

#[test]
fn columns_of_different_units_get_their_own_panels() {
    let blocks = ["figure = 'line'; y = ['soma_mv', 'tuft_mv']", "figure = 'line'; y = ['soma_mv', 'ca_um']"];
    let figures = figures(&project("time_s,soma_mv,tuft_mv,ca_um\n0,-60,-65,0.1\n1,20,-40,0.9\n", &blocks));
    assert!(["Potential (mV)", "Soma", "Tuft", "Time (s)"].iter().all(|words| figures[0].words().contains(words)));
    assert!(figures[1].at("Soma (mV)") != figures[1].at("Ca²⁺ (µM)"));
}

#[test]
fn a_logarithmic_axis_counts_what_it_cannot_show() {
    let project =
        project("a,p\n5,0.001\n6,1\n7,0\n8,1000\n", &["figure = 'scatter'; x = 'a'; y = 'p'; y_scale = 'log'"]);
    let figure = &figures(&project)[0];
    let [low, middle, high] = ["0.01", "1", "100"].map(|label| figure.at(label)[1]);
    assert!(((low - middle) - (middle - high)).abs() < 0.5);
    assert!(report(&project).contains("not above 0: 1 value"));
}

#[test]
fn a_heatmap_puts_each_mean_in_its_row_and_column() {
    let data = "source,target,weight\nA,B,0.25\nB,C,7\nB,C,8\nC,A,-3\n";
    let figure = &figures(&project(data, &["figure = 'heatmap'"]))[0];
    let [ab, bc, ca] = ["0.25", "7.5", "−3"].map(|value| figure.at(value));
    assert!(ca[0] < ab[0] && ab[0] < bc[0], "targets run to the right");
    assert!(ab[1] < bc[1] && bc[1] < ca[1], "sources run down");
}

#[test]
fn a_network_shows_only_links_and_points_them_at_their_target() {
    let data = "source,target,weight,linked\nA,B,1,true\nB,A,-5,false\nA,C,-5,false\n";
    let figure = &figures(&project(data, &["figure = 'network'"]))[0];
    assert!(figure.points(VERMILION).is_empty());
    let points = figure.points(BLUE);
    let [_, _, _, _, tip, _, _] = points[..] else { panic!("one curve and one arrowhead, not {points:?}") };
    let distance = |name| (figure.at(name)[0] - tip[0]).hypot(figure.at(name)[1] - tip[1]);
    assert!(distance("B") < 40.0 && distance("A") > 100.0 && distance("C") > 100.0);
}

#[test]
fn a_morphology_is_undistorted_and_has_a_scale_bar() {
    let data = "part,x_um,y_um,parent_x_um,parent_y_um,radius_um\napical,0,200,0,0,1\nbasal,100,0,0,0,1\n";
    let figure = &figures(&project(data, &["figure = 'morphology'"]))[0];
    let length = |colour| match figure.points(colour)[..] {
        [.., from, to] => [to[0] - from[0], to[1] - from[1]],
        _ => panic!("no line is {colour}"),
    };
    let (apical, basal, bar) = (length(BLUE), length(VERMILION), length(INK));
    assert!((apical[1] + 2.0 * basal[0]).abs() < 2.0, "{apical:?} {basal:?}");
    let label = figure.words().into_iter().find_map(|words| words.strip_suffix(" µm")).unwrap();
    assert!((bar[0] / basal[0] * 100.0 - label.parse::<f64>().unwrap()).abs() < 1.0);
}

#[test]
fn a_raster_keeps_jobs_apart_and_shows_silent_neurons_and_jobs() {
    let project = Project::new(
        r#"
        [sweep]
        day = ["first", "second", "empty"]
        [steps.culture]
        kind = "command"
        run = ["sh", "-c", "cp $0 $1; cp $2 $3", "{files.spikes}", "{outputs.spikes}", "{files.neurons}", "{outputs.neurons}"]
        files = { spikes = "{day}.csv", neurons = "neurons.csv" }
        outputs = { spikes = "spikes.csv", neurons = "neurons.csv" }
        [[report]]
        table = "culture"
        figure = "raster"
        "#,
    );
    project.write("neurons.csv", "neuron,start_s,stop_s\nsilent,0,100\nbusy,0,100\n");
    project.write("first.csv", "neuron,time_s\nbusy,20\n").write("second.csv", "neuron,time_s\nbusy,40\n");
    project.write("empty.csv", "neuron,time_s\n");
    let figure = &figures(&project)[0];
    assert!(figure.words().contains(&"empty"));
    assert!(figure.at("silent")[1] < figure.at("busy")[1] && figure.words().contains(&"100"));
    let [first, _, second, _] = figure.points(INK)[..] else { panic!("two ticks are expected") };
    assert_eq!([first[0], second[0]], [figure.at("20")[0], figure.at("40")[0]]);
    assert!(first[1] < figure.at("second")[1] && figure.at("second")[1] < second[1]);
}

#[test]
fn recordings_are_averaged_in_time_only_when_asked() {
    let project =
        project("", &["figure = 'line'; y = 'soma_mv'", "figure = 'line'; y = 'soma_mv'; error_bars = 'range'"]);
    project.replace("data.csv", "{cell}.csv").replace("[steps.data]", "[sweep]\ncell = ['one', 'two']\n[steps.data]");
    project.write("one.csv", "time_s,soma_mv\n0,10\n1,10\n").write("two.csv", "time_s,soma_mv\n0,30\n1,30\n");
    let figures = figures(&project);
    assert!(["one", "two"].iter().all(|cell| figures[0].words().contains(cell) && !figures[1].words().contains(cell)));
    assert!(report(&project).contains("Mean and range, n = 2."));
}

#[test]
fn large_data_is_binned_into_small_files() {
    let line =
        |row: usize| format!("{0},{0},{1},{2:.4},{3:.4}", row % 500, row / 400, noise(row) * 600.0, noise(row + 1));
    let blocks = [
        "figure = 'raster'",
        "figure = 'scatter'; x = 'time_s'; y = 'weight'",
        "figure = 'heatmap'",
        "figure = 'network'",
        "figure = 'box'; y = 'weight'",
    ];
    let project = project(&csv("neuron,source,target,time_s,weight", 200_000, line), &blocks);
    for figure in figures(&project) {
        assert!(figure.source.len() < 300_000, "{} bytes: {:?}", figure.source.len(), figure.words());
    }
    for note in ["200000 spikes are binned", "200000 points are binned", "Each cell is a mean", "600 strongest"] {
        assert!(report(&project).contains(note), "{note}");
    }
}

#[test]
fn an_excerpt_of_a_large_array_is_drawn_as_the_same_frames_of_a_small_one() {
    let draw = |frames: usize| {
        let project = Project::new(
            r#"
            [steps.probe]
            kind = "read-traces"
            path = "probe.bin"
            channels = 32
            rate_hz = 1000
            [[report]]
            table = "probe.traces"
            figure = "line"
            where = { time_s = { min = 1, max = 1.5 } }
            [[report]]
            table = "probe.traces"
            figure = "line"
            where = { time_s = { min = 1, max = 1.5 } }
            y = ["30", "25"]
            "#,
        );
        let samples = (0..frames * 32).flat_map(|index| ((noise(index) * 1000.0) as i16).to_le_bytes());
        project.write("probe.bin", samples.collect::<Vec<u8>>()).run();
        assert_eq!(report(&project).matches("The first 20 of 32 traces are shown.").count(), 1);
        ["01", "02"].map(|number| project.read(&format!("reports/x/figures/{number}-probe-traces.svg")))
    };
    assert!(draw(70_000) == draw(2000));
}

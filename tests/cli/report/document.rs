//! The report around the figures, in Markdown and in HTML.

use super::svg::Svg;
use super::{csv, figures, project, report};
use crate::project::Project;

fn page(project: &Project) -> String {
    project.read("reports/x/report.html")
}

#[test]
fn a_table_is_rounded_and_says_what_it_leaves_out() {
    let data = csv("method,auc,links", 30, |row| format!("m{row},0.123456,{}", if row == 1 { "" } else { "123456" }));
    let project = project(&data, &["rows = 2; columns = ['method', 'links', 'auc']; labels = { auc = 'Area' }"]);
    project.run();
    let expected = "| method | links | Area |\n| :-- | --: | --: |\n| m0 | 123456 | 0.123 |\n| m1 | – | 0.123 |\n\n\
                    This shows the first 2 of 30 rows. All are in `tables/data.table.parquet`.\n";
    assert!(report(&project).contains(expected), "{}", report(&project));
}

#[test]
fn a_table_names_its_real_file_beside_an_unpublished_step_that_differs_only_in_case() {
    let project = Project::new(
        r#"
        [steps]
        Data = { kind = "read-table", path = "data.csv" }
        data = { kind = "read-table", path = "data.csv", publish = false }
        [[report]]
        table = "Data.table"
        rows = 1
        "#,
    );
    project.write("data.csv", "a\n1\n2\n").run();
    let report = report(&project);
    let path = report.split("All are in `").nth(1).and_then(|rest| rest.split('`').next()).unwrap();
    assert!(path.starts_with("tables/Data~") && project.path("reports/x").join(path).is_file(), "{report}");
}

#[test]
fn a_wide_summary_is_turned_and_keeps_its_means() {
    let project = project("method,a,b,c,d,e\nmerged,1,2,3,4,5\npearson,6,7,8,9,10\n", &[]);
    let summary = "[steps.overview]\nkind = 'summarize'\ntable = 'data.table'\nby = ['method']\n";
    project.write("x.toml", project.read("x.toml") + summary).run();
    let report = report(&project);
    for part in ["| method | merged | pearson |\n", "| e_mean | 5 | 10 |\n", "This shows 12 of 27 columns."] {
        assert!(report.contains(part), "no `{part}` in {report}");
    }
}

#[test]
fn it_ends_with_the_steps_their_parameters_and_the_hashes() {
    let project = project("a\n1\n", &[]);
    project.write("x.toml", project.read("x.toml") + "[steps.overview]\nkind = 'summarize'\ntable = 'data.table'\n");
    project.run();
    let report = report(&project);
    let hash = "309b0e45a73d3fc5325e2b6ed0a01ef8b9cde6b05a5633c1f893f970d52bfddc";
    let parts = ["## data", "## overview", "a_mean", "figures/steps.svg", "`path = \"data.csv\"`", hash];
    assert!(parts.map(|part| report.find(part).unwrap_or_else(|| panic!("no `{part}` in {report}"))).is_sorted());
    let graph = Svg::parse(project.read("reports/x/figures/steps.svg"));
    assert!(graph.at("data")[0] < graph.at("overview")[0]);
}

#[test]
fn a_warning_is_flagged_at_the_top_and_said_once_for_all_jobs() {
    let project = Project::new(
        r#"
        [sweep]
        day = [1, 2]
        copy = [1, 2, 3]
        [steps.data]
        kind = "command"
        run = ["sh", "-c", "printf 'a\\n{copy}\\n' > $0; [ {day} = 1 ] || echo NaN >> $0", "{outputs.table}"]
        outputs = { table = "table.csv" }
        [steps.overview]
        kind = "summarize"
        table = "data.table"
        gather = []
        [steps.second]
        kind = "summarize"
        table = "data.table"
        gather = []
        "#,
    );
    project.run();
    let report = report(&project);
    assert!(report.starts_with("# x\n\n> There are warnings from `overview`"), "{report}");
    assert!(report.contains("**Warning** from `overview`, `second` (day = 2): `a` holds NaN"), "{report}");
    assert_eq!(report.matches("holds NaN").count(), 1, "{report}");
}

#[test]
fn warnings_that_differ_only_in_their_numbers_are_listed_once() {
    let project = Project::new(
        r#"
        sweep.current = [-30, -40, -50]
        steps.cell = { kind = "pyramidal-cell", current_na = "{current}", stop_ms = 25, max_length_um = 200, passive = true }
        "#,
    );
    project.run();
    let report = report(&project);
    assert_eq!(report.matches("needs a weaker").count(), 1, "{report}");
    assert!(
        report.contains("(current = -30): at -30 nA") && report.contains("(and 2 like it, in `run.json`)"),
        "{report}"
    );
}

#[test]
fn users_text_stays_text() {
    let name = "<img src=x onerror=alert(1)> | *a* [b](c) `d` &amp;e";
    let project = project(
        &format!("neuron,\"{name}\"\n\"{name}\",1\nplain,2\n"),
        &["", &format!("figure = 'bar'; x = 'neuron'; y = '{name}'")],
    );
    let description = "<script>alert(1)</script>\n\nCa<sup>2+</sup> **bold** [x](javascript:alert(1)) ![y](https://example.org/y.png)\n```\nopen";
    project.write("x.toml", format!("title = '{name}'\ndescription = '''{description}'''\n{}", project.read("x.toml")));
    assert!(figures(&project)[0].words().concat().contains("<img"));

    let (report, page) = (report(&project), page(&project));
    let shown = "&lt;img src=x onerror=alert(1)&gt; | *a* [b](c) `d` &amp;amp;e";
    for part in [&format!("<h1>{shown}</h1>"), &format!(">{shown}</td>"), "Ca<sup>2+</sup> <strong>bold</strong>"] {
        assert!(page.contains(part), "no `{part}` in {page}");
    }
    for part in ["<script>alert", "<img src=x", "href=\"javascript", "src=\"http"] {
        assert!(!page.contains(part), "`{part}` is in {page}");
    }
    assert_eq!(page.matches("<script").count(), 1);
    assert!(!report.contains("<script") && !report.contains("<img"), "{report}");
}

#[test]
fn a_link_that_could_run_something_is_only_its_words_in_both_reports() {
    let project = project("a\n1\n", &[""]);
    let links = "[one](javascript:alert(1)) ![two](JavaScript:x) [three][r] [[four](data:x)](vbscript:x) \
                 [five](https://example.org/?id=1)\n\n[r]: java&#115;cript:x\n[unused]: javascript:y";
    project.write("x.toml", format!("description = '''{links}'''\n{}", project.read("x.toml")));
    project.run();
    let (report, page) = (report(&project), page(&project));
    assert!(
        report.contains("one two three four [five](https://example.org/?id=1)") && !report.contains("cript:"),
        "{report}"
    );
    assert!(page.contains("one two three four <a href=\"https://example.org/?id=1\">five</a>"), "{page}");
}

#[test]
fn the_page_holds_its_figures_and_is_the_same_from_any_cache() {
    let data = csv("group,a,b", 5000, |row| format!("g{},{},{}", row % 7, row % 13, super::noise(row)));
    let blocks =
        ["figure = 'scatter'; x = 'a'; y = 'b'; color = 'group'", "figure = 'box'; x = 'a'; y = 'b'; facet = 'group'"];
    let (first, second) = (project(&data, &blocks), project(&data, &blocks));
    first.spikerun(&["run", "x.toml", "-j", "1"]).exits(0);
    second.spikerun(&["run", "x.toml", "-j", "4"]).exits(0);
    assert!(first.published() == second.published());
    let page = page(&first);
    assert_eq!([page.matches(" src=").count(), page.matches(" src=\"data:image/svg+xml;base64,").count()], [3, 3]);
}

#[test]
fn an_empty_selection_is_explained_and_fails_nothing() {
    let blocks =
        ["figure = 'bar'; x = 'method'; y = 'auc'; where = { method = 'merge' }", "where = { auc = { min = 2 } }"];
    let project = project("method,auc\nmerged,1\n", &blocks);
    assert!(figures(&project).is_empty());
    let report = report(&project);
    assert!(report.contains("did you mean `merged`?") && report.contains("No row has auc ≥ 2."), "{report}");
}

#[test]
fn every_fault_in_the_blocks_is_reported_with_its_cause() {
    let blocks =
        ["figure = 'bar'; x = 'metod'; y = 'auc'", "figure = 'heatmap'; x = 'auc'; y = 'auc'; color = 'method'"];
    let outcome = project("method,auc\nmerged,1\n", &blocks).try_run();
    outcome.exits(2).says("did you mean `method`?").says("`merged` is text");
    for (block, cause) in [
        ("figure = 'scatter'; x = 'auc'", "needs `x` and `y`"),
        ("x = 'auc'", "needs a `figure`"),
        ("figure = 'line'; y_limits = [1, 1]", "less than the second"),
        ("figure = 'line'; y_limits = [0, 1]; y_scale = 'log'", "above 0"),
    ] {
        project("auc\n1\n", &[block]).spikerun(&["plan", "x.toml"]).exits(2).says(cause);
    }
}

#[test]
fn the_pictures_of_a_command_are_shown_job_by_job() {
    let project = Project::new(
        r#"
        [sweep]
        label = ["../up", "a/b", "unwanted"]
        [steps.plot]
        kind = "command"
        run = ["sh", "-c", "echo \"<svg>$1</svg>\" > $0", "{outputs.picture}", "{label}"]
        outputs = { picture = "picture.svg" }
        [[report]]
        image = "plot.picture"
        where = { label = { not = "unwanted" } }
        caption = "Mine."
        "#,
    );
    project.run();
    assert_eq!(project.read("reports/x/figures/01-1-plot-picture.svg"), "<svg>../up</svg>\n");
    assert_eq!(project.read("reports/x/figures/01-2-plot-picture.svg"), "<svg>a/b</svg>\n");
    let report = report(&project);
    assert!(report.contains("(figures/01-2-plot-picture.svg)\n\n**Figure 1.** Mine.\n"), "{report}");
    assert!(!report.contains("01-3"), "{report}");
}

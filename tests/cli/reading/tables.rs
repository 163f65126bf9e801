//! `read-table`.

use super::*;

#[test]
fn columns_get_their_types_however_the_file_was_saved() {
    let clean = "neuron,code,count,dose,treated,remark\n01,007,1200,0.50,TRUE,\"a, b\"\n2,8,-3,,false,1.50\n";
    let saved = "Plate map;;;;;\r\n\r\nneuron; code;count;dose;treated;remark\r\n01;007;1 200;0,50;TRUE;a, b\r\n2;8;−3;n/a;false;1.50\r\n";
    for content in [clean, saved] {
        let project = reading("table", content, "");
        assert_eq!(whole(&project, "table"), "01 007 1200 0.5 true a, b, 2 8 -3 - false 1.50");
        assert_eq!(project.table("it.table").header, ["neuron", "code", "count", "dose", "treated", "remark"]);
    }
}

#[test]
fn a_header_is_found_above_words_and_among_years() {
    let cases = [
        ("well,drug\nA1,none\nA2,TTX\n", ["well", "drug"]),
        ("name,a &amp;\nb &amp;,1\n", ["name", "a &amp;"]),
        ("lab,2020\nnorth,1.5\nsouth,2.5\n", ["lab", "2020"]),
        ("well,dose\nA1,none\nA2,1\nA3,2\n", ["well", "dose"]),
    ];
    for (content, header) in cases {
        let project = reading("table", content, "");
        project.run();
        assert_eq!(project.table("it.table").header, header);
        assert_eq!(project.table("it.table").rows.len(), content.lines().count() - 1);
    }
}

#[test]
fn a_word_among_numbers_or_a_short_line_gets_a_warning() {
    reading("table", "a,b\n1,2\n3,4..5\n6,7\n8\n", "")
        .run()
        .says("line 3 holds `4..5` among its numbers")
        .says("line 5 has only 1 of 2 cells");
}

#[test]
fn sheets_groups_and_matrices_are_tables() {
    assert_eq!(
        whole(&sample("table", "book.xlsx", "variable = 'plate'"), "table"),
        "A1 0.5 2020-03-01, B2 - 2020-03-01"
    );
    assert_eq!(whole(&sample("table", "records.npy", ""), "table"), SPIKES);
    assert_eq!(whole(&sample("table", "plain.mat", "variable = 'imaging.xy'"), "table"), POSITIONS);
}

//! `sympst compare`.

use crate::common::*;

#[test]
fn one_engine_s_limit_does_not_disturb_the_others() {
    let report = run(&format!("compare {FAMILIES}/gk.gt -D k=40 --max-memory 60 --engines explicit,symbolic,powerset --json")).exits(0).json();
    assert_eq!(report["agree"], true);
    let runs = report["runs"].as_array().unwrap();
    assert_eq!(
        runs.iter().map(|run| &run["verdict"]).collect::<Vec<_>>(),
        ["undecided", "implementable", "implementable"]
    );
    assert!(runs[0]["subsets"].as_u64() > Some(1000) && runs[0]["ratio"].is_null());
    assert!(
        runs[1]["bdd_nodes"].as_u64() > Some(0)
            && runs[1]["peak_memory_mib"].as_f64().is_none_or(|peak| peak < 30.0)
    );
    assert!(runs.iter().any(|run| run["ratio"] == 1.0));
}

#[test]
fn the_status_is_the_verdict_of_the_engines() {
    let table = pipe("compare -", read(&format!("{PAPER}/gs.gt"))).exits(1).says("to fastest").out;
    assert_eq!(table.matches("not implementable").count(), 3);
    let error = run("compare tests/cases/bad/data-stuck.gt").exits(2);
    assert_eq!((error.err.matches("is stuck").count(), &error.out[..]), (1, ""));
    run("compare missing.gt").exits(2);
    assert_eq!(
        pipe("compare - --json", "protocol A(role X) { } protocol B(role X) { }")
            .exits(0)
            .out
            .lines()
            .count(),
        2
    );
}

#[test]
fn several_files_make_one_table_in_each_format() {
    let folder = Folder::new();
    folder.write("a_b%.gt", "P -> Q : a . 0").write("gs.gt", read(&format!("{PAPER}/gs.gt")));
    let table = |format: &str| {
        folder.run(&format!("compare a_b%.gt gs.gt --engines all --format {format}")).exits(1)
    };
    assert_eq!(csv::Reader::from_reader(table("csv").out.as_bytes()).records().count(), 10);
    table("latex").says(r"a\_b\%").says(r"\end{tabular}");
    let markdown = table("markdown").out;
    let cells = |line: &str| line.split('|').map(|cell| cell.trim().to_owned()).collect::<Vec<_>>();
    let rows: Vec<Vec<String>> = markdown.lines().map(cells).collect();
    assert!(rows.len() == 4 && rows.iter().all(|row| row.len() == 11), "{markdown}");
    assert!(ENGINES.iter().all(|engine| rows[0][5..].iter().any(|it| it == engine)), "{markdown}");
    assert!(rows[1].concat().chars().all(|it| "-:".contains(it)), "{markdown}");
    assert_eq!(rows[2][1..5], [r"a\_b%", "implementable", "2", "1"]);
    assert_eq!(rows[3][1..5], ["gs", "not implementable", "4", "4"]);
    assert!(rows[2..].iter().flat_map(|row| &row[5..10]).all(|time| time.ends_with('s')));
}

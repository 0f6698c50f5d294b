//! Holds the source to its layers, as `docs/development.md` lists them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::common::{ROOT, read};

/// Reads the folders of the manual's table, lowest first.
fn layers() -> Vec<String> {
    let manual = read("docs/development.md");
    let table = manual.lines().skip_while(|line| !line.starts_with("| Folder of `src`")).skip(2);
    table.map_while(|row| Some(row.strip_prefix("| `")?.split_once('`')?.0.to_owned())).collect()
}

/// Lists each source file under a folder, with its code. Comments and unit tests are left out.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let is_a_test = path.ends_with("tests.rs") || path.ends_with("interruption.rs");
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|it| it == "rs") && !is_a_test {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//"));
            found.push((path, Vec::from_iter(code).join("\n")));
        }
    }
    found
}

fn sources_of(layer: &str) -> Vec<(PathBuf, String)> {
    sources(&Path::new(ROOT).join("src").join(layer))
}

#[test]
fn the_manual_lists_every_folder() {
    let entries = std::fs::read_dir(Path::new(ROOT).join("src")).unwrap().map(Result::unwrap);
    let folders = entries.filter(|entry| entry.path().is_dir());
    let folders: BTreeSet<String> =
        folders.map(|it| it.file_name().into_string().unwrap()).collect();
    assert_eq!(folders, BTreeSet::from_iter(layers()));
}

#[test]
fn a_layer_uses_only_those_below_it() {
    let (layers, mut uses) = (layers(), 0);
    // The binary is a crate of its own, so it can use only the library's interface.
    for (height, layer) in layers.iter().enumerate().filter(|(_, layer)| *layer != "cli") {
        for (path, code) in sources_of(layer) {
            assert!(!code.contains("super::super"), "{path:?} must name the layer that it uses");
            for rest in code.split("crate::").skip(1) {
                let used = rest.split(|it: char| !it.is_alphanumeric()).next().unwrap();
                assert!(layers[..=height].iter().any(|it| it == used), "{path:?} uses `{used}`");
                uses += 1;
            }
        }
    }
    assert!(uses > 500, "{uses}");
}

#[test]
fn only_strategy_races_and_only_its_tables_hold_budgets() {
    for layer in layers().iter().filter(|layer| !matches!(&layer[..], "support" | "cli")) {
        for (path, code) in sources_of(layer) {
            let mut words = code.split(|it: char| !it.is_alphanumeric() && it != '_' && it != '(');
            let races = words.any(|word| word.starts_with("race("));
            assert!(layer == "strategy" || !races, "{path:?} starts a race");
            let is_a_table = path.ends_with("budgets.rs") || path.ends_with("shapes.rs");
            // Steps are counted in `u64`, and a budget runs to thousands of them.
            let is_a_budget = |line: &&str| line.contains(": u64 = ") && line.contains("_000");
            let budget = code.lines().find(is_a_budget);
            assert!(is_a_table || budget.is_none(), "{path:?} has {budget:?}");
        }
    }
}

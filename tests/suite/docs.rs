//! The manual's commands give the output that it shows.
//!
//! A block after `<!-- file: NAME -->` is saved under that name. In a `console` block, each line
//! that starts with `$ ` is run, and what follows it is its output; `...` there stands for any lines.

use std::process::Command;

use crate::common::*;

fn matches(expected: &str, actual: &str) -> bool {
    let mut parts = expected.split("...\n");
    let rest = actual.strip_prefix(parts.next().unwrap());
    let rest = parts.fold(rest, |rest, part| rest?.split_once(part).map(|(_, rest)| rest));
    rest.is_some_and(|rest| rest.is_empty() || expected.ends_with("...\n"))
}

fn pages() -> Vec<String> {
    let docs = std::fs::read_dir(format!("{ROOT}/docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    docs.filter(|name| name.ends_with(".md"))
        .chain(["README.md", "papers/README.md", "scaling/README.md"].map(str::to_owned))
        .collect()
}

#[cfg(unix)]
#[test]
fn transcripts_are_true() {
    let mut commands = 0;
    for page in pages() {
        let (text, folder) = (read(&page), Folder::new());
        for name in ["papers", "scaling"] {
            std::os::unix::fs::symlink(format!("{ROOT}/{name}"), folder.path(name)).unwrap();
        }
        let pieces: Vec<&str> = text.split("```").collect();
        for pair in pieces.chunks_exact(2) {
            let (language, block) = pair[1].split_once('\n').unwrap();
            if let Some(name) = pair[0]
                .lines()
                .last()
                .and_then(|line| line.strip_prefix("<!-- file: ")?.strip_suffix(" -->"))
            {
                folder.write(name, block);
            }
            for step in format!("\n{block}").split("\n$ ").skip(1).filter(|_| language == "console")
            {
                let step = step.trim_end().to_owned() + "\n";
                let (command, expected) = step.split_once('\n').unwrap();
                let script = format!("sympst() {{ \"$SYMPST\" \"$@\"; }}; {{ {command}; }} 2>&1");
                let actual = finish(
                    Command::new("sh")
                        .args(["-c", &script])
                        .env("SYMPST", BINARY)
                        .current_dir(folder.path("")),
                    "",
                )
                .out;
                assert!(matches(expected, &actual), "{page}: $ {command}\n{actual}");
                commands += 1;
            }
        }
    }
    assert!(commands > 15);
}

#[test]
fn links_lead_to_files() {
    for page in pages() {
        let folder = std::path::Path::new(ROOT).join(&page).with_file_name("");
        for target in
            read(&page).split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap())
        {
            assert!(
                target.starts_with("https://") || folder.join(target).exists(),
                "{page}: {target}"
            );
        }
    }
}

#[test]
fn the_modules_that_the_manual_names_exist() {
    let mut named = 0;
    for page in pages() {
        let text = read(&page);
        for path in text.split('`').filter(|it| it.starts_with("src/") || it.starts_with("tests/"))
        {
            assert!(std::path::Path::new(ROOT).join(path).exists(), "{page}: {path}");
            named += 1;
        }
    }
    assert!(named > 50, "{named}");
}

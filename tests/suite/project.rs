//! `sympst project`.

use std::collections::{BTreeMap, HashSet};

use serde_json::Value;

use crate::common::oracle::{Automaton, Event, ROLES, Subset};
use crate::common::*;

/// For each state: whether it is final, and its transitions, with events written as `Q!m`.
pub type Machine = Vec<(bool, BTreeMap<String, usize>)>;

pub fn machine(json: &Value) -> Machine {
    let number = |value: &Value| value.as_u64().unwrap() as usize;
    assert_eq!(json["initial"], 0);
    let mut machine = vec![(false, BTreeMap::new()); number(&json["states"])];
    json["final"].as_array().unwrap().iter().for_each(|state| machine[number(state)].0 = true);
    for it in json["transitions"].as_array().unwrap() {
        let event = format!(
            "{}{}{}",
            it["peer"].as_str().unwrap(),
            if it["kind"] == "send" { '!' } else { '?' },
            it["message"].as_str().unwrap()
        );
        assert!(machine[number(&it["source"])].1.insert(event, number(&it["target"])).is_none());
    }
    machine
}

pub fn same_language(left: &Machine, right: &Machine, start: (usize, usize)) -> bool {
    let (mut seen, mut pending) = (HashSet::new(), vec![start]);
    while let Some((one, other)) = pending.pop() {
        if left[one].0 != right[other].0 || !left[one].1.keys().eq(right[other].1.keys()) {
            return false;
        }
        pending.extend(
            left[one]
                .1
                .values()
                .copied()
                .zip(right[other].1.values().copied())
                .filter(|&pair| seen.insert(pair)),
        );
    }
    true
}

pub fn by_definition(automaton: &Automaton, role: usize) -> Machine {
    let subsets = automaton.subsets(role).unwrap();
    let state = |subset: &Subset| {
        let transition = |event: Event| {
            let target =
                subsets.iter().position(|other| *other == automaton.after(subset, &event)).unwrap();
            let (peer, mark) =
                if event.sends { (event.message.to, '!') } else { (event.message.from, '?') };
            (format!("{}{mark}{}", ROLES[peer], event.message.text), target)
        };
        (automaton.is_final(subset), automaton.offers(subset).into_iter().map(transition).collect())
    };
    subsets.iter().map(state).collect()
}

#[test]
fn the_machines_of_odd_even_accept_the_languages_of_figure_1() {
    let figure = [
        "0 Q!o 1, 1 Q!o 1, 1 Q!b 2, 2 R?o 5, 0 Q!m 3, 3 Q!o 3, 3 Q!b 4, 4 R?m 5",
        "0 P?o 1, 1 R!o 2, 0 P?m 2, 2 P?o 3, 3 R!o 1, 2 P?b 4, 4 R!b 5",
        "0 Q?o 1, 1 Q?o 2, 2 Q?o 1, 1 Q?b 3, 3 P!o 5, 0 Q?b 4, 2 Q?b 4, 4 P!m 5",
    ];
    let printed = run(&format!("project {PAPER}/odd-even.gt --json")).exits(0).json();
    for (role, transitions) in figure.iter().enumerate() {
        let mut expected: Machine = (0..6).map(|state| (state == 5, BTreeMap::new())).collect();
        for words in transitions.split(", ").map(|it| it.split(' ').collect::<Vec<_>>()) {
            expected[words[0].parse::<usize>().unwrap()]
                .1
                .insert(words[1].to_owned(), words[2].parse().unwrap());
        }
        assert!(
            same_language(&machine(&printed["machines"][role]), &expected, (0, 0)),
            "{transitions}"
        );
    }
}

#[test]
fn machines_are_the_subset_construction_and_minimising_keeps_their_language() {
    for seed in seeds(100) {
        let text = random::as_definitions(&random::automaton(&mut fastrand::Rng::with_seed(seed)));
        let project =
            |flags: &str| pipe(&format!("project - --force --json {flags}"), &text).exits(0).json();
        let (global, full, small) = (project("--automaton"), project(""), project("--minimize"));
        let mut automaton =
            Automaton(vec![Vec::new(); global["automaton"]["states"].as_array().unwrap().len()]);
        for it in global["automaton"]["transitions"].as_array().unwrap() {
            let [from, to, text] =
                ["from", "to", "message"].map(|field| it[field].as_str().unwrap());
            let [source, target] =
                ["source", "target"].map(|field| it[field].as_u64().unwrap() as usize);
            automaton.0[source].push((Event::parse(true, from, to, text).message, target));
        }
        let original = random::automaton(&mut fastrand::Rng::with_seed(seed));
        for (position, json) in full["machines"].as_array().unwrap().iter().enumerate() {
            let role = ROLES.iter().position(|role| json["role"] == *role).unwrap();
            let (full, small) = (machine(json), machine(&small["machines"][position]));
            assert_eq!(full.len(), by_definition(&automaton, role).len(), "{text}");
            assert!(
                same_language(&full, &by_definition(&original, role), (0, 0))
                    && same_language(&full, &small, (0, 0)),
                "{text}"
            );
            assert!(
                (0..small.len()).all(|one| (0..one).all(|other| !same_language(
                    &small,
                    &small,
                    (one, other)
                ))),
                "{text}"
            );
        }
    }
}

#[test]
fn a_protocol_that_is_not_implementable_is_refused_unless_forced() {
    run(&format!("project {PAPER}/gs.gt")).exits(1).says("A run that goes wrong");
    assert_eq!(
        run(&format!("project {PAPER}/gs.gt --format json")).exits(1).json()["violation"]["role"],
        "R"
    );
    run(&format!("project {PAPER}/gs.gt --force --role R")).exits(0).says("Q ! m");
    run(&format!("project {PAPER}/gs.gt --role r")).exits(2).says("did you mean `R`?");
}

#[test]
fn a_large_machine_is_refused_with_its_size_and_the_flag() {
    let refused = run(&format!("project {FAMILIES}/gk.gt -D k=40"))
        .exits(3)
        .says("2199023255554 states")
        .says("--max-size");
    assert_eq!(refused.out, "");
    run(&format!("project {FAMILIES}/gk.gt -D k=8 --format svg")).exits(3).says("514 states");
    run(&format!("project {FAMILIES}/gk.gt --role Q --max-size 113")).exits(3);
    run(&format!("project {FAMILIES}/gk.gt --role Q --max-size 114")).exits(0);
    run(&format!("project {FAMILIES}/choices.gt -D n=40 --format local"))
        .exits(3)
        .says("the local type of A");
}

#[test]
fn a_local_type_is_given_where_one_exists_and_else_the_reason() {
    pipe("project - --format local", "mu t . P -> Q : a . Q -> P : b . t")
        .exits(0)
        .says("P = mu t0 . Q ! a . Q ? b . t0");
    run(&format!("project {PAPER}/final-with-receive.gt --format local"))
        .says("R has no local type: in one state it may either stop");
    run(&format!("project {PAPER}/mixed-choice.gt --format local --force"))
        .says("R has no local type: one state offers both");
}

#[test]
fn the_kmc_format_has_only_plain_distinct_messages_and_no_empty_machine() {
    let text = "protocol P(role Idle, role A, role B) { add(Int) from A to B; mAddInt() from B to A; () from A to B; graph() from A to B; }";
    let printed = pipe("project - --format kmc", text).exits(0).out;
    let lines: Vec<&str> =
        printed.lines().filter(|line| !line.is_empty() && !line.starts_with("--")).collect();
    assert_eq!(
        lines[..8],
        [
            ".outputs",
            ".state graph",
            "q0 1 ! mAddIntV2 q1",
            "q1 1 ? mAddInt q2",
            "q2 1 ! m q3",
            "q3 1 ! mGraph q4",
            ".marking q0",
            ".end"
        ]
    );
    assert_eq!(lines.len(), 16);
}

#[test]
fn names_stay_text_in_every_format() {
    let (folder, name) = (Folder::new(), "<b>&amp;\"q\"\\'");
    folder.write(&format!("{name}.gt"), "// </div><script>\nКлиент -> 服务器[-1] : größe(2) . 0");
    let print = |arguments: &str| folder.run(&format!("{arguments} {name}.gt")).exits(0);
    for arguments in ["project --format svg", "project --automaton --format svg"] {
        let svg = print(arguments).out;
        let texts: String = roxmltree::Document::parse(&svg)
            .unwrap()
            .descendants()
            .filter(|node| node.is_text())
            .filter_map(|node| node.text())
            .collect();
        assert!(
            texts.contains(name) && texts.contains("服务器[-1]") && texts.contains("größe(2)"),
            "{svg}"
        );
    }
    assert_eq!(print("project --json").json()["protocol"], name);
    print("project --format dot")
        .says(r#"digraph "<b>&amp;amp;\"q\"\\'" {"#)
        .says("label=\" Клиент ? größe(2) \"");
    let page = print("check --html").out;
    assert!(
        !page.contains("<b>")
            && !page.contains("<script>")
            && page.contains("&lt;b&gt;&amp;amp;&quot;q&quot;")
    );
}

#[test]
fn kmc_numbers_peers_as_the_machines_are_printed_and_is_ascii() {
    let ring = "A -> B : größe . B -> C : y . C -> A : z . 0";
    let printed = pipe("project - --format kmc --role C --role B --role A", ring).exits(0).out;
    let machines: Vec<&str> = printed.split(".outputs").skip(1).collect();
    let sender = machines.iter().position(|it| it.contains("! y")).unwrap();
    let receiver = machines.iter().position(|it| it.contains("? y")).unwrap();
    assert!(machines[sender].contains(&format!(" {receiver} ! y")), "{printed}");
    assert!(machines[receiver].contains(&format!(" {sender} ? y")), "{printed}");
    assert!(printed.is_ascii());
    pipe("project - --format kmc", "0").exits(2);
}

#[test]
fn no_string_of_dot_is_longer_than_graphviz_reads() {
    let dot = pipe("project - --format dot --listed", "P -> Q : v(x: 0..3000) . 0").exits(0).out;
    assert!(dot.len() > 16_384 && dot.split('"').all(|part| part.len() < 16_384));
}

#[cfg(unix)]
#[test]
fn a_page_is_written_through_a_link_and_keeps_its_mode() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    folder.write("p.gt", "param top = 9; P -> Q : v(x: 0..top) . 0").write("real.html", "");
    std::fs::set_permissions(folder.path("real.html"), PermissionsExt::from_mode(0o600)).unwrap();
    std::os::unix::fs::symlink("real.html", folder.path("link.html")).unwrap();
    folder.run("check p.gt -D top=77 --html link.html").exits(0);
    assert!(folder.path("link.html").is_symlink() && folder.read("real.html").contains("top = 77"));
    assert_eq!(folder.path("real.html").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

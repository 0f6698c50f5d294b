//! Endpoints over transports: scripted ones in each language, and the example's TCP between the two.

use std::process::Command;

use crate::common::*;
use crate::generate::compile;

const EXAMPLE: &str = "examples/two_phase_commit";

/// C takes the bids in any order, and then the payments one by one.
const SALE: &str = "param n = 3; var best: 0..99 = 0 .
    C -> B[1..n] : open . concurrently { for i in 1..n { B[i] -> C : bid(x: 1..99) . best := max(best, x) } } .
    C -> B[1..n] : sold(best) . for i in 1..n { B[i] -> C : pay(best) }";

/// Each line is a call, and what comes of it. `<` puts a message into the transport. After `new` stands the limit.
const SCRIPT: &str = "\
new 1
receive => C cannot receive now; expected: send `open` to B
send B[2] open => C may not send `open` to B[2] now; expected: send `open` to B, but with other fields
send B[1] sold(3) => C may not send `sold(3)` to B[1] now; expected: send `open` to B
send B[1] open => sent open to B[1]
send B[2] open => sent open to B[2]
send B[3] open => sent open to B[3]
< B[2] bid(x)
receive => `bid(x)` from B[2] is no message of C
< Z bid(1)
receive => `bid(1)` from Z is no message of C
< B[2] bid(100)
receive => B[2] breaks the protocol: C may not receive `bid(100)` from B[2] now; expected: receive `bid` from B, but with other fields
< B[3] pay(1)
receive => B[3] breaks the protocol: C may not receive `pay(1)` from B[3] now; expected: receive `bid` from B
< B[3] bid(7)
< B[1] bid( 9 )
< B[2] bid(8)
receive => receive `bid(7)` from B[3]
receive => receive `bid(9)` from B[1]
receive => receive `bid(8)` from B[2]
break
send B[1] sold(9) => the line is down
send B[1] sold(9) => sent sold(9) to B[1]
send B[2] sold(9) => sent sold(9) to B[2]
send B[3] sold(9) => sent sold(9) to B[3]
receive => the transport has closed; expected: receive `pay` from B
< B[3] pay(9)
< B[1] pay(8)
receive => B[1] breaks the protocol: C may not receive `pay(8)` from B[1] now; expected: receive `pay` from B, but with other fields
receive => the transport has closed; expected: receive `pay` from B; C could never receive `pay(9)` from B[3]
< B[3] pay(9)
< B[1] pay(9)
< B[2] pay(9)
receive => over 1 messages have come early, the most from B[3]
receive => over 1 messages have come early, the most from B[3]
limit 2
receive => receive `pay(9)` from B[1]
receive => receive `pay(9)` from B[2]
receive => receive `pay(9)` from B[3]
receive => B[3] breaks the protocol: C may not receive `pay(9)` from B[3] now; expected: nothing
receive => over";

#[test]
fn an_endpoint_holds_what_is_early_and_names_whoever_is_at_fault() {
    let folder = Folder::new();
    folder.write("sale.gt", SALE);
    for (file, flags) in [("c.rs", "--endpoint"), ("c.py", "--target python")] {
        folder.write(
            file,
            folder.run(&format!("generate sale.gt -D n=2..1000 --role C {flags}")).exits(0).out,
        );
    }
    folder
        .write("main.rs", read("tests/endpoints/scripted.rs"))
        .write("main.py", read("tests/endpoints/scripted.py"));
    let calls = String::from_iter(
        SCRIPT.lines().flat_map(|line| [line.split(" => ").next().unwrap(), "\n"]),
    );
    let answers =
        Vec::from_iter(SCRIPT.lines().filter_map(|line| Some(line.split_once(" => ")?.1)));
    let mut python = Command::new("python3");
    python.arg("main.py");
    for mut program in [compile(&folder, &folder.path("main.rs"), "2024"), python] {
        let printed = finish(program.current_dir(folder.path("")), &calls)
            .exits(0)
            .out
            .replace(['"', '\''], "`");
        assert_eq!(Vec::from_iter(printed.lines()), answers);
        // The send on which the transport has failed stands in the log too.
        let mut lines = Vec::from_iter(folder.read("log").lines().map(|line| format!("{line}\n")));
        lines.dedup();
        folder.write("log", lines.concat());
        folder.run("monitor sale.gt log --role C --complete").exits(0).says("12 events");
    }
}

#[test]
fn the_example_is_up_to_date_and_its_log_is_complete() {
    for (file, flags) in
        [("coordinator.rs", "--role C --endpoint"), ("role_p.py", "--role P --target python")]
    {
        let generated =
            run(&format!("generate {EXAMPLE}/commit.gt -D n=1..500 {flags}")).exits(0).out;
        assert!(read(&format!("{EXAMPLE}/{file}")) == generated, "{file} is out of date");
    }
    let folder = Folder::new();
    let mut example = compile(&folder, format!("{ROOT}/{EXAMPLE}/main.rs").as_ref(), "2024");
    example.current_dir(ROOT).env("SYMPST", BINARY).arg("4").arg(folder.path("log"));
    finish(&mut example, "")
        .exits(0)
        .says("transaction 1: commit")
        .says("transaction 2: abort")
        .says("the protocol has finished");
    run(&format!("monitor {EXAMPLE}/commit.gt {} -D n=4 --complete", folder.path("log").display()))
        .exits(0)
        .says("72 events");
}

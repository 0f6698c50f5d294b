// Answers questions on the machine of a generated module. `tests/suite/endpoints/driver.rs` has the commands.

macro_rules! drive {
    ($module:ident, $lines:expr, $($argument:literal)*) => {{
        use $module::{Event, Machine};
        let mut machines: Vec<Machine> = Vec::new();
        for line in $lines.by_ref().take_while(|line| !line.is_empty()) {
            let [command, number, rest] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            if command == "new" {
                let _values: Vec<i128> = rest.split_whitespace().map(|it| it.parse().unwrap()).collect();
                let machine = (|| Machine::new($(_values[$argument].try_into().ok()?),*).ok())();
                println!("{}", machine.is_some());
                machines.extend(machine);
                continue;
            }
            let machine = &machines[number.parse::<usize>().unwrap()];
            if command == "state" {
                let mut kinds: Vec<String> = machine.expected().iter().map(|kind| kind.to_string()).collect();
                kinds.sort();
                kinds.dedup();
                println!("{} {}", machine.may_stop(), kinds.join(";"));
                continue;
            }
            let mut after = machine.clone();
            let is_allowed = Event::from_json(rest).is_ok_and(|event| {
                assert_eq!(event.to_json(), rest);
                assert_eq!(after.step(event).is_ok(), machine.allows(event));
                machine.allows(event)
            });
            assert!(is_allowed || after == *machine);
            println!("{is_allowed}");
            machines.extend((command == "step").then_some(after));
        }
    }};
}

// Answers questions on the machine of a generated module. `tests/suite/endpoints/driver.rs` has the commands.

/// A module's `allows` takes a copy of an event, or a reference if its events hold opaque values.
trait Argument<'a, E> {
    fn of(event: &'a E) -> Self;
}

impl<E: Copy> Argument<'_, E> for E {
    fn of(event: &E) -> E {
        *event
    }
}

impl<'a, E> Argument<'a, E> for &'a E {
    fn of(event: &'a E) -> &'a E {
        event
    }
}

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
                let is_allowed = machine.allows(Argument::of(&event));
                assert_eq!(after.step(event).is_ok(), is_allowed);
                is_allowed
            });
            assert!(is_allowed || after == *machine);
            println!("{is_allowed}");
            machines.extend((command == "step").then_some(after));
        }
    }};
}

// Makes the calls of a script on an endpoint. `tests/suite/endpoints/running.rs` has the script.

mod c;

use std::collections::VecDeque;
use std::io;

#[derive(Default)]
struct Scripted {
    inbox: VecDeque<(String, String)>,
    is_down: bool,
}

impl c::Transport for Scripted {
    fn send(&mut self, to: &str, message: &str) -> io::Result<()> {
        if std::mem::take(&mut self.is_down) {
            return Err(io::Error::other("the line is down"));
        }
        println!("sent {message} to {to}");
        Ok(())
    }

    fn receive(&mut self) -> io::Result<Option<(String, String)>> {
        Ok(self.inbox.pop_front())
    }
}

fn main() {
    let log = std::fs::File::create("log").unwrap();
    let mut endpoint = c::Endpoint::new(c::Machine::new(3).unwrap(), Scripted::default()).with_log(log);
    for line in io::stdin().lines().map(Result::unwrap) {
        let before = endpoint.machine().clone();
        let mut result = Ok(());
        match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            ["new" | "limit", limit] => endpoint = endpoint.with_limit(limit.parse().unwrap()),
            ["break"] => endpoint.transport().is_down = true,
            ["<", from, message] => endpoint.transport().inbox.push_back((from.to_owned(), message.to_owned())),
            ["send", to, message] => result = endpoint.send(c::Event::from_parts("send", "C", to, message).unwrap()),
            _ => result = endpoint.receive().map(|event| println!("{}", event.map_or("over".to_owned(), |it| it.to_string()))),
        }
        if let Err(error) = result {
            assert_eq!(*endpoint.machine(), before);
            println!("{error}");
        }
    }
    let line = r#" {"at": [1, {"kind": "]"}], "message": "bid\u00287)", "n": null, "to": "C", "from": "B[2]", "kind": "receive"} "#;
    assert_eq!(c::Event::from_json(line), Ok(c::Event::ReceiveBidFromB { index: 2, x: 7 }));
    assert!((0..line.len() - 1).all(|end| c::Event::from_json(&line[..end]).is_err()));
}

"""Answers questions on the machines of generated modules. `tests/suite/endpoints/driver.rs` has the commands."""

import copy
import importlib
import itertools
import json
import sys


def attempt(module, machine, entry):
    """Returns whether an event is allowed, and the machine after it."""
    try:
        event = module.event_from_json(entry)
    except module.Malformed:
        return False, machine
    assert event.to_json() == entry
    after = copy.deepcopy(machine)
    try:
        after.step(event)
    except module.Rejected:
        assert after == machine and not machine.allows(event)
        return False, machine
    assert machine.allows(event)
    return True, after


def drive(module, lines):
    machines = []
    for line in itertools.takewhile(bool, lines):
        command, number, rest = line.split(" ", 2)
        if command == "new":
            try:
                machines.append(module.Machine(*map(int, rest.split())))
                print("true")
            except ValueError:
                print("false")
            continue
        machine = machines[int(number)]
        if command == "state":
            kinds = {module._listed([kind]) for kind in machine.expected()}
            print(json.dumps(machine.may_stop()), ";".join(sorted(kinds)))
            continue
        is_allowed, after = attempt(module, machine, json.loads(rest))
        print(json.dumps(is_allowed))
        if command == "step":
            machines.append(after)


if __name__ == "__main__":
    questions = iter(sys.stdin.read().split("\n"))
    for position in range(int(sys.argv[1])):
        drive(importlib.import_module(f"m{position}"), questions)

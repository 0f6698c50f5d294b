"""Makes the calls of a script on an endpoint. `tests/suite/endpoints/running.rs` has the script."""

import asyncio
import copy
import sys

import c


class Scripted:
    def __init__(self):
        self.inbox = []
        self.is_down = False

    async def send(self, to, message):
        if self.is_down:
            self.is_down = False
            raise OSError("the line is down")
        print(f"sent {message} to {to}")

    async def receive(self):
        return self.inbox.pop(0) if self.inbox else None


async def call(endpoint, line):
    match line.split(" ", 2):
        case ["new" | "limit", limit]:
            endpoint.limit = int(limit)
        case ["break"]:
            endpoint.transport.is_down = True
        case ["<", sender, message]:
            endpoint.transport.inbox.append((sender, message))
        case ["send", to, message]:
            await endpoint.send(c.event_from_json({"kind": "send", "from": "C", "to": to, "message": message}))
        case _:
            print(await endpoint.receive() or "over")


async def main(lines, log):
    endpoint = c.Endpoint(c.Machine(n=3), Scripted(), log=log)
    assert endpoint.machine.allows(c.SendOpenToB(index=1))
    assert not any(endpoint.machine.allows(c.SendOpenToB(index=it)) for it in [True, 1.0, "1", None])
    for line in lines:
        before = copy.deepcopy(endpoint.machine)
        try:
            await call(endpoint, line)
        except (c.ProtocolError, OSError) as error:
            assert endpoint.machine == before
            print(error)


if __name__ == "__main__":
    with open("log", "w") as file:
        asyncio.run(main(sys.stdin.read().splitlines(), file))

"""One participant of two-phase commit. `main.rs` starts it as `participant.py INDEX SIZE PORT LOG`."""

import asyncio
import sys
from typing import IO

import role_p as p


class Connection:
    """A transport over one TCP connection to the coordinator, with a line for each message."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader = reader
        self.writer = writer

    async def send(self, to: str, message: str) -> None:
        self.writer.write(f"{message}\n".encode())
        await self.writer.drain()

    async def receive(self) -> tuple[str, str] | None:
        line = await self.reader.readline()
        return ("C", line.decode().rstrip("\n")) if line else None


async def take_part(me: int, size: int, port: int, log: IO[str]) -> None:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(f"P[{me}]\n".encode())
    endpoint = p.Endpoint(p.Machine(me, n=size), Connection(reader, writer), log=log)
    while event := await endpoint.receive():
        match event:
            # The last participant has no room for the second transaction.
            case p.ReceivePrepareFromC(id=2) if me == size:
                await endpoint.send(p.SendNoToC(me, reason=p.Reason.DISK_FULL))
            case p.ReceivePrepareFromC():
                await endpoint.send(p.SendYesToC(me))
    writer.close()
    await writer.wait_closed()


if __name__ == "__main__":
    with open(sys.argv[4], "a", encoding="utf-8") as shared_log:
        asyncio.run(take_part(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), shared_log))

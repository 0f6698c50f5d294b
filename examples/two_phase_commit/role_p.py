# Role P of the protocol "commit", n = 1..500, transactions = 3.
# Written by `sympst generate`; do not edit.
# Its machine is verified. It allows just the protocol's sends, and every message that can come.
# ruff: noqa: E741, RUF100

from __future__ import annotations

import asyncio as _asyncio
import collections as _collections
import collections.abc as _abc
import dataclasses as _dataclasses
import enum as _enum
import functools as _functools
import json as _json
import re as _re
import typing as _typing

ROLE = "P"
"""The name of the role, or of its family."""

# The first so many fields of an event are the member's own indices, and the peer's come next.
_ME = 1

_Numbers = tuple[int, ...]
# The number of a role or a family, and its indices.
_Peer = tuple[int, _Numbers]


class _Shape(_typing.NamedTuple):
    """How the events of one kind are written. Each field has its name, and the values of its type."""

    number: int
    is_send: bool
    family: int
    peer: str
    arity: int
    label: str
    label_arity: int
    fields: tuple[tuple[str, range | tuple[object, ...]], ...]

    def key(self, numbers: _Numbers) -> _Peer:
        """The peer of an event that has these numbers after the member's own."""
        return self.family, numbers[: self.arity]

    def phrase(self, message: str, peer: str) -> str:
        if self.is_send:
            return f"send `{message}` to {peer}"
        return f"receive `{message}` from {peer}"


class Event:
    """Something that the role does. Each kind of event is a subclass."""

    __slots__ = ()
    _shape: _typing.ClassVar[_Shape]

    def is_send(self) -> bool:
        """Whether the role sends, rather than receives."""
        return self._shape.is_send

    def peer(self) -> str:
        """The role at the other end, as in `Worker[3]`."""
        return _indexed(self._shape.peer, self._texts()[_ME:][: self._shape.arity])

    def message(self) -> str:
        """The message, as in `bid(90)`."""
        shape = self._shape
        texts = self._texts()[_ME + shape.arity :]
        label = _indexed(shape.label, texts[: shape.label_arity])
        values = texts[shape.label_arity :]
        return f"{label}({','.join(values)})" if values else label

    def to_json(self) -> dict[str, str]:
        """The event as one entry of the log that `sympst monitor` reads."""
        own, peer = _indexed(ROLE, self._texts()[:_ME]), self.peer()
        kind, sender, receiver = ("send", own, peer) if self.is_send() else ("receive", peer, own)
        return {"kind": kind, "from": sender, "to": receiver, "message": self.message()}

    def __str__(self) -> str:
        return self._shape.phrase(self.message(), self.peer())

    def _texts(self) -> list[str]:
        return [_text(getattr(self, name)) for name, _ in self._shape.fields]

    def _numbers(self) -> _Numbers | None:
        """The fields as numbers, unless one is not of its type."""
        numbers: list[int] = []
        for name, values in self._shape.fields:
            value = getattr(self, name)
            if isinstance(values, range):
                if type(value) is not int or value not in values:
                    return None
                numbers.append(value)
            elif type(value) is type(values[0]):
                numbers.append(values.index(value))
            else:
                return None
        return tuple(numbers)

    def _key(self) -> _Peer:
        indices = self._shape.fields[_ME:][: self._shape.arity]
        return self._shape.family, tuple(getattr(self, name) for name, _ in indices)


class Reason(_enum.Enum):
    """An enumeration of the protocol."""

    CONFLICT = "conflict"
    DISK_FULL = "disk_full"


@_dataclasses.dataclass(frozen=True, slots=True)
class ReceivePrepareFromC(Event):
    """Receive `prepare` from `C`."""

    me: int
    id: int
    _shape = _Shape(0, False, 0, "C", 0, "prepare", 0, (("me", range(65536)), ("id", range(256))))


@_dataclasses.dataclass(frozen=True, slots=True)
class SendYesToC(Event):
    """Send `yes` to `C`."""

    me: int
    _shape = _Shape(1, True, 0, "C", 0, "yes", 0, (("me", range(65536)),))


@_dataclasses.dataclass(frozen=True, slots=True)
class SendNoToC(Event):
    """Send `no` to `C`."""

    me: int
    reason: Reason
    _shape = _Shape(2, True, 0, "C", 0, "no", 0, (("me", range(65536)), ("reason", (*Reason,))))


@_dataclasses.dataclass(frozen=True, slots=True)
class ReceiveCommitFromC(Event):
    """Receive `commit` from `C`."""

    me: int
    id: int
    _shape = _Shape(3, False, 0, "C", 0, "commit", 0, (("me", range(65536)), ("id", range(256))))


@_dataclasses.dataclass(frozen=True, slots=True)
class ReceiveAbortFromC(Event):
    """Receive `abort` from `C`."""

    me: int
    id: int
    _shape = _Shape(4, False, 0, "C", 0, "abort", 0, (("me", range(65536)), ("id", range(256))))


_KINDS: tuple[type[Event], ...] = (ReceivePrepareFromC, SendYesToC, SendNoToC, ReceiveCommitFromC, ReceiveAbortFromC)


class ProtocolError(Exception):
    """An event is not allowed, or an `Endpoint` could not send or receive. The machine is as it was."""


class Malformed(ProtocolError, ValueError):
    """A text is no event of the role. `sender` is empty if that is not known."""

    def __init__(self, sender: str, message: str) -> None:
        super().__init__(sender, message)
        self.sender = sender
        self.message = message

    def __str__(self) -> str:
        sender = f" from {repr(self.sender)[1:-1]}" if self.sender else ""
        return f"{self.message!r}{sender} is no message of {ROLE}"


def event_from_json(entry: _abc.Mapping[str, object]) -> Event:
    """Reads what `Event.to_json` gives, or raises `Malformed`. Other fields are passed over."""
    parts = [entry.get(key) for key in ("kind", "from", "to", "message")] if isinstance(entry, _abc.Mapping) else []
    texts = [part for part in parts if isinstance(part, str)]
    if len(texts) < 4:
        raise Malformed("", repr(entry))
    action, sender, receiver, message = texts
    for kind in _KINDS:
        if action == ("send" if kind._shape.is_send else "receive"):
            own, peer = (sender, receiver) if kind._shape.is_send else (receiver, sender)
            event = _read(kind, own, peer, message)
            if event is not None:
                return event
    raise Malformed(sender, message)


@_functools.cache
def _patterns(number: int) -> list[_re.Pattern[str]]:
    """How the own name, the peer's and the message of a kind of event are written. Each field is a group."""
    shape, digits = _KINDS[number]._shape, "([+-]?[0-9]{1,999})"
    index = rf"\[{digits}\]"
    values = [
        digits if isinstance(values, range) else f"({'|'.join(_re.escape(_text(it)) for it in values)})"
        for _, values in shape.fields[_ME + shape.arity + shape.label_arity :]
    ]
    brackets = r"\(\s*" + r"\s*,\s*".join(values) + r"\s*\)" if values else ""
    rests = [index * _ME, index * shape.arity, index * shape.label_arity + brackets]
    return [_re.compile(_re.escape(stem) + rest) for stem, rest in zip([ROLE, shape.peer, shape.label], rests, strict=True)]


def _read(kind: type[Event], own: str, peer: str, message: str) -> Event | None:
    shape = kind._shape
    texts: list[str] = []
    for pattern, text in zip(_patterns(shape.number), (own, peer, message), strict=True):
        match = pattern.fullmatch(text)
        if match is None:
            return None
        texts += match.groups()
    fields = [
        int(text) if isinstance(values, range) else next(it for it in values if _text(it) == text)
        for text, (_, values) in zip(texts, shape.fields, strict=True)
    ]
    event = kind(*fields)
    return None if event._numbers() is None else event


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value.value if isinstance(value, _enum.Enum) else value)


def _indexed(stem: str, indices: _abc.Iterable[object]) -> str:
    return stem + "".join(f"[{index}]" for index in indices)


def _listed(kinds: list[type[Event]]) -> str:
    return ", or ".join(kind._shape.phrase(kind._shape.label, kind._shape.peer) for kind in kinds) or "nothing"


class Rejected(ProtocolError):
    """The protocol does not allow `event` now, but only events of the kinds in `expected`."""

    def __init__(self, event: Event, expected: list[type[Event]]) -> None:
        super().__init__(event, expected)
        self.event = event
        self.expected = expected

    def __str__(self) -> str:
        hint = ", but with other fields" if type(self.event) in self.expected else ""
        return f"{ROLE} may not {self.event} now; expected: {_listed(self.expected)}{hint}"


class Machine:
    """The role's state machine. It does no input or output."""

    def __init__(self, me: int, n: int) -> None:
        """Raises `ValueError` if the protocol was not checked for these values, or has no such member."""
        self._start((me, n))

    def _start(self, arguments: _Numbers) -> None:
        self._me = arguments[:_ME]
        self._at = _Position()
        if any(type(it) is not int for it in arguments) or not self._at.start(arguments):
            ranges: list[tuple[str, str]] = [("n", "1..500")]
            given = zip(ranges, arguments[_ME:], strict=True)
            values = "".join(f", with {name} = {value!r} (checked: {checked})" for (name, checked), value in given)
            raise ValueError(f"no machine is checked for {_indexed(ROLE, self._me)}{values}")

    def step(self, event: Event) -> None:
        """Moves on by an event, or raises `Rejected` and stays as it is."""
        numbers = self._numbers(event)
        if numbers is None or not self._at.step(event._shape, numbers):
            raise Rejected(event, self.expected())

    def allows(self, event: Event) -> bool:
        """Whether an event is allowed now."""
        numbers = self._numbers(event)
        return numbers is not None and self._at.allows(event._shape, numbers)

    def may_stop(self) -> bool:
        """Whether the protocol may have ended for this role."""
        return self._at.may_stop()

    def expected(self) -> list[type[Event]]:
        """The kinds of event that may come next, in their order."""
        return [_KINDS[number] for number in sorted({number for number, _ in self._at.offers()})]

    def _numbers(self, event: Event) -> _Numbers | None:
        """The numbers of an event after the member's own, unless it is not one of this member."""
        numbers = event._numbers() if isinstance(event, Event) else None
        return numbers[_ME:] if numbers is not None and numbers[:_ME] == self._me else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Machine) and (self._me, self._at) == (other._me, other._at)


class Transport(_typing.Protocol):
    """Moves texts between roles, which it names as in `Worker[3]`. It must keep the order of each sender's messages."""

    async def send(self, to: str, message: str, /) -> None:
        """Sends a message to a role."""

    async def receive(self) -> tuple[str, str] | None:
        """Waits for the next message from anyone, and returns its sender and its text, or `None` if no more can come."""


DEFAULT_LIMIT = 1 << 20
"""An `Endpoint` holds up to this many messages that have come early, unless it is given another limit."""


class MustSend(ProtocolError):
    """It is the role's turn to send one of the kinds in `expected`."""

    def __init__(self, expected: list[type[Event]]) -> None:
        super().__init__(expected)
        self.expected = expected

    def __str__(self) -> str:
        return f"{ROLE} cannot receive now; expected: {_listed(self.expected)}"


class Forbidden(Rejected):
    """A peer has sent the message of `event`, which the protocol does not allow. It is dropped."""

    def __str__(self) -> str:
        return f"{self.event.peer()} breaks the protocol: {super().__str__()}"


class Full(ProtocolError):
    """More messages have come early than `limit`, the most of them from `sender`. None is lost."""

    def __init__(self, sender: str, limit: int) -> None:
        super().__init__(sender, limit)
        self.sender = sender
        self.limit = limit

    def __str__(self) -> str:
        return f"over {self.limit} messages have come early, the most from {self.sender}"


class Closed(ProtocolError):
    """No more messages can come, but the protocol is not over. `held` is the oldest that came and was never allowed."""

    def __init__(self, expected: list[type[Event]], held: Event | None) -> None:
        super().__init__(expected, held)
        self.expected = expected
        self.held = held

    def __str__(self) -> str:
        held = "" if self.held is None else f"; {ROLE} could never {self.held}"
        return f"the transport has closed; expected: {_listed(self.expected)}{held}"


class Endpoint:
    """A machine that runs over a transport. It serves one call at a time.

    With a `log`, it writes a line for `sympst monitor` at each event. That of a send is written before the message leaves.
    """

    def __init__(
        self, machine: Machine, transport: Transport, *, limit: int = DEFAULT_LIMIT, log: _typing.IO[str] | None = None
    ) -> None:
        self.machine = machine
        self.transport = transport
        self.limit = limit
        self._log = log
        self._lock = _asyncio.Lock()
        # Each sender has the messages here that are not yet taken, each with its number in the order of arrival.
        self._held = _collections.OrderedDict[_Peer, _collections.deque[tuple[int, Event]]]()
        self._arrived = 0
        self._count = 0

    async def send(self, event: Event) -> None:
        """Sends the message of an event, or raises `Rejected` if the protocol does not allow that now."""
        async with self._lock:
            if not self.machine.allows(event) or not event.is_send():
                raise Rejected(event, self.machine.expected())
            self._write(event)
            await self.transport.send(event.peer(), event.message())
            self.machine.step(event)

    async def receive(self) -> Event | None:
        """Waits for a message that the protocol allows now, and holds any others. It is `None` if the role's part is over.

        It may raise `MustSend`, `Malformed`, `Forbidden`, `Full` or `Closed`.
        """
        async with self._lock:
            offers = self.machine._at.offers()
            if any(_KINDS[kind]._shape.is_send for kind, _ in offers):
                raise MustSend(self.machine.expected())
            peers = [peer for _, peer in offers if peer is not None]
            awaited = set(peers) if len(peers) == len(offers) else None
            senders: _abc.Iterable[_Peer] = self._held
            while (event := self._due(awaited, senders)) is None:
                if not offers:
                    return None
                if self._count > self.limit:
                    raise Full(max(self._held.values(), key=len)[0][1].peer(), self.limit)
                arrival = await self.transport.receive()
                if arrival is not None:
                    senders = [self._hold(*arrival)]
                elif self._held or not self.machine.may_stop():
                    raise Closed(self.machine.expected(), next(iter(self._firsts(self._held)), None))
                else:
                    return None
            if not self.machine.allows(event):
                self._release(event._key())
                raise Forbidden(event, self.machine.expected())
            self._write(event)
            self._release(event._key())
            self.machine.step(event)
            return event

    def _firsts(self, senders: _abc.Iterable[_Peer]) -> list[Event]:
        """The first held message of each of these senders, the oldest first."""
        return [event for _, event in sorted(self._held[it][0] for it in senders if it in self._held)]

    def _due(self, awaited: set[_Peer] | None, senders: _abc.Iterable[_Peer]) -> Event | None:
        """Finds a held message that is allowed, or else one that never will be.

        If it is not known just who is `awaited`, it looks at those of `senders`.
        """
        firsts = self._firsts(awaited or ())
        for event in (self._held[it][0][1] for it in senders) if awaited is None else firsts:
            if self.machine.allows(event) or self.machine._at.is_pending(event._key()):
                return event
        if awaited is None or len(firsts) < len(awaited):
            return None
        # Every awaited sender has sent something else, so one of them is at fault. Another may only be early.
        near = [event for event in firsts if type(event) in self.machine.expected()]
        return next(iter(near or firsts or self._firsts(self._held)), None)

    def _hold(self, sender: str, message: str) -> _Peer:
        own = _indexed(ROLE, self.machine._me)
        event = event_from_json({"kind": "receive", "from": sender, "to": own, "message": message})
        self._held.setdefault(event._key(), _collections.deque()).append((self._arrived, event))
        self._arrived += 1
        self._count += 1
        return event._key()

    def _release(self, sender: _Peer) -> None:
        """Drops the first message of a sender. If it has another, that waits behind those of all others."""
        queue = self._held.pop(sender)
        queue.popleft()
        self._count -= 1
        if queue:
            self._held[sender] = queue

    def _write(self, event: Event) -> None:
        if self._log is not None:
            self._log.write(_json.dumps(event.to_json()) + "\n")
            self._log.flush()


@_dataclasses.dataclass
class _Array:
    """It has one value at all indices but those of `others`."""

    most: int = 0
    others: dict[int, int] = _dataclasses.field(default_factory=dict)

    def __getitem__(self, index: int) -> int:
        return self.others.get(index, self.most)


_Registers = dict[str, int]
_Arrays = list[_Array]
# A step leads to a state, sets registers, and changes arrays. A change has the number of its array, and then an index
# and a value. Without an index, the value is that of all elements, or an array to be copied.
_Next = tuple[int, _Registers, list[tuple[int, int | None, int | _Array]]] | None
# This is asked about each kind of event that may come next, with the indices of the peer if those are fixed.
_Is = _abc.Callable[[int, _Numbers | None], bool]
_Pending = dict[int, set[_Numbers]]


def _span(low: int, high: int) -> range:
    return range(low, high + 1)


def _add(pending: _Pending, family: int, members: set[_Numbers]) -> None:
    if members:
        pending.setdefault(family, set()).update(members)


def _div(dividend: int, divisor: int) -> int:
    return dividend // divisor if divisor else 0


def _rem(dividend: int, divisor: int) -> int:
    return dividend % divisor if divisor else 0


def _silent_0(r: _Registers, a: _Arrays, pending: _Pending) -> _Next:
    if r["index"] <= r["n"]:
        return 1, {}, []
    return None


def _events_1(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:
    if is_(0, ()) and v[0] == 1:
        return 2, {"id": 1}, []
    return None


def _events_2(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:
    if r["index"] == 1 and is_(1, ()):
        return 3, {}, []
    if r["index"] >= 2 and is_(1, ()):
        return 4, {}, []
    if is_(2, ()):
        return 5, {}, []
    return None


def _events_3(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:
    if is_(3, ()) and v[0] == r["id"]:
        return 6, {}, []
    if r["n"] >= 2 and is_(4, ()) and v[0] == r["id"]:
        return 6, {}, []
    return None


def _events_4(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:
    if is_(3, ()) and v[0] == r["id"]:
        return 6, {}, []
    if is_(4, ()) and v[0] == r["id"]:
        return 6, {}, []
    return None


def _events_5(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:
    if is_(4, ()) and v[0] == r["id"]:
        return 6, {}, []
    return None


def _events_6(r: _Registers, a: _Arrays, v: _Numbers, is_: _Is) -> _Next:
    if r["id"] <= 2 and is_(0, ()) and v[0] == r["id"] + 1:
        return 2, {"id": r["id"] + 1}, []
    return None


# These find the step of a state for an event, and its step without one. That adds the senders, if it starts a gather.
_EVENTS: dict[int, _abc.Callable[[_Registers, _Arrays, _Numbers, _Is], _Next]] = {1: _events_1, 2: _events_2, 3: _events_3, 4: _events_4, 5: _events_5, 6: _events_6}
_SILENT: dict[int, _abc.Callable[[_Registers, _Arrays, _Pending], _Next]] = {0: _silent_0}
_STOPS: dict[int, _abc.Callable[[_Registers, _Arrays], bool]] = {
    6: lambda r, a: r["id"] == 3,
}


@_dataclasses.dataclass
class _Position:
    state: int = 0
    registers: _Registers = _dataclasses.field(default_factory=dict)
    arrays: _Arrays = _dataclasses.field(default_factory=lambda: [_Array() for _ in range(0)])
    # In a gather, these members of each family are pending. No set is empty.
    pending: _Pending = _dataclasses.field(default_factory=dict)

    def start(self, arguments: _Numbers) -> bool:
        ranges: dict[str, range] = {"index": range(1, 501), "n": range(1, 501)}
        self.registers = dict(zip(ranges, arguments, strict=True))
        if all(value in ranges[name] for name, value in self.registers.items()):
            self.settle()
        return self.state != 0

    def find(self, shape: _Shape, numbers: _Numbers) -> _Next:
        events, kind, indices = _EVENTS.get(self.state), shape.number, numbers[: shape.arity]
        if events is None or (self.pending and not self.is_pending((shape.family, indices))):
            return None
        return events(self.registers, self.arrays, numbers, lambda own, peer: own == kind and peer in (None, indices))

    def allows(self, shape: _Shape, numbers: _Numbers) -> bool:
        return self.find(shape, numbers) is not None

    def step(self, shape: _Shape, numbers: _Numbers) -> bool:
        if not self.enter(self.find(shape, numbers)):
            return False
        if self.pending:
            self.pending[shape.family].remove(numbers[: shape.arity])
            if not self.pending[shape.family]:
                del self.pending[shape.family]
        self.settle()
        return True

    def may_stop(self) -> bool:
        return self.state in _STOPS and _STOPS[self.state](self.registers, self.arrays)

    def offers(self) -> list[tuple[int, _Peer | None]]:
        offers: list[tuple[int, _Peer | None]] = []

        def note(kind: int, indices: _Numbers | None) -> bool:
            family = _KINDS[kind]._shape.family
            peer = None if indices is None else (family, indices)
            if not self.pending or (family in self.pending if peer is None else self.is_pending(peer)):
                offers.append((kind, peer))
            return False

        if self.state in _EVENTS:
            _EVENTS[self.state](self.registers, self.arrays, (), note)
        return offers

    def is_pending(self, peer: _Peer) -> bool:
        return peer[1] in self.pending.get(peer[0], ())

    def settle(self) -> None:
        """Takes steps without an event, for as long as there is one and no sender is pending."""
        while self.state in _SILENT and not self.pending:
            if not self.enter(_SILENT[self.state](self.registers, self.arrays, self.pending)):
                return

    def enter(self, step: _Next) -> bool:
        if step is None:
            return False
        self.state, registers, changes = step
        self.registers.update(registers)
        for array, index, value in changes:
            if isinstance(value, _Array):
                self.arrays[array] = _Array(value.most, dict(value.others))
            elif index is None:
                self.arrays[array] = _Array(value)
            elif value == self.arrays[array].most:
                self.arrays[array].others.pop(index, None)
            else:
                self.arrays[array].others[index] = value
        return True

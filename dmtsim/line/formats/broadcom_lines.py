"""Broadcom: which replies of a log belong to which line. A bonded modem has a command for each."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from dmtsim.line.formats import broadcom_status as status

_COMMAND = re.compile(r"\b((?:x?dslctl|adslctl|xdslcmd|adsl)(\d?))[ \t]+info\b")
_BANNER = re.compile(r"(?:\b([a-z]{1,9}(\d)): )?ADSL driver and PHY status", re.IGNORECASE)
_TABLE = re.compile(r"^[^\w\n]*Tone number\W+(hlog|qln|snr|bit)", re.IGNORECASE | re.MULTILINE)
_ATTAINABLE_DRIFT = 0.1  # between replies of one sync
_RATE_ADAPTATION = 0.05  # by which a sync rate may move without a new start-up


@dataclass
class Replies:
    """Replies of one line, as ranges of text lines by file."""

    command: str = ""
    port: str | None = None
    places: list[tuple[str, range]] = field(default_factory=list)
    tables: set[str] = field(default_factory=set)
    sync_bps: tuple[float, ...] = ()  # down and up
    attainable_bps: float = 0.0
    notes: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        rate = f"synced at {self.sync_bps[0] / 1e3:.0f} kbit/s" if self.sync_bps else ""
        return ", ".join(filter(None, (self.command, rate)))

    def may_share_port(self, other: "Replies") -> bool:
        return self.port is None or other.port is None or self.port == other.port

    def has_rates_of(self, other: "Replies") -> bool:
        drift = abs(self.attainable_bps - other.attainable_bps)
        return not (self.sync_bps and other.sync_bps) or (
            self.sync_bps == other.sync_bps and drift <= _ATTAINABLE_DRIFT * self.attainable_bps
        )

    def sync_distance(self, other: "Replies") -> float:
        pairs = zip(self.sync_bps, other.sync_bps, strict=False)
        return max((abs(a - b) / max(a, b, 1) for a, b in pairs), default=0.0)

    def take(self, other: "Replies") -> None:
        self.command, self.port = self.command or other.command, self.port or other.port
        self.places += other.places
        self.tables |= other.tables
        if not self.sync_bps:
            self.sync_bps, self.attainable_bps = other.sync_bps, other.attainable_bps

    def texts(self, whole: Mapping[str, str]) -> dict[str, str]:
        """The files with all other replies blanked, so that messages keep their line numbers."""
        texts = {}
        for name, text in whole.items():
            if own := {index for file, indices in self.places if file == name for index in indices}:
                texts[name] = "\n".join(row if i in own else "" for i, row in enumerate(text.split("\n")))
        return texts


def split_lines(texts: Mapping[str, str]) -> list[Replies]:
    """Replies are of different lines if their commands say so, or if a table comes again at other rates."""
    syncs: list[Replies] = []
    latest: list[Replies] = []
    for name, text in texts.items():
        for reply in _replies(name, text):
            alike = (
                one for one in (*latest, *syncs) if one.may_share_port(reply) and one.has_rates_of(reply)
            )
            if (sync := next(alike, None)) is not None:
                sync.take(reply)
            else:
                syncs.append(sync := reply)
            latest = [sync]
    lines: list[Replies] = []
    for sync in sorted(syncs, key=lambda one: not one.tables):
        fitting = [one for one in lines if one.may_share_port(sync) and not one.tables & sync.tables]
        if not fitting:
            lines.append(sync)
            continue
        line = min(fitting, key=sync.sync_distance)
        if line.sync_distance(sync) > _RATE_ADAPTATION:
            line.notes.append(
                f"Warning: some replies are of a line {line.label}, and others of a line {sync.label}. They "
                "are read as one line. If they come from two lines, give only the files of one of them."
            )
        line.take(sync)
    return lines


def _replies(name: str, text: str) -> Iterator[Replies]:
    """A reply starts at its command or, where the prompts were not saved, at its banner."""
    rows = text.split("\n")
    starts: dict[int, Replies] = {0: Replies()}
    awaits_banner = False
    for index, row in enumerate(rows):
        if command := _COMMAND.search(row):
            starts[index], awaits_banner = Replies(command[1], command[2] or "0"), True
        elif banner := _BANNER.search(row):
            if not awaits_banner:
                starts[index] = Replies(banner[1] or "", banner[2])
            awaits_banner = False
        elif awaits_banner and _TABLE.match(row):
            awaits_banner = False
    for (start, reply), end in zip(starts.items(), [*list(starts)[1:], len(rows)], strict=True):
        own = "\n".join(rows[start:end])
        down, up = status.figures(own, "D"), status.figures(own, "U")
        reply.places = [(name, range(start, end))]
        reply.tables = {word.lower() for word in _TABLE.findall(own)}
        reply.sync_bps = (down.sync_bps or 0, up.sync_bps or 0) if down.sync_bps or up.sync_bps else ()
        reply.attainable_bps = down.attainable_bps or 0
        yield reply

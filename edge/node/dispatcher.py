"""Gives bodies their time and sends each on its way: to the journal, the live topics, or both."""

import json
import threading
import time
from collections.abc import Sequence

from edge.node.clock import WallClock
from edge.publish.publisher import Publisher
from edge.records.envelope import Body, SignalSource, stamp_live
from edge.records.live_epoch import live_part
from edge.store.journal import Entry
from edge.store.journal_writer import JournalWriter


def without_nan(body: Body) -> Body:
    """A copy in which anything that JSON cannot carry is null."""
    return dict(json.loads(json.dumps(body), parse_constant=lambda _: None))


class Dispatcher:
    """Safe from any thread. `zero_s` is offset 0 on the boot clock; `late_s`, how old the signal is."""

    def __init__(
        self,
        node: str,
        source: SignalSource,
        clock: WallClock,
        journal_writer: JournalWriter,
        publisher: Publisher | None,
    ) -> None:
        self.clock = clock
        self.journal_writer = journal_writer
        self.publisher = publisher
        self.stay: str | None = None
        self._node = node
        self._source = source
        # Held while stamping, so that no untrusted record slips in behind a correction.
        self._stamping = threading.Lock()
        if clock.trusted:
            journal_writer.correct_time(clock.now())

    def begin_stay(self, stay: str | None) -> None:
        """Once it returns, every record of the last stay has reached the journal's queue."""
        with self._stamping:
            self.stay = stay

    def check_clock(self) -> None:
        with self._stamping:
            if self.clock.check():
                self.journal_writer.correct_time(self.clock.now())

    def journal(
        self, bodies: Sequence[Body], zero_s: float, late_s: float = 0, checkpoint: Body | None = None
    ) -> None:
        with self._stamping:
            entries = [
                Entry(self._node, self._marked(without_nan(body)), self.clock.at(zero_s + body["offset_s"]))
                for body in bodies
            ]
            self.journal_writer.add(
                entries, None if checkpoint is None else json.dumps(self._marked(checkpoint))
            )
        for entry in entries:
            if self.publisher and entry.body["type"] == "event":
                self.publisher.live.offer_event(entry, time.monotonic() - late_s)
                self.publisher.wake()
            elif entry.body["type"] == "epoch":
                self.announce("epoch", self.stamp(live_part(entry.body), zero_s), late_s)

    def stamp(self, body: Body, zero_s: float) -> Body:
        moment = self.clock.at(zero_s + body["offset_s"])
        return stamp_live(
            self._marked(without_nan(body)),
            node=self._node,
            unix_s=moment.unix_s,
            time_trusted=moment.trusted,
        )

    def announce(self, leaf: str, payload: Body, late_s: float = 0) -> None:
        if self.publisher:
            self.publisher.live.offer_latest(leaf, payload, time.monotonic() - late_s)
            self.publisher.wake()

    def announce_limits(self, limits: Body) -> None:
        if self.publisher:
            self.publisher.live.offer_limits(limits)
            self.publisher.wake()

    def _marked(self, body: Body) -> Body:
        return body | {"source": self._source, "stay": self.stay}

"""The demo as a subscriber sees it: a selection of the messages, and a summary."""

import statistics
import time
from typing import TYPE_CHECKING

from edge.cli.options import print_json
from edge.records.envelope import Body

if TYPE_CHECKING:
    from rich.console import Console

    from edge.demo.night import DemoOutcome

# States are thinned to a pace that can be read.
_STATE_EVERY_S = 2.5
_BACKLOG_EVERY_EPOCHS = 30
# A record that is this far behind the latest state comes from the backlog.
_BACKLOG_LAG_S = 90
_NEXT_STEPS = """
[bold]Next[/]
  bednode demo --minutes 5 --json            every message, whole
  bednode simulate night.edf --minutes 30    a recording to try
  bednode replay night.edf                   the epochs of that or your own recording
  bednode --help                             the other commands"""


def _clock(offset_s: float) -> str:
    return f"{offset_s // 3600:.0f}:{offset_s % 3600 // 60:02.0f}:{offset_s % 60 // 1:02.0f}"


def _vitals(payload: Body) -> str:
    if not payload["in_bed"]:
        return "bed empty" if payload["in_bed"] is False else "presence unknown"
    rates = []
    for label, name in (("heart", "heart_rate"), ("breathing", "breathing_rate")):
        rate, reason = payload[f"{name}_bpm"], payload[f"{name}_reason"]
        rates.append(f"{label} null ({reason})" if rate is None else f"{label} {rate:4.1f}/min")
    return "in bed  " + "  ".join(rates)


class JsonViewer:
    def message(self, topic: str, payload: Body | str) -> None:
        print_json({"topic": topic, "payload": payload})

    def link(self, up: bool) -> None:
        print_json({"link_up": up})


class TerminalViewer:
    def __init__(self, console: "Console", night_s: float) -> None:
        self._console = console
        self._night_s = night_s
        self._now_s = self._state_due_at_s = 0.0
        self._shown: tuple[bool | None, bool] | None = None
        self._link_up = True
        self._catching_up = False
        self._late = 0

    def introduce(self, speed: float) -> None:
        self._console.print(
            f"[bold]A simulated night, at up to {speed:g} times real time.[/] A real node measures it\n"
            "and publishes to a broker on this machine. Here is some of what a subscriber\n"
            "to bednode/demo/# receives. It takes about a minute.\n\n"
            "[dim]  night  topic    message[/]"
        )

    def message(self, topic: str, payload: Body | str) -> None:
        leaf = topic.rpartition("/")[2]
        if isinstance(payload, str):
            note = "" if self._link_up else "  (the broker says so for the node)"
            self._line(leaf, payload + note, "green" if payload == "online" else "red")
        elif leaf == "state":
            self._follow_state(payload)
        elif leaf == "event":
            self._line(leaf, f"{payload['event']} at {_clock(payload['offset_s'])}", "bold magenta")
        elif leaf == "history" and payload["type"] == "night":
            self._line(leaf, _night_in_words(payload), "bold cyan")
        elif leaf == "history" and payload["type"] == "epoch" and self._catching_up:
            self._follow_backlog(payload)

    def link(self, up: bool) -> None:
        self._link_up = self._catching_up = up
        title = (
            "The link is back: news first, then the backlog" if up else "The link is cut; measuring goes on"
        )
        self._console.rule(title)

    def summarise(self, outcome: "DemoOutcome") -> None:
        from rich.table import Table

        epochs = [record for record in outcome.history.values() if record["type"] == "epoch"]
        table = Table(title="\nWhat the subscriber has", show_header=False)
        table.add_row("Records received", f"{len(outcome.history)} of {outcome.written} written")
        table.add_row("From the backlog", str(self._late))
        table.add_row("Received twice", str(outcome.repeats))
        table.add_row("Missing", str(outcome.missing))
        table.add_row("Time in bed", _clock(30 * sum(bool(epoch["in_bed"]) for epoch in epochs)))
        for label, name in (("heart rate", "heart_rate_bpm"), ("breathing rate", "breathing_rate_bpm")):
            if rates := [epoch[name] for epoch in epochs if epoch[name] is not None]:
                median = f"{statistics.median(rates):.1f}/min"
                table.add_row(f"Median {label}", f"{median}, from {len(rates)} of {len(epochs)} epochs")
        self._console.print(table)
        if outcome.cut_short:
            self._console.print(
                f"This machine had time for {_clock(self._now_s)} of {_clock(self._night_s)}."
            )
        self._console.print(_NEXT_STEPS)

    def _follow_state(self, state: Body) -> None:
        """The first minute shows each step of the way to a heart rate."""
        self._now_s = state["offset_s"]
        kind = (state["in_bed"], state["heart_rate_bpm"] is not None or self._now_s > 60)
        if kind != self._shown or time.monotonic() >= self._state_due_at_s:
            self._shown, self._state_due_at_s = kind, time.monotonic() + _STATE_EVERY_S
            self._line("state", _vitals(state), "none")

    def _follow_backlog(self, epoch: Body) -> None:
        if self._late and self._now_s - epoch["offset_s"] <= _BACKLOG_LAG_S:
            self._catching_up = False
            self._line("history", f"caught up: {self._late} epochs came late, in order", "bold cyan")
            return
        if self._late % _BACKLOG_EVERY_EPOCHS == 0:
            self._line("history", f"epoch of {_clock(epoch['offset_s'])}: {_vitals(epoch)}", "cyan")
        self._late += 1

    def _line(self, leaf: str, text: str, style: str) -> None:
        self._console.print(f"{_clock(self._now_s)}  {leaf:8} {text}", style=style, markup=False)


def _night_in_words(night: Body) -> str:
    spans = f"{_clock(night['in_bed_s'])} in bed, {_clock(night['restless_s'])} restless"
    return f"night: {spans}, {night['turns']} turns, {night['exits']} exits"

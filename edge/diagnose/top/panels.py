"""What each box of the panel holds: functions of the scene and the room there is. Names stay plain text."""

from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.text import Text

from edge.diagnose import words
from edge.diagnose.top import strokes, thermal
from edge.diagnose.top.feed import Snapshot
from edge.records.envelope import Body
from edge.settings import Settings
from hal.channels import Channel, Role
from hal.source import Floats

GOOD, FAIR, BAD, QUIET, WAVE, BEAT = "#5fd787", "#ffd75f", "#ff5f5f", "#8a8a8a", "#5fd7ff", "#ff5f87"
_GOOD_MSQI, _FAIR_MSQI = 0.7, 0.4
_LONGEST_NAME = 12
_LEAST_RANGE_SHARE = 0.01
_AIMING_ADVICE = (
    "Have someone lie down, or put warm bottles on the bed's corners. Turn the camera until the mattress "
    "fills the outline. Keep radiators and windows outside it."
)


@dataclass(frozen=True)
class Scene:
    """`picked` is the sensor that the user chose to watch. Otherwise the node's choice is shown."""

    settings: Settings
    snapshot: Snapshot
    picked: str | None = None

    @property
    def unit(self) -> str:
        return self.settings.source.converter.unit if self.settings.source.is_hardware else "V"

    @property
    def sensors(self) -> list[str]:
        return list(self.snapshot.view["waves"]) if self.snapshot.view else []

    @property
    def pickable(self) -> list[str]:
        return [channel.name for channel in self.snapshot.raw.channels] if self.snapshot.raw else self.sensors

    @property
    def chosen(self) -> str | None:
        return self.snapshot.state["channel"] if self.snapshot.state else None

    @property
    def watched(self) -> str | None:
        return next(
            (name for name in (self.picked, self.chosen, *self.sensors) if name in self.sensors), None
        )


@dataclass(frozen=True)
class Drawing:
    lines: list[Text]
    title: str = ""
    subtitle: str = ""


def notice(title: str, message: str, width: int, height: int) -> Drawing:
    lines = [Text(line.center(width), QUIET) for line in message.splitlines()]
    return Drawing([Text()] * ((height - len(lines)) // 2) + lines, title)


def pulse(scene: Scene, width: int, height: int) -> Drawing:
    view, name = scene.snapshot.view, scene.watched
    if not (view and name):
        return notice("Pulse", "No signal", width, height)
    fault, wave = view["channel_faults"].get(name), view["waves"][name]
    why = "chosen by the node" if name == scene.chosen else "picked" if name == scene.picked else ""
    title = " · ".join(filter(None, ("Pulse", name, why, fault)))
    if fault in ("missing", "flat"):
        return notice(title, f"The sensor is {fault}", width, height)
    lines = [
        Text(line, BAD if fault else WAVE) for line in strokes.trace(wave, width, height - 1, *_span(wave))
    ]
    scales = f"±{words.voltage(view['peak_v'][name], scene.unit)} · {len(wave) / view['rate_hz']:.0f} s"
    subtitle = f"▼ beat, marked a few seconds later · {scales}"
    return Drawing([_beat_marks(view, width), *lines], title, subtitle)


def quality(scene: Scene, width: int, height: int) -> Drawing:
    view = scene.snapshot.view
    if not (view and scene.sensors):
        return notice("Quality", "No signal", width, height)
    lines = []
    for name in _in_sight(scene.sensors, scene.watched, height):
        label = _label(scene, name, scene.sensors)
        lines.append(label + _quality_bar(view, name, width - label.cell_len))
    return Drawing(lines, "Quality", "● chosen")


def waves(scene: Scene, width: int, height: int) -> Drawing:
    view = scene.snapshot.view
    if not (view and scene.sensors):
        return notice("Pulse sensors", "No signal", width, height)
    names = _in_sight(scene.sensors, scene.watched, height - 1)
    rows, margin = max(1, (height - 1) // len(names)), _label(scene, names[0], names).cell_len
    lines = [Text(" " * margin) + _beat_marks(view, width - margin)]
    for name in names:
        fault, wave = view["channel_faults"].get(name), view["waves"][name]
        note = (
            Text(f"  {fault}", BAD)
            if fault
            else Text(f"  ±{words.voltage(view['peak_v'][name], scene.unit)}", QUIET)
        )
        traced = strokes.trace(
            [] if fault in ("missing", "flat") else wave, width - margin, rows, *_span(wave)
        )
        colour = BAD if fault else GOOD if name == scene.chosen else WAVE
        lines += _beside([_label(scene, name, names), note], margin, traced, colour)
    seconds = len(view["waves"][names[0]]) / view["rate_hz"]
    return Drawing(lines, "Pulse sensors", f"● chosen · ▼ beat · {seconds:.0f} s")


def inputs(scene: Scene, width: int, height: int) -> Drawing:
    """Unfiltered, so that breathing shows, and a hand on one corner or film shows which input that is."""
    raw, view = scene.snapshot.raw, scene.snapshot.view
    if not (raw and view and raw.volts.size):
        return notice("Inputs", "No signal", width, height)
    faults = view["channel_faults"] | view["state"]["load_faults"]
    names = _in_sight(scene.pickable, scene.picked, height - 1)
    shown = [pair for pair in zip(raw.channels, raw.volts, strict=True) if pair[0].name in names]
    rows, spare = divmod(max(height - 1, len(shown)), len(shown))
    load_rows = rows + (spare >= sum(channel.role is Role.LOAD for channel, _ in shown))
    heading = f"{'':{_label(scene, names[0], names).cell_len}}{'level':>9}{'swing':>11}  "
    lines = [Text(heading, QUIET)]
    for channel, volts in shown:
        is_load, fault = channel.role is Role.LOAD, faults.get(channel.name)
        span_v = _span_v(channel, volts)
        traced = strokes.trace(volts, width - len(heading), load_rows if is_load else rows, *span_v)
        label = _label(scene, channel.name, names) + _figures(volts, fault, channel.unit)
        lines += _beside([label], len(heading), traced, BAD if fault else FAIR if is_load else WAVE)
    return Drawing(lines, "Inputs, unfiltered", f"each to its own scale · {raw.duration_s:.0f} s")


def position(scene: Scene, width: int, height: int) -> Drawing:
    """The bed from above, with the cells' numbers on its corners."""
    state, bed = scene.snapshot.state, scene.settings.presence
    if state is None:
        return notice("Position", "Unknown", width, height)
    x_m, y_m = state["position_x_m"], state["position_y_m"]
    if x_m is None or y_m is None:
        return notice("Position", _why_no_position(state), width, height)
    rows = max(1, height - 2)
    columns = max(1, min(width - 2, round(2 * height * bed.bed_width_m / bed.bed_length_m)))
    column = int(np.clip(x_m / bed.bed_width_m * columns, 0, columns - 1))
    row = int(np.clip((1 - y_m / bed.bed_length_m) * rows, 0, rows - 1))
    indent = " " * ((width - columns - 2) // 2)
    lines = [Text(f"{indent}│{' ' * columns}│", QUIET) for _ in range(rows)]
    lines[row] = Text.assemble(
        f"{indent}│{' ' * column}", ("●", f"bold {GOOD}"), f"{' ' * (columns - column - 1)}│", style=QUIET
    )
    head, foot = (Text(f"{indent}{left}{'─' * columns}{right}", QUIET) for left, right in ("03", "12"))
    return Drawing([head, *lines, foot], "Position", f"{x_m:.2f}, {y_m:.2f} m")


def camera(scene: Scene, width: int, height: int) -> Drawing:
    frame, settings = scene.snapshot.frame, scene.settings.camera
    if frame is None:
        return notice(
            "Camera", "None in the settings" if settings.driver == "none" else "No picture", width, height
        )
    picture = thermal.paint(frame, settings, width, height)
    indent = Text(" " * ((width - picture.lines[0].cell_len) // 2))
    subtitle = "shutter closed" if frame.shutter else f"{picture.low} to {picture.high}"
    return Drawing([indent + line for line in picture.lines], "Camera", subtitle)


def aiming(scene: Scene, width: int, height: int) -> Drawing:
    bed = scene.settings.camera.bed
    lines = [Text(line) for line in words.wrapped(_AIMING_ADVICE, width)]
    lines += [Text(), thermal.outline_key() + Text(" [camera.bed]")]
    lines += [Text(f"   {edge} = {share:g}", QUIET) for edge, share in vars(bed).items()]
    lines += [Text(), thermal.scale(width), Text("cold" + "warm".rjust(width - 4), QUIET)]
    return Drawing(lines[:height], "Aiming")


def _why_no_position(state: Body) -> str:
    if state["load_faults"]:
        return "\n".join(f"{name}\n{words.spaced(fault)}" for name, fault in state["load_faults"].items())
    if state["in_bed"]:
        return "Needs load cells\nand a run of\nbednode calibrate"
    return "Unknown" if state["in_bed"] is None else "Bed empty"


def _span(wave: list[int]) -> tuple[float, float]:
    return min(*wave, -1), max(*wave, 1)


def _beat_marks(view: Body, width: int) -> Text:
    duration_s = len(next(iter(view["waves"].values()))) / view["rate_hz"]
    return Text(strokes.marks(view["beats_s"], duration_s, width, "▼"), BEAT)


def _in_sight(names: list[str], watched: str | None, height: int) -> list[str]:
    """As many as fit, the watched one among them."""
    last = max(1, height, names.index(watched) + 1 if watched in names else 0)
    return names[:last][-max(1, height) :]


def _label(scene: Scene, name: str, names: list[str]) -> Text:
    width = min(_LONGEST_NAME, max(8, *map(cell_len, names)))
    style = "reverse" if name == scene.picked else "bold" if name == scene.chosen else ""
    mark = ("● " if name == scene.chosen else "  ", GOOD)
    return Text.assemble(mark, (set_cell_size(words.printable(name, " "), width), style), " ")


def _quality_bar(view: Body, name: str, width: int) -> Text:
    msqi = view["channel_msqi"].get(name)
    if fault := view["channel_faults"].get(name):
        return Text(fault.upper(), f"bold {BAD}")
    if msqi is None:
        return Text("--".rjust(width - 1), QUIET)
    colour = GOOD if msqi >= _GOOD_MSQI else FAIR if msqi >= _FAIR_MSQI else BAD
    length = max(1, width - 6)
    filled = round(length * min(max(msqi, 0), 1))
    return Text.assemble(("━" * filled, colour), ("─" * (length - filled), "#444444"), f"{msqi:5.2f}")


def _figures(volts: Floats, fault: str | None, unit: str) -> Text:
    known = volts[np.isfinite(volts)]
    if not len(known):
        return Text(f"{'missing':>20}", BAD)
    swing = words.spaced(fault) if fault else words.voltage(float(np.ptp(known)), unit)
    level = f"{np.median(known):#7.4g} V" if unit == "V" else f"{np.median(known):#7.4g}  "
    return Text.assemble(level, (f"{swing:>11}", BAD if fault else QUIET))


def _span_v(channel: Channel, volts: Floats) -> tuple[float, float]:
    """Never so narrow that the converter's own noise fills it."""
    known = volts[np.isfinite(volts)]
    low_v, high_v = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    least_v = float(np.nan_to_num(_LEAST_RANGE_SHARE * (channel.high_v - channel.low_v), posinf=0))
    middle_v, span_v = (low_v + high_v) / 2, max(high_v - low_v, least_v) or 1.0
    # A little off centre, or a steady level would flicker between two rows of dots.
    return middle_v - 0.65 * span_v, middle_v + 0.5 * span_v


def _beside(labels: list[Text], margin: int, traced: list[str], colour: str) -> list[Text]:
    lines = []
    for row, line in enumerate(traced):
        label = labels[row].copy() if row < len(labels) else Text()
        label.truncate(margin, pad=True)
        lines.append(Text.assemble(label, (line, colour)))
    return lines

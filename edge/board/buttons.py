"""Turns the press of a button into an order for a bed, or says why not."""

import time
from collections.abc import Mapping

from edge.board.bed import Bed, Contact, ShownAlert
from edge.board.orders import BoardOrder, OrderRefused, Verb
from edge.records.command import LONGEST_PAUSE_S, CommandRefused, sender_of
from edge.records.envelope import iso_time
from edge.records.mark import marked_event

Request = Mapping[str, object]


def pressed_alarm(bed: Bed, request: Request) -> ShownAlert:
    name = request.get("alert")
    shown = bed.alerts.get(name) if isinstance(name, str) else None
    if shown is None or request.get("key", shown.key) != shown.key:
        raise OrderRefused("That alarm has gone.")
    return shown


def order_for(bed: Bed, verb: Verb, request: Request, now_s: float) -> BoardOrder:
    """Nothing is kept for a bed that is away: a command that came late could silence another emergency."""
    told = pressed_alarm(bed, request).told if verb == "acknowledge" else None
    if bed.contact(now_s) is not Contact.LIVE or bed.state is None:
        raise OrderRefused("The bed cannot be reached.")
    if request.get("stay", bed.stay) != bed.stay:
        raise OrderRefused("The bed has another sleeper now.")
    # The releases refuse a command with a key that they do not know.
    takes_names = bool(told.id) if told else bed.limits.takes_names
    if not bed.state.answerable or (verb in ("test", "mark") and not takes_names):
        raise OrderRefused("This bed's software is too old to take that command.")
    if verb in ("pause", "test") and bed.state.paused_s is not None:
        raise OrderRefused("The bed is paused already.")
    try:
        arguments = {"alert": told.name, "id": told.id} if told else _arguments(verb, request)
        order = BoardOrder(
            bed.name, verb, now_s, arguments | {"by": sender_of(request) if takes_names else None}
        )
    except CommandRefused as reason:
        raise OrderRefused(f"{str(reason).capitalize()}.") from None
    if verb != "mark":
        bed.orders[told.name if told else None] = order
    return order


def _arguments(verb: Verb, request: Request) -> dict[str, object]:
    if verb == "pause":
        seconds = request.get("seconds")
        if type(seconds) is not int or not 1 <= seconds <= LONGEST_PAUSE_S:
            raise OrderRefused(f"A pause lasts from 1 to {LONGEST_PAUSE_S} whole seconds.")
        return {"seconds": seconds}
    if verb != "mark":
        return {}
    mark = {name: request.get(name) for name in ("kind", "note", "length_s")}
    if (ago_s := request.get("ago_s")) and isinstance(ago_s, int | float) and 0 < ago_s < 1e8:
        mark["time"] = iso_time(time.time() - ago_s)
    marked_event(mark, time.time(), None)
    return mark

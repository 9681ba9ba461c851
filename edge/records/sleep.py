"""What load and movement add to an epoch and to `state`."""

from typing import Annotated, Literal, TypedDict

from edge.records.alerts import WhyUnwatched

LoadFault = Literal["missing", "flat", "clipped", "no_contact", "drift"]
Activity = Literal["still", "moving", "restless"]


class BodyFields(TypedDict):
    """In both. The numbers are null unless someone is in bed."""

    visitor: Annotated[
        bool | None,
        "Whether another person or an animal is on the bed, at any time in an epoch. "
        "Null without load cells, and when it cannot be told.",
    ]
    weight_kg: Annotated[
        float | None,
        "The sleeper's own weight. Null before `bednode calibrate`, beside a visitor, "
        "and with a part of it off the bed.",
    ]
    position_x_m: Annotated[
        float | None,
        "The sleeper's centre, across the bed from cell 1. Null before calibration and beside a visitor.",
    ]
    position_y_m: Annotated[float | None, "The same along the bed."]
    since_turn_s: Annotated[int | None, "Seconds since the last turn, or since getting in."]
    load_faults: Annotated[
        dict[str, LoadFault],
        "Each faulty load cell, with its fault. Any fault makes weight and position null.",
    ]
    monitoring: Annotated[bool, "False outside the daily schedule, and while no sensor gives a signal."]
    unwatched: Annotated[
        dict[str, WhyUnwatched] | None,
        "Each alert that could not be raised, and why. `obscured` means that its sign has been hidden for "
        "two minutes. An epoch leaves out `not_set_up`. Null only in the first release's records.",
    ]


class SleepFields(TypedDict):
    """In an epoch only."""

    still_s: Annotated[int, "Its seconds in bed without movement."]
    moving_s: Annotated[int, "Its seconds in bed in the first minute of a movement."]
    restless_s: Annotated[int, "Its seconds in bed in a movement that has lasted over a minute."]
    relabelled_s: Annotated[
        int, "Seconds that this or an earlier epoch gave as `moving_s`, whose movement now proved restless."
    ]
    longest_still_s: Annotated[
        int, "The longest still period that reaches into this epoch, counted from its start."
    ]
    turns: Annotated[int, "Turns that were noticed in it."]
    thermal_disagrees: Annotated[
        bool | None, "Whether camera and force sensors differ on presence. Null unless both can tell."
    ]

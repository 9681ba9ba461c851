"""What every sender and receiver of a carer's command agrees on."""

from hal.errors import InputError

CARERS_COMMANDS = ("acknowledge", "pause", "resume", "set", "mark")
EVERY_ALERT = "all"
LONGEST_PAUSE_S = 3600


class CommandRefused(InputError):
    """The message says why. It is one line, and quotes little or nothing of what was sent."""

"""Which sensor is on which input: [[source.channels]]."""

from dataclasses import dataclass

from edge.records.text import is_one_line
from edge.settings.keys import REQUIRED, BadKey, key
from hal.channels import BED_CHANNEL_NAMES, Role, role_for_name


@dataclass(frozen=True)
class ChannelSettings:
    """One input of a hardware driver."""

    name: str = key(REQUIRED, "The channel's name in records.")
    input: int = key(REQUIRED, "The number of the pin: A0, CH0H and ai0 are 0.", low=0)
    address: int | None = key(
        None, "The chip (0x48 to 0x4B), or the HAT or multiplexer port (0 to 7). By default the first.", low=0
    )
    role: Role | None = key(None, "What it measures. Well-known names need none.")
    low_v: float | None = key(None, "Where the front end clips, if above the converter's lower limit.")
    high_v: float | None = key(None, "Where the front end clips, if below the converter's upper limit.")

    def __post_init__(self) -> None:
        if not (is_one_line(self.name) and len(self.name) <= 16):
            raise BadKey("name", f"found {self.name!r}; it must be 1 to 16 printable characters")
        if not (self.role or role_for_name(self.name)):
            raise BadKey(
                "role", f"missing; {self.name!r} is not a well-known name. Use bcg, load or reference"
            )
        if self.low_v is not None and self.high_v is not None and self.low_v >= self.high_v:
            raise BadKey("high_v", f"found {self.high_v:g}; it must be above low_v")

    @property
    def known_role(self) -> Role:
        return self.role or role_for_name(self.name) or Role.REFERENCE


def bed_wiring(pins: list[tuple[int, int]]) -> tuple[ChannelSettings, ...]:
    """Film0-3, LC_BCG0-3 and LC_COP0-3 on these addresses and inputs. The front end swings from 0 to 5 V."""
    return tuple(
        ChannelSettings(name, pin, address, role_for_name(name), 0.0, 5.0)
        for name, (address, pin) in zip(BED_CHANNEL_NAMES, pins, strict=True)
    )

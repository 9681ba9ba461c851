"""Which sensor is on which input: [[source.channels]], and each driver's default for the 12-channel bed."""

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
        None, "The chip (0x48 to 0x4B) or HAT (0 to 7); by default the first. Not for `nidaq`.", low=0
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


@dataclass(frozen=True)
class Pins:
    """What a driver can be wired to."""

    addresses: range
    most_devices: int
    inputs: int


PINS = {
    "ads1x15": Pins(range(0x48, 0x4C), 4, 4),
    "mcc128": Pins(range(8), 2, 8),
    "nidaq": Pins(range(1), 1, 32),
}


def _bed(pins: list[tuple[int, int]]) -> tuple[ChannelSettings, ...]:
    """The bed's front end swings from 0 to 5 V."""
    return tuple(
        ChannelSettings(name, pin, address, role_for_name(name), 0.0, 5.0)
        for name, (address, pin) in zip(BED_CHANNEL_NAMES, pins, strict=True)
    )


# In the order Film0-3, LC_BCG0-3, LC_COP0-3.
BED_WIRING = {
    "ads1x15": _bed([(address, pin) for address in (0x48, 0x49, 0x4A) for pin in range(4)]),
    "mcc128": _bed([(0, pin) for pin in range(8)] + [(1, pin) for pin in range(4)]),
    "nidaq": _bed([(0, pin) for pin in (4, 5, 6, 7, 9, 11, 13, 15, 8, 10, 12, 14)]),
}


def address_of(channel: ChannelSettings, driver: str) -> int:
    return PINS[driver].addresses[0] if channel.address is None else channel.address


def check_wiring(channels: tuple[ChannelSettings, ...], driver: str) -> None:
    pins = PINS[driver]
    names: set[str] = set()
    used: dict[tuple[int, int], str] = {}
    for number, channel in enumerate(channels, 1):
        address, where = address_of(channel, driver), f"channels[{number}]"
        if address not in pins.addresses:
            listed = ", ".join(f"0x{choice:02X}" if choice > 9 else str(choice) for choice in pins.addresses)
            remedy = f"one of {listed}" if len(pins.addresses) > 1 else "left out"
            raise BadKey(f"{where}.address", f"found {address}; for {driver} it must be {remedy}")
        if channel.input >= pins.inputs:
            raise BadKey(f"{where}.input", f"found {channel.input}; {driver} has 0 to {pins.inputs - 1}")
        if (address, channel.input) in used:
            raise BadKey(f"{where}.input", f"already used by {used[address, channel.input]!r}")
        if channel.name in names:
            raise BadKey(f"{where}.name", f"{channel.name!r} is used twice")
        names.add(channel.name)
        used[address, channel.input] = channel.name
    if len({address for address, _ in used}) > pins.most_devices:
        raise BadKey("channels", f"{driver} reads at most {pins.most_devices} boards")
    if not any(channel.known_role is Role.BCG for channel in channels):
        raise BadKey("channels", 'no pulse sensor; at least one channel needs role = "bcg"')

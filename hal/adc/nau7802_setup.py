"""What a set of NAU7802 is asked to do."""

from dataclasses import dataclass

ADDRESS = 0x2A
# At 320 a second the noise is worse, even after averaging.
RATE_HZ = 80.0


@dataclass(frozen=True)
class Nau7802Setup:
    """`ports` are those of the multiplexer at the address `multiplexer`. A lone chip has none, and port 0."""

    bus: int
    multiplexer: int | None
    ports: tuple[int, ...]
    gain: int

    @property
    def full_scale_mv_v(self) -> float:
        """One regulator feeds both the bridge and the reference, so its voltage drops out."""
        return 500 / self.gain

    def name_of(self, port: int) -> str:
        return "NAU7802" if self.multiplexer is None else f"NAU7802 on port {port}"

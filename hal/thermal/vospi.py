"""Turns a Lepton's video-over-SPI byte stream into frames (FLIR's engineering datasheet, section 4.2).

The camera loses sync unless every packet is read, up to 15,000 a second, though few frames are wanted.
So packet numbers are checked a run at a time by slicing, and only wanted frames are taken apart.
Telemetry must be on, as a footer.
"""

from binascii import crc_hqx
from typing import NamedTuple

PACKET_BYTES = 164
_HEADER_BYTES = 4
_DISCARD = b"\x0f"
_LOW_NIBBLE = bytes(value & 0x0F for value in range(256))
_NUMBERS = bytes(range(64))
_SEGMENT_NUMBER_AT = 20 * PACKET_BYTES


class PacketLayout(NamedTuple):
    width: int
    height: int
    segments: int
    packets_per_segment: int


LEPTON_2 = PacketLayout(80, 60, 1, 63)
LEPTON_3 = PacketLayout(160, 120, 4, 61)


class RawFrame(NamedTuple):
    """Big-endian words."""

    width: int
    pixels: bytes
    telemetry: bytes


class SyncLost(Exception):
    """The stream needs a resync."""


class BadCrc(SyncLost):
    pass


def packet_crc(packet: bytes) -> int:
    return crc_hqx(packet[_HEADER_BYTES:], crc_hqx(bytes((packet[0] & 0x0F, packet[1], 0, 0)), 0))


class VospiParser:
    """Follows the stream from one resync to the next. It tells the two camera families apart by itself."""

    def __init__(self, check_crc: bool) -> None:
        self.layout: PacketLayout | None = None
        self._check_crc = check_crc
        self._recent_numbers = b""
        self._next_number = 0
        self._segment: bytearray | None = None
        self._payloads: list[bytes] = []

    def feed(self, packets: bytes, wanted: bool) -> RawFrame | None:
        """Take whole packets. While `wanted`, return each frame as it completes."""
        high = packets[::PACKET_BYTES].translate(_LOW_NIBBLE)
        numbers = packets[1::PACKET_BYTES]
        if self.layout is None:
            self._hunt(high, numbers)
            return None
        frame, at, count = None, 0, len(high)
        while (at := count - len(high[at:].lstrip(_DISCARD))) < count:
            first = self._next_number
            end = min(count, at + self.layout.packets_per_segment - first)
            if (discard := high.find(_DISCARD, at, end)) >= 0:
                end = discard
            if numbers[at:end] != _NUMBERS[first : first + end - at] or high[at:end].strip(b"\0"):
                raise SyncLost
            self._next_number = (first + end - at) % self.layout.packets_per_segment
            if first == 0:
                self._segment = bytearray() if wanted and frame is None else None
            if self._segment is None:
                self._payloads.clear()
            else:
                self._segment += packets[at * PACKET_BYTES : end * PACKET_BYTES]
                if self._next_number == 0:
                    frame = self._add_segment(bytes(self._segment), self.layout)
            at = end
        return frame

    def _hunt(self, high: bytes, numbers: bytes) -> None:
        """Look for one whole rising run. Nothing less will do: a dead line is a valid packet 0 for ever."""
        video = bytes(255 if top else low for top, low in zip(high, numbers, strict=True) if top != 0x0F)
        seen = self._recent_numbers + video
        self._recent_numbers = seen[-len(_NUMBERS) :]
        for layout in (LEPTON_2, LEPTON_3):
            if _NUMBERS[: layout.packets_per_segment] + b"\0" in seen:
                self.layout = layout
                self._next_number = (seen[-1] + 1) % layout.packets_per_segment

    def _add_segment(self, segment: bytes, layout: PacketLayout) -> RawFrame | None:
        if layout.segments > 1:
            number = segment[_SEGMENT_NUMBER_AT] >> 4 & 7
            if number != len(self._payloads) + 1:
                self._payloads.clear()
                if number != 1:
                    return None
        packets = [segment[at : at + PACKET_BYTES] for at in range(0, len(segment), PACKET_BYTES)]
        if self._check_crc and any(packet_crc(packet) != packet[2] << 8 | packet[3] for packet in packets):
            raise BadCrc
        self._payloads.append(b"".join(packet[_HEADER_BYTES:] for packet in packets))
        if len(self._payloads) < layout.segments:
            return None
        # Telemetry shifts rows across segment borders, so join before slicing.
        whole = b"".join(self._payloads)
        self._payloads.clear()
        image_bytes = 2 * layout.width * layout.height
        return RawFrame(layout.width, whole[:image_bytes], whole[image_bytes:])

"""A loopback TCP proxy that can fail as Wi-Fi does."""

import contextlib
import queue
import socket
import threading
import time


class Proxy:
    """While `silent`, connections stay open and their bytes vanish. `cut` closes them all.

    An MQTT 5 login is not passed on while `answers_to_5` has an answer for it, which may be empty.
    """

    def __init__(self, target_port):
        self.silent = False
        self.answers_to_5 = iter(())
        self._target_port = target_port
        self._streams = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        streams, self._streams = self._streams, []
        for stream in streams:
            _hang_up(stream)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(("127.0.0.1", self._target_port))
                self._streams += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        # A stream that has lost bytes never recovers, and its other end never hears that it closed.
        lost = False
        with contextlib.suppress(OSError):
            while data := source.recv(65_536):
                if b"\0\4MQTT\5" in data[:12] and (answer := next(self.answers_to_5, None)) is not None:
                    source.sendall(answer)
                    _hang_up(source)
                    break
                lost = lost or self.silent
                if not lost:
                    sink.sendall(data)
        if not lost:
            _hang_up(sink)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _hang_up(self._listener)
        self.cut()


class LateRetained(Proxy):
    """Holds retained messages back, as brokers that keep them in a database do."""

    late_s = 0.7

    def _carry(self, source, sink):
        if source.getpeername()[1] != self._target_port:
            return super()._carry(source, sink)
        sending, held = threading.Lock(), queue.SimpleQueue()

        def send_late():
            with contextlib.suppress(OSError):
                for due_s, packet in iter(held.get, None):
                    time.sleep(max(0, due_s - time.monotonic()))
                    with sending:
                        sink.sendall(packet)

        threading.Thread(target=send_late, daemon=True).start()
        with contextlib.suppress(OSError, IndexError), source.makefile("rb") as stream:
            while packet := stream.read(2):
                while packet[-1] & 0x80:
                    packet += stream.read(1)
                packet += stream.read(sum((byte & 0x7F) << 7 * at for at, byte in enumerate(packet[1:])))
                if packet[0] & 0xF1 == 0x31:
                    held.put((time.monotonic() + self.late_s, packet))
                else:
                    with sending:
                        sink.sendall(packet)
        held.put(None)
        _hang_up(sink)


def _hang_up(stream):
    with contextlib.suppress(OSError):
        stream.shutdown(socket.SHUT_RDWR)
    stream.close()

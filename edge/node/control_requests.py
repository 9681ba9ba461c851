"""What the control socket can be asked. To add a request, add a method and name it in `handlers`."""

import threading
import time
from collections.abc import Mapping
from typing import Any

from edge.node.control_server import Handler
from edge.node.dispatcher import Dispatcher, without_nan
from edge.node.health import HealthReporter, age_s
from edge.node.measuring import Measuring
from edge.records.envelope import Body
from hal.errors import BednodeError

_MAX_VIEW_S = 60
# However many viewers there are, they hold the pipeline for at most a tenth of the time.
_REST_PER_VIEW = 9


class Requests:
    def __init__(self, measuring: Measuring, health: HealthReporter, dispatcher: Dispatcher) -> None:
        self._measuring = measuring
        self._health = health
        self._dispatcher = dispatcher
        self._viewing = threading.Lock()
        self._next_view_at_s = 0.0

    def handlers(self) -> dict[str, Handler]:
        return {"status": self.status, "view": self.view}

    def status(self, _: Mapping[str, Any]) -> Body:
        """`state` is the last one, or null; `health.state_age_s` says how old it is."""
        head = self._dispatcher.journal_writer.head
        return {
            "state": self._measuring.state,
            "health": self._health.live(self._health.condition()),
            "journal": head.journal if head else None,
            "newest_seq": head.newest_seq if head else None,
        }

    def view(self, request: Mapping[str, Any]) -> Body:
        """The pipeline's view of the last `seconds`; the latest `frame` unless false; `raw` if true."""
        seconds = request.get("seconds", 10)
        if type(seconds) not in (int, float) or not 0 < seconds <= _MAX_VIEW_S:
            raise BednodeError(f"seconds must be a number above 0 and at most {_MAX_VIEW_S}.")
        with self._viewing:
            time.sleep(max(0.0, self._next_view_at_s - time.monotonic()))
            began_s = time.thread_time()
            with self._measuring.borrow_pipeline() as pipeline:
                view = pipeline.view(seconds)
            frame = self._frame() if request.get("frame", True) else None
            answer = {"view": without_nan(view), "frame": frame, "state": self._measuring.state}
            answer["raw"] = self._measuring.recent.excerpt().to_body() if request.get("raw") else None
            self._next_view_at_s = time.monotonic() + _REST_PER_VIEW * (time.thread_time() - began_s)
        return answer

    def _frame(self) -> Body | None:
        if (latest := self._measuring.frame) is None:
            return None
        frame, at_s = latest
        return {
            "counts": frame.counts.tolist(),
            "kelvin_per_count": frame.kelvin_per_count,
            "shutter": bool(frame.shutter),
            "age_s": age_s(at_s),
        }

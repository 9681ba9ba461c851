"""A phone as Home Assistant knows one: a registered companion app, with its push service on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.broker import wait_for

ALERT = "sensor.bed_1_alert_priority"
AUTOMATION = "automation.phone"


class Phone:
    """`pushed` is all that the push service was given."""

    def __init__(self, home, name="Phone"):
        self.pushed = pushed = []
        self._home, self._read = home, 0

        class PushService(BaseHTTPRequestHandler):
            def do_POST(self):
                pushed.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(201)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                self.wfile.write(b"{}")

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), PushService)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        app = {"push_token": "test", "push_url": f"http://127.0.0.1:{self._server.server_port}/"}
        words = ("app_id", "app_name", "app_version", "device_id", "manufacturer", "model", "os_name")
        registration = dict.fromkeys(words, "test") | {
            "device_name": name,
            "device_id": name,
            "os_version": "1",
        }
        answer = home.post("mobile_app/registrations", registration | {"app_data": app})
        self._webhook = json.loads(answer)["webhook_id"]
        self.device = home.post("template", {"template": f"{{{{ device_id('{name}') }}}}"})

    def use_blueprint(self, **inputs):
        """As the automation editor saves it."""
        blueprint = {
            "path": "bednode/bed-alerts.yaml",
            "input": {"alert": ALERT, "phone": self.device} | inputs,
        }
        self._home.post("config/automation/config/phone", {"alias": "Phone", "use_blueprint": blueprint})
        self._home.wait_for({AUTOMATION: "on"})

    def unread(self):
        """Withdrawals make no sound, and are left out."""
        return [each for each in self.pushed[self._read :] if each["message"] != "clear_notification"]

    def next(self):
        found = wait_for(self.unread, lambda: f"a notification: {self._home.look()['complaints']}")[0]
        self._read = self.pushed.index(found, self._read) + 1
        return found

    def read_all(self):
        self._read = len(self.pushed)

    def showing(self):
        """A notification replaces an earlier one with the same tag."""
        by_tag = {each["data"].get("tag"): each for each in self.pushed}
        return [each for each in by_tag.values() if each["message"] != "clear_notification"]

    def acknowledge(self, notification):
        [button] = notification["data"]["actions"]
        event = {"event_type": "mobile_app_notification_action", "event_data": {"action": button["action"]}}
        self._home.post(f"webhook/{self._webhook}", {"type": "fire_event", "data": event})

    def close(self):
        self._server.shutdown()
        self._server.server_close()

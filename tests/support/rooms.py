"""Members of a room, as a program would be."""

import json
import uuid
from contextlib import contextmanager

from websockets.sync.client import connect

from tests.support.nodes import Api


def apply(state, event):
    """Holds the events to their order as it goes."""
    assert event["seq"] == state["seq"] + 1
    state["seq"] = event["seq"]
    for name, key, value in event["changes"]:
        if value is None:
            state[name].pop(key, None)
        else:
            state[name][key] = value


def new_key():
    return uuid.uuid4().hex


class Member:
    def __init__(self, api, path, name=None, token=None):
        page, _, key = path.partition("#")
        self.api, self.path = Api(api.url), page
        self.api.session.headers.update({"Authorization": f"Bearer {token}"} if token else {})
        joined = self.api.call("POST", f"{page}/members", {"key": key, "name": name})
        self.id, self.room = joined["member"], page.rpartition("/")[2]
        self.api.session.headers["Voxport-Member"] = joined["token"]

    def do(self, what, **more):
        return self.api.call("POST", f"{self.path}/commands", {"do": what, **more})["seq"]

    def refused(self, what, **more):
        return self.api.problem("POST", f"{self.path}/commands", {"do": what, **more})

    @property
    def state(self):
        return self.api.call("GET", self.path)

    def socket(self, path=None, **options):
        headers = {
            name: value
            for name, value in self.api.session.headers.items()
            if name in ("Voxport-Member", "Authorization")
        }
        url = f"ws{self.api.url[4:]}/api/v1{path or f'{self.path}/socket'}"
        return connect(url, additional_headers=headers, proxy=None, max_size=None, close_timeout=1, **options)

    @contextmanager
    def listening(self):
        with self.socket(max_queue=None) as socket:
            yield Listener(socket)

    def frame(self, scene):
        """Its header and picture, or its problem."""
        with self.socket("/stream") as socket:
            socket.send(json.dumps({"viewport": "a", "id": 1, "scene": scene}))
            data = socket.recv(40)
        end = 0 if isinstance(data, str) else 4 + int.from_bytes(data[:4])
        return (json.loads(data[4:end]), data[end:]) if end else (json.loads(data), None)


class Listener:
    def __init__(self, socket):
        self.socket, self.heard = socket, [socket.recv(40)]
        self.state = json.loads(self.heard[0])["state"]

    def send(self, what, **more):
        self.socket.send(json.dumps({"do": what, **more}))

    def until(self, condition):
        """Reads on until a message meets the condition, and gives it."""
        while True:
            self.heard.append(self.socket.recv(40))
            message = json.loads(self.heard[-1])
            if message["type"] == "event":
                apply(self.state, message)
            if condition(message):
                return message

    def next(self, kind):
        return self.until(lambda message: message["type"] == kind)

    def reach(self, seq):
        return self.state["seq"] >= seq or self.until(lambda _: self.state["seq"] >= seq)

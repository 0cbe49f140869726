"""Random joins, edits, disconnections and restarts, over two processes' worth of rooms on one index."""

import json
from contextlib import closing, suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from storage.archive import Archive
from storage.errors import VoxportError
from tests.support.images import series, store
from tests.support.rooms import apply
from viewer.annotations.store import Annotations
from viewer.rooms import room as room_module
from viewer.rooms.commands import Asked
from viewer.rooms.rooms import Rooms
from viewer.rooms.rules import Staff
from viewer.volume.catalog import Volumes
from viewer.volume.values import Values

_ACTS = (
    "join",
    "connect",
    "disconnect",
    "restart",
    "repeat",
    "mark",
    "unmark",
    "stroke",
    "layer",
    "chat",
    "view",
)
_ACTS += ("mark", "ask", "grant", "remove", "leave", "rename")
steps = st.lists(
    st.tuples(st.sampled_from(_ACTS), st.integers(0, 5), st.integers(0, 3), st.booleans()),
    min_size=25,
    max_size=60,
)


class Client:
    def __init__(self, token):
        self.token, self.state, self.room = token, None, None

    def hear(self, note, _):
        message = json.loads(note.text)
        if message["type"] == "state":
            self.state = message["state"]
        else:
            apply(self.state, message)

    def connect(self, rooms):
        self.disconnect()
        seat = rooms.seat(self.token)
        self.room = seat.room
        seat.room.listen(self.hear, seat.member)
        rooms.connected(seat)

    def disconnect(self):
        if self.room:
            self.room.listeners.pop(self.hear, None)


def test_every_member_ends_in_the_same_state_with_all_that_was_acknowledged(tmp_path, monkeypatch):
    monkeypatch.setattr(room_module, "_SNAPSHOT_EVERY", 7)
    with closing(Archive(tmp_path)) as archive:
        store(archive, *(images := series()))
        volumes, study = Volumes(archive), images[0].StudyInstanceUID
        (volume,) = volumes.of_study(study)

        def process():
            return Rooms(volumes, Annotations(volumes, Values(archive)))

        @settings(max_examples=30)
        @given(steps)
        def run(steps):
            replicas, said, owners, last = [process(), process()], [], {}, None
            room = replicas[0].create(study, "", 60, None, hide_identity=False)
            clients = [Client(replicas[0].join(room, room.key("host"), None, Staff("", True)).token)]
            for number, (act, who, which, side) in enumerate(steps):
                client, rooms, key = clients[who % len(clients)], replicas[side], f"{which:032x}"
                bodies = {
                    "mark": {
                        "key": key,
                        "mark": {"kind": "point", "volume": volume.id, "points": [(number % 3, 0, 0)]},
                    },
                    "unmark": {"do": "mark", "key": key},
                    "stroke": {
                        "key": key,
                        "stroke": {
                            "color": "#ffffff",
                            "thickness": 1,
                            "points": [(0, 0, number)],
                            "direction": (0, 0, 1),
                        },
                    },
                    "layer": {"key": key, "name": "Layer" if number % 2 else None},
                    "chat": {"text": f"{number}"},
                    "view": {"view": {"page": {"number": number}}},
                    "rename": {"name": f"Name {number}"},
                } | {
                    one: {"member": clients[which % len(clients)].token.split(".")[1]}
                    for one in ("grant", "remove")
                }
                with suppress(VoxportError):
                    if act == "join":
                        now = rooms.get(room.id)
                        clients.append(
                            Client(rooms.join(now, now.key(f"guest {now.state.now.link}"), None, None).token)
                        )
                        clients[-1].connect(rooms)
                    elif act == "connect":
                        client.connect(rooms)
                    elif act == "disconnect":
                        client.disconnect()
                    elif act == "restart":
                        rooms.close()
                        replicas[side] = process()
                    elif act == "repeat":
                        _ = last and rooms.act(rooms.seat(last[0]), last[1])
                    else:
                        command = Asked.model_validate(
                            {"do": act, "id": f"{number}"} | bodies.get(act, {})
                        ).root
                        seat = rooms.seat(client.token)
                        rooms.act(seat, command)
                        last, said = (client.token, command), said + [f"{number}"] * (act == "chat")
                        if command.do == "mark":
                            assert owners.pop(key, seat.member) == seat.member
                            owners |= {key: seat.member} if act == "mark" else {}
            for rooms in replicas:
                rooms.close()
            for client in clients:
                if client.room is None or client.hear not in client.room.listeners:
                    client.connect(replicas[0])
            for client in clients:
                client.room.catch_up()
            with closing(process()) as fresh:
                truth = json.loads(fresh.get(room.id).state.model_dump_json())
            for client in clients:
                assert json.dumps(client.state | {"marks_seq": 0}) == json.dumps(truth | {"marks_seq": 0})
            assert [one["text"] for one in truth["chat"].values()] == said
            assert {key: one["owner"] for key, one in truth["marks"].items()} == owners

        run()

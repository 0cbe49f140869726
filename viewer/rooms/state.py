"""What a room holds, and the events that change it. An event only puts and removes items."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, JsonValue

from viewer.annotations.model import Annotation, Data, Point
from viewer.scene.layers import Direction
from viewer.scene.model import Brushed

ROOM_FORMAT = 1
Id = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]


class Standing(Data):
    title: str = ""
    host: str = ""
    presenter: str = ""
    hide_identity: bool = False
    link: int = 0
    """Rises each time the guest link is replaced."""
    expires_at: float = 0
    ended: bool = False


def person_name(account: str) -> str:
    """In a report it is a DICOM person name, in which these characters are separators."""
    return re.sub(r"[\\=^\s]+", " ", account)[:48].strip()


class Member(Data):
    name: str
    color: str
    staff: bool
    """They came with an account of this node, not by the guest link."""
    status: Literal["present", "away", "left", "removed"] = "away"
    asking: bool = False
    account: str = ""
    trusted: bool = False
    """Their role could open a room, so they may widen what guests see, and end it."""
    opener: bool = False

    @property
    def signature(self) -> str:
        """Anyone can type any name, so a mark also says what that rests on."""
        basis = person_name(self.account) if self.staff else "guest"
        return self.name if basis in ("", self.name) else f"{self.name[: 61 - len(basis)]} [{basis}]"


class View(Data):
    page: dict[str, JsonValue] = Field(description="The page's state, as in a bookmark.")


class Layer(Data):
    owner: str
    name: str


class RoomMark(Data):
    owner: str
    layer: str
    annotation: Annotation


class Drawn(Brushed):
    points: tuple[Point, ...] = Field(min_length=1, max_length=4000)
    direction: Direction = Field(description="Of the camera that it was drawn under. It shows only there.")
    flat: bool = Field(False, description="It lies on a slice.")


class RoomStroke(Data):
    owner: str
    layer: str
    stroke: Drawn


class Message(Data):
    by: str
    at: float
    text: str
    view: View | None


Collection = Literal["room", "view", "members", "layers", "marks", "strokes", "chat"]
Change = tuple[Collection, str, Any]
"""What is put under a key; None removes it. `room` and `view` have the one key `now`."""
NOW = "now"
_MODELS: dict[Collection, type[Data]] = {
    "room": Standing,
    "view": View,
    "members": Member,
    "layers": Layer,
    "marks": RoomMark,
    "strokes": RoomStroke,
    "chat": Message,
}


class Event(BaseModel):
    type: Literal["event"] = "event"
    seq: int
    at: float
    kind: str
    by: str = Field(description="A member, or empty for the node itself.")
    cause: str = Field("", description="The id of the command.")
    changes: list[Change]


class State(BaseModel):
    """Each collection is in the order in which its items were first put."""

    seq: int = 0
    marks_seq: int = Field(0, description="Of the last event that changed how the marks are drawn.")
    room: dict[str, Standing] = Field({NOW: Standing()})
    view: dict[str, View] = Field({})
    members: dict[str, Member] = Field({})
    layers: dict[str, Layer] = Field({})
    marks: dict[str, RoomMark] = Field({})
    strokes: dict[str, RoomStroke] = Field({})
    chat: dict[str, Message] = Field({})

    @property
    def now(self) -> Standing:
        return self.room[NOW]

    def after(self, event: Event) -> "State":
        """A state is never changed, so any thread may read one."""
        changed: dict[str, Any] = {
            name: dict(getattr(self, name)) for name in {one[0] for one in event.changes}
        }
        for name, key, value in event.changes:
            if value is None:
                changed[name].pop(key, None)
            else:
                changed[name][key] = _MODELS[name].model_validate(value)
        if "marks" in changed or event.kind == "rename":
            changed["marks_seq"] = event.seq
        return self.model_copy(update=changed | {"seq": event.seq})

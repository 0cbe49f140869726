"""What members may ask of a room."""

from typing import Annotated, Literal

from pydantic import Field, RootModel

from viewer.annotations.model import Data, Mark, Point, Text
from viewer.rooms.state import Drawn, Id, View

PersonName = Annotated[Text, Field(min_length=1, max_length=48, pattern=r"^[^\\=^\r\n\t]*\S[^\\=^\r\n\t]*$")]
Minutes = Annotated[
    float, Field(gt=0, le=43_200, description="For which the guest link and its guests last.")
]
_MemberId = Annotated[str, Field(max_length=64)]


class _Command(Data):
    id: str = Field("", max_length=64, description="Choose one, and sending it again does nothing twice.")


class Plain(_Command):
    """`ask` for control, or `withdraw` that; `leave`; as the host, `end` the room."""

    do: Literal["ask", "withdraw", "leave", "end"]


class Rename(_Command):
    do: Literal["rename"]
    name: PersonName


class Appoint(_Command):
    """As the host, makes a member the presenter, turns down their request, or removes them."""

    do: Literal["grant", "decline", "remove"]
    member: _MemberId


class Relink(_Command):
    """As the host, replaces the guest link. Those who have joined stay."""

    do: Literal["revoke"]
    minutes: Minutes | None = None


class Extend(_Command):
    """Guests are let in for at least this long from now, by the same link."""

    do: Literal["extend"]
    minutes: Minutes


class Hide(_Command):
    do: Literal["hide"]
    hide_identity: bool


class Present(_Command):
    do: Literal["view"]
    view: View


class Say(_Command):
    do: Literal["chat"]
    text: Annotated[Text, Field(min_length=1)]
    view: View | None = None


class PutLayer(_Command):
    """Without a name it is removed, with all that is on it."""

    do: Literal["layer"]
    key: Id
    name: PersonName | None = None


class _Put(_Command):
    key: Id
    layer: Id | None = Field(None, description="By default the member's first.")


class PutMark(_Put):
    do: Literal["mark"]
    mark: Mark | None = Field(None, description="None removes it.")


class PutStroke(_Put):
    do: Literal["stroke"]
    stroke: Drawn | None = None


Command = Plain | Rename | Appoint | Relink | Extend | Hide | Present | Say | PutLayer | PutMark | PutStroke


class Pointing(Data):
    """Where a member's pointer is. It is passed on, and not kept."""

    do: Literal["point"]
    viewport: str = Field("", max_length=16)
    at: Point | None = None


class Drawing(Data):
    """Some more points of a stroke that is under way. It is passed on, and not kept."""

    do: Literal["drawing"]
    key: Id
    layer: Id
    stroke: Drawn | None = None


Passing = Pointing | Drawing


class Asked(RootModel[Annotated[Command, Field(discriminator="do")]]):
    pass


class Sent(RootModel[Annotated[Command | Passing, Field(discriminator="do")]]):
    pass

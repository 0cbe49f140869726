"""A process that loads and runs plug-ins, so that no fault of theirs can harm the service."""

import inspect
import json
import signal
import sys
import traceback
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from multiprocessing.connection import Connection
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from storage.errors import InvalidInputError, VoxportError
from storage.validation import explain
from viewer.structures.plugin import ENTRY_POINTS, Plugin
from viewer.structures.processing.protocol import Apply, Check, Describe, PluginError, PluginSummary
from viewer.structures.samples import rescaled, scalars
from viewer.volume.voxels import SharedVoxels


@cache
def _load(name: str) -> tuple[Plugin, type[BaseModel]]:
    found = entry_points(group=ENTRY_POINTS)[name].load()
    if not isinstance(found, Plugin):
        raise TypeError("its entry point is not a function declared with @plugin")
    hints, fields = get_type_hints(found.function, include_extras=True), dict[str, Any]()
    for one in list(inspect.signature(found.function).parameters.values())[1:]:
        if one.name != "spacing":
            if one.name not in hints:
                raise TypeError(f"its parameter {one.name} has no type")
            fields[one.name] = (hints[one.name], ... if one.default is one.empty else one.default)
    return found, create_model(name, __config__=ConfigDict(extra="forbid", allow_inf_nan=False), **fields)


def _arguments(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    try:
        return dict(_load(name)[1].model_validate_json(json.dumps(parameters)))
    except ValidationError as error:
        raise InvalidInputError(f"the parameters of {name}: {'; '.join(explain(error))}") from None


def _answer(request: Describe | Check | Apply) -> object:
    plugin, model = _load(request.name)
    if isinstance(request, Describe):
        return PluginSummary(
            name=request.name,
            description=inspect.getdoc(plugin.function) or "",
            scope=plugin.scope,
            makes=plugin.makes,
            unit=plugin.unit,
            parameters=model.model_json_schema(),
        )
    arguments = _arguments(request.name, request.parameters)
    if isinstance(request, Apply):
        return _apply(plugin, request, arguments)
    if not callable(plugin.margin):
        return float(plugin.margin)
    return float(
        plugin.margin(**{one: arguments[one] for one in inspect.signature(plugin.margin).parameters})
    )


def _apply(plugin: Plugin, request: Apply, arguments: dict[str, Any]) -> NDArray[Any]:
    slices, source = request.slices, request.source
    first = max(slices.start - request.margin, 0)
    if isinstance(source, SharedVoxels):
        source = rescaled(source, scalars(source, source.map()[1])[first : slices.stop + request.margin])
    if "spacing" in inspect.signature(plugin.function).parameters:
        arguments["spacing"] = request.spacing
    result = np.asarray(plugin.function(source, **arguments))
    if result.shape != source.shape or result.dtype.kind not in "biuf":
        raise ValueError(
            f"it was given numbers of shape {source.shape}, and gave {result.dtype} of {result.shape}"
        )
    result = result[slices.start - first : slices.stop - first]
    if plugin.makes == "structure":
        if result.dtype.kind == "f":
            raise ValueError("a structure needs true or false for each voxel, and it gave fractions")
        return np.packbits(result, axis=2)
    if not np.isfinite(result := result.astype(np.float32, copy=False)).all():
        raise ValueError("its result holds NaN or infinity")
    return result


def main(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The service decides when we stop.
    while True:
        request = connection.recv()
        try:
            answer = _answer(request)
        except VoxportError as error:
            answer = InvalidInputError(str(error))
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = "" if place.filename == __file__ else f" (in {place.name}, line {place.lineno})"
            cause = " ".join(str(error).split())[:300]
            answer = PluginError(f"the plug-in {request.name} failed: {type(error).__name__}: {cause}{where}")
        connection.send(answer)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))

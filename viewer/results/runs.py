"""Runs of plug-ins. Their state is in the index, so that any replica can show or cancel one."""

import json
import logging
import threading
import time
import uuid
from contextlib import closing, suppress
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, JsonValue

from storage.archive.deleting import delete
from storage.errors import NotFoundError, UnavailableError, VoxportError
from viewer.annotations.model import Data
from viewer.results.derived import DerivedSeries
from viewer.structures.catalog import Structures
from viewer.structures.mask import Mask
from viewer.structures.model import Draft, Naming
from viewer.structures.processing.pool import CancelledError
from viewer.structures.samples import Samples, require_volume
from viewer.volume.model import Volume
from viewer.volume.values import Values

log = logging.getLogger(__name__)

MAX_RUNS = 2
_KIND = "run"
_BEAT_SECONDS, _DEAD_SECONDS = 0.25, 30
_SHOW_SECONDS = 0.5


class RunRequest(Data):
    plugin: str = Field(max_length=128)
    parameters: dict[str, JsonValue] = Field({})


class Run(BaseModel):
    id: str
    plugin: str
    state: Literal["running", "done", "failed", "cancelled"] = "running"
    done: int = 0
    total: int = Field(description="Slices.")
    reason: str | None = None
    structure: str | None = Field(None, description="The structure that it fills as it goes.")
    series: str | None = Field(None, description="Or the series.")


class Runs:
    def __init__(self, structures: Structures, values: Values) -> None:
        self._values = values
        self._structures, self._archive = structures, structures.volumes.archive
        self._slots = threading.Semaphore(MAX_RUNS)
        self._active: dict[threading.Thread, threading.Event] = {}

    def start(self, volume: Volume, request: RunRequest) -> Run:
        engine = self._structures.engine
        engine.check(request.plugin, request.parameters)
        samples, plugin = self._structures.samples(require_volume(volume)), engine.describe(request.plugin)
        run = Run(id=uuid.uuid4().hex, plugin=request.plugin, total=len(volume.frames))
        if not self._slots.acquire(blocking=False):
            raise UnavailableError(f"{MAX_RUNS} plug-ins are running already; wait for one, or cancel it")
        try:
            product: Draft | DerivedSeries
            if plugin.makes == "structure":
                drafts = self._structures.drafts
                product = drafts.set_mask(
                    drafts.add(volume, Naming(name=plugin.name[:64])),
                    Mask.empty(volume.grid),
                    unfinished=True,
                )
                run.structure = product.id
            else:
                method = f"Voxport plug-in {plugin.name}, {json.dumps(request.parameters)}"
                product = DerivedSeries(
                    self._archive, samples, plugin.name, method, plugin.unit, self._values.suv_factor(volume)
                )
                run.series = product.uid
            with self._archive.index.write() as index:
                index.records.add(_KIND, run.id, _body(run), volume.series.study_uid)
        except BaseException:
            self._slots.release()
            raise
        answer, stop = run.model_copy(), threading.Event()
        thread = threading.Thread(target=self._run, args=(run, request, samples, product, stop), name="run")
        self._active[thread] = stop
        thread.start()
        return answer

    def get(self, run_id: str, *, cancel: bool = False) -> Run:
        with self._archive.index.write() if cancel else self._archive.index.read() as index:
            if (record := index.records.get(_KIND, run_id)) is None:
                raise NotFoundError(f"there is no run {run_id!r}")
            if cancel:
                index.records.replace(_KIND, run_id, record.body | {"cancel": True})
        run = Run.model_validate(record.body)
        if run.state == "running" and record.body["seen"] < time.time() - _DEAD_SECONDS:
            run.state, run.reason = "failed", "the service stopped while it ran, so its result is not whole"
        return run

    def close(self) -> None:
        for thread, stop in self._active.copy().items():
            stop.set()
            thread.join()

    def _run(
        self,
        run: Run,
        request: RunRequest,
        samples: Samples,
        product: Draft | DerivedSeries,
        stop: threading.Event,
    ) -> None:
        ended = threading.Event()
        beating = threading.Thread(target=self._beat, args=(run, stop, ended), name="run")
        beating.start()
        outcome: dict[str, str] = {"state": "done"}
        try:
            self._fill(run, request, samples, product, stop)
        except Exception as error:
            if not isinstance(error, VoxportError):
                log.exception("a run of %r failed", run.plugin)
            reason = (
                str(error) if isinstance(error, VoxportError) else "an internal error; see the node's log"
            )
            outcome = {
                "state": "cancelled" if isinstance(error, CancelledError) else "failed",
                "reason": reason,
            }
            with suppress(VoxportError):
                self._discard(samples.volume, product)
        ended.set()
        beating.join()
        self._slots.release()
        self._write(run.model_copy(update=outcome))
        del self._active[threading.current_thread()]

    def _fill(
        self,
        run: Run,
        request: RunRequest,
        samples: Samples,
        product: Draft | DerivedSeries,
        stop: threading.Event,
    ) -> None:
        grid, shown = samples.grid, time.monotonic()
        bits = np.zeros((grid.depth, grid.rows, -(-grid.columns // 8)), np.uint8)
        with closing(self._structures.engine.pieces(run.plugin, request.parameters, samples, stop)) as pieces:
            for slices, result in pieces:
                if stop.is_set():
                    raise CancelledError("it was cancelled")
                whole = run.done + len(slices) == run.total
                if isinstance(product, DerivedSeries):
                    for first in range(0, len(slices), 32):
                        product.add(slices[first : first + 32], result[first : first + 32])
                else:
                    bits[slices.start : slices.stop] = result
                    if whole or not run.done or time.monotonic() > shown + _SHOW_SECONDS:
                        draft = self._structures.drafts.get(product.study, product.id)
                        self._structures.drafts.set_mask(
                            draft, Mask.of_bits(grid, bits), unfinished=not whole
                        )
                        shown = time.monotonic()
                run.done += len(slices)

    def _discard(self, volume: Volume, product: Draft | DerivedSeries) -> None:
        if isinstance(product, DerivedSeries):
            delete(self._archive, volume.series.study_uid, product.uid, force=True)
        else:
            self._structures.drafts.delete(self._structures.drafts.get(product.study, product.id))

    def _beat(self, run: Run, stop: threading.Event, ended: threading.Event) -> None:
        while not ended.wait(_BEAT_SECONDS):
            if self._write(run):
                stop.set()

    def _write(self, run: Run) -> bool:
        """Whether it should stop: it was cancelled, or its study deleted."""
        with suppress(UnavailableError), self._archive.index.write() as index:
            record = index.records.get(_KIND, run.id)
            cancel = record is None or bool(record.body.get("cancel"))
            index.records.replace(_KIND, run.id, _body(run) | {"cancel": cancel})
            return cancel
        return False


def _body(run: Run) -> dict[str, Any]:
    return run.model_dump() | {"seen": time.time()}

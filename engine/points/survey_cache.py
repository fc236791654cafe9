"""The survey that a warm worker read last, which serves the next job if that would read the same."""

from __future__ import annotations

import copy
import os
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace

from ..io.las.source import LasSource
from ..io.source import Source
from ..io.text.source import TextSource
from ..jobs.addresses import is_address
from ..jobs.base import Job
from ..jobs.point_input import PointInput
from ..runtime.environment import Role
from ..runtime.feedback import MessageRecorder, Stage
from .sources import Sources
from .survey import Survey

# A file this young could change again without its time showing it.
_SETTLED_SECONDS = 2.0
# A copy can have the time and the size of the file that it replaces, but hardly its ends.
_END_BYTES = 4096
_MOST_BYTES = 2_000_000_000


@dataclass(frozen=True)
class _Reading:
    key: Hashable
    survey: Survey
    transcript: MessageRecorder


class _Last:
    reading: _Reading | None = None


def _state_of(source: Source) -> Hashable | None:
    """None if it cannot be told whether the source has changed."""
    if not isinstance(source, (LasSource, TextSource)) or is_address(source.path):
        return None
    with open(source.path, "rb") as stream:
        facts, start = os.fstat(stream.fileno()), stream.read(_END_BYTES)
        stream.seek(max(facts.st_size - _END_BYTES, 0))
        ends = hash(start + stream.read(_END_BYTES))
    if time.time() - facts.st_mtime < _SETTLED_SECONDS:
        return None
    part = source.parts if isinstance(source, LasSource) else ()
    return source.path, source.crs, part, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns, ends


def _key(job: PointInput, sources: Sources, how: Hashable) -> Hashable | None:
    states = tuple(map(_state_of, sources.files))
    unread = {field.name for field in fields(Job)} - {"threads"}
    asked = tuple(getattr(job, field.name) for field in fields(PointInput) if field.name not in unread)
    return None if None in states else (states, sources.crs, asked, job.prefers_ground(), how)


def _own_copy(survey: Survey, sources: Sources) -> Survey:
    """A job uses up the notes on the other points."""
    return replace(survey, sources=sources, others=copy.copy(survey.others))


def cached_or_read(
    job: PointInput, sources: Sources, how: Hashable | None, read: Callable[[Stage], Survey], stage: Stage
) -> Survey:
    """`how` is all else that `read` depends on, or None if its result must not be kept."""
    key = (
        _key(job, sources, how)
        if Role.is_warm and how is not None and not (stage.cluster or sources.catalogue)
        else None
    )
    if key and _Last.reading and _Last.reading.key == key:
        stage.info("The input is unchanged, so the points of the last run are used.")
        _Last.reading.transcript.repeat_to(stage.feedback)
        stage.reach(1)
        return _own_copy(_Last.reading.survey, sources)
    _Last.reading = None
    if key is None:
        return read(stage)
    transcript = MessageRecorder(stage.feedback)
    survey = read(replace(stage, feedback=transcript))
    # Which strays are left out depends on the job's extent, which is no part of the key.
    if survey.is_in_memory and not survey.has_strays and survey.store.bytes_held <= _MOST_BYTES:
        _Last.reading = _Reading(key, _own_copy(survey, sources), transcript)
    return survey

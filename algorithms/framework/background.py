"""Jobs that run while the algorithm's own thread goes on with features."""

from __future__ import annotations

import queue
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from ...engine.jobs.base import Job
from ...engine.runtime.feedback import Feedback
from .algorithm import Launch


class Background(Feedback):
    """A context that runs jobs one after another, and stops them when it ends.

    QGIS's feedback belongs to the algorithm's thread, so messages are passed on in `finish`, each once.
    """

    def __init__(self, launch: Launch, feedback: Feedback) -> None:
        self._launch, self._feedback = launch, feedback
        self._thread = ThreadPoolExecutor(1)
        self._messages: queue.SimpleQueue[tuple[Callable[[str], None], str]] = queue.SimpleQueue()
        self._said: set[str] = set()
        self._ended = False

    def __enter__(self) -> Background:
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._thread.shutdown(cancel_futures=True)

    def start(self, job: Job) -> Future[dict[str, Any]]:
        return self._thread.submit(self._launch, job, self)

    def finish(self, running: Future[dict[str, Any]]) -> dict[str, Any]:
        while True:
            done = wait([running], 0.05).done
            while not self._messages.empty():
                say, text = self._messages.get()
                if text not in self._said:
                    self._said.add(text)
                    say(text)
            if done:
                return running.result()

    def info(self, text: str) -> None:
        self._messages.put((self._feedback.info, text))

    def warn(self, text: str) -> None:
        self._messages.put((self._feedback.warn, text))

    def is_cancelled(self) -> bool:
        return self._ended or self._feedback.is_cancelled()

"""One piece of slow work at a time, on an executor if there is one."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, Generic, TypeVar

T = TypeVar('T')


class Background(Generic[T]):
    """Work whose result is collected later. With no executor it is done at once."""

    def __init__(self, executor: Executor | None) -> None:
        self._executor = executor
        self._future: Future[T] | None = None
        self.inline_seconds = 0.0  # spent on the caller's thread so far

    @property
    def pending(self) -> bool:
        """Whether work has begun and is not yet collected."""
        return self._future is not None

    @property
    def ready(self) -> bool:
        """Whether there is a result to collect."""
        return self._future is not None and self._future.done()

    def start(self, work: Callable[..., T], *arguments: Any) -> None:
        """Begin work, in place of any earlier."""
        self.cancel()
        if self._executor is not None:
            self._future = self._executor.submit(work, *arguments)
            return
        began, self._future = time.perf_counter(), Future()
        try:
            self._future.set_result(work(*arguments))
        except Exception as error:
            self._future.set_exception(error)
        self.inline_seconds += time.perf_counter() - began

    def collect(self) -> T | None:
        """Return the result once, if it is ready, or raise what the work raised."""
        if self._future is None or not self._future.done():
            return None
        future, self._future = self._future, None
        return future.result()

    def cancel(self) -> None:
        """Discard the work."""
        if self._future is not None:
            self._future.cancel()
        self._future = None

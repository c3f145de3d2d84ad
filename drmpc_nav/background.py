"""Slow work, on an executor if there is one."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, Generic, TypeVar

T = TypeVar('T')


class Job(Generic[T]):
    """Work whose result is collected later."""

    def __init__(self, future: 'Future[T]') -> None:
        self._future = future

    @property
    def done(self) -> bool:
        """Whether there is a result to collect."""
        return self._future.done()

    def result(self) -> T:
        """Return the result of work that is done, or raise what it raised."""
        return self._future.result()

    def cancel(self) -> None:
        """Discard the work, if it has not begun."""
        self._future.cancel()


class Worker:
    """Starts jobs. With no executor they are done at once."""

    def __init__(self, executor: Executor | None) -> None:
        self._executor = executor
        self.inline_seconds = 0.0  # spent on the caller's thread so far

    @property
    def inline(self) -> bool:
        """Whether the caller waits for each job."""
        return self._executor is None

    def start(self, work: Callable[..., T], *arguments: Any) -> Job[T]:
        """Begin work."""
        if self._executor is not None:
            return Job(self._executor.submit(work, *arguments))
        began = time.perf_counter()
        future: Future[T] = Future()
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)
        self.inline_seconds += time.perf_counter() - began
        return Job(future)

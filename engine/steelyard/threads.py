"""Keeping the linear algebra libraries to one thread while the engine works."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it loads a library of its own, which has to be found)

    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """The matrices are small. On them, numpy's and scipy's pools of threads mostly wait for each other."""
    with _controller().limit(limits=1, user_api="blas"):
        yield

"""Loading the engine for a command. For a small project that takes longer than the work does."""

import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_the_engine() -> Iterator[None]:
    """Goes around a command's imports. It does nothing in a program that has loaded Arrow already."""
    if "pyarrow" in sys.modules or "pandas" in sys.modules:
        yield
        return
    # Modules never become garbage, so no collection need go through them: not now, not later and not on exit.
    gc.disable()
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "true"  # to look for them, it would read every installed package's record
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine uses one, and the others would spin as they start
    try:
        _start_arrow_without_pandas()
        _put_off_numpy_tools()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _put_off_numpy_tools() -> None:
    """scipy copies all of numpy's names, which would load its Fortran wrapper and its test kit. Now use loads them."""
    import numpy as np

    for name in ("f2py", "testing"):
        if f"numpy.{name}" not in sys.modules and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def _start_arrow_without_pandas() -> None:
    """Arrow imports pandas for its first array, only to recognise pandas' objects, and a command hands it none.

    So that array is made while pandas is hidden. Arrow looks again when it is asked to convert to pandas.
    """
    import pyarrow as pa

    hider = _WithoutPandas()
    sys.meta_path.insert(0, hider)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hider)


class _WithoutPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)

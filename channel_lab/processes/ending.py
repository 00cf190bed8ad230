"""End as a script does. multiprocessing ends a forked process without closing anything."""

import atexit
import contextlib
import gc
import io
import logging
import sys
import threading
from collections.abc import Iterable


def end_as_a_script(modules: Iterable[str]) -> None:
    """Join the threads, run the exit handlers, release these modules, and finish every file."""
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()
    logging.shutdown()

    # While we hold the files, the collector cannot close one beneath what still writes to it.
    files = [one for one in gc.get_objects() if issubclass(type(one), io.IOBase)]
    for name in modules:
        sys.modules.pop(name, None)
    gc.collect()

    # A layer such as gzip's lies between plain files, and writes its end only when it is closed.
    layers = [file for file in files if type(file).__module__ != "_io"]
    flushes = [file.flush for file in files]
    for finish in (*flushes, *(layer.close for layer in layers), *flushes):
        with contextlib.suppress(Exception):  # it may be closed, and Python too would go on
            finish()

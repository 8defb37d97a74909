"""Stopping a function that has used too much CPU time. Waiting for a slow drive or a busy core does not count.

A watchdog thread raises an exception in the function's thread. That takes effect only once compiled code returns, so
a worker process, which can be replaced, exits instead if the function still runs a little later.
"""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from fcdb.common import system

R = TypeVar("R")

_OVERTIME_EXIT = 124
OVERTIME_STATUSES = (_OVERTIME_EXIT, -getattr(signal, "SIGPROF", _OVERTIME_EXIT))
"""How a worker ends when it is past the limit."""
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1.0


class _Interrupt(BaseException):
    """No `except Exception` in a library catches it."""


@dataclass
class _Watch:
    clock: Callable[[], float]
    started: float
    seconds: float
    is_interrupted: bool = False


_lock = threading.Lock()
_watches: dict[int, _Watch] = {}
"""By thread."""
_has_watchdog = False
_is_worker = False


def exit_when_overtime() -> None:
    """Call once in a worker process, which runs one function at a time."""
    global _is_worker
    _is_worker = True
    if system.HAS_INTERVAL_TIMER:
        signal.signal(signal.SIGPROF, signal.SIG_DFL)


def is_worker() -> bool:
    return _is_worker


def _set_kill_timer(seconds: float) -> None:
    """The kernel's timer also stops code that never lets the watchdog run. 0 cancels it."""
    if _is_worker and system.HAS_INTERVAL_TIMER:
        signal.setitimer(signal.ITIMER_PROF, seconds)


def _watchdog() -> None:
    global _has_watchdog
    while True:
        time.sleep(_POLL_SECONDS)
        with _lock:
            if not _watches and not _is_worker:  # a worker's next file is never far off
                _has_watchdog = False
                return
            for thread, watch in _watches.items():
                overtime = watch.clock() - watch.started - watch.seconds
                if overtime > 0 and not watch.is_interrupted:
                    watch.is_interrupted = True
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Interrupt))
                elif overtime > _GRACE_SECONDS and _is_worker:
                    os._exit(_OVERTIME_EXIT)


def _start_watching(seconds: float) -> None:
    global _has_watchdog
    clock = time.process_time if _is_worker else system.thread_cpu_clock()
    with _lock:
        _watches[threading.get_ident()] = _Watch(clock, clock(), seconds)
        if not _has_watchdog:
            threading.Thread(target=_watchdog, name="fcdb-watchdog", daemon=True).start()
            _has_watchdog = True
    _set_kill_timer(seconds + _GRACE_SECONDS)


def _stop_watching() -> None:
    with _lock:
        _watches.pop(threading.get_ident(), None)
    _set_kill_timer(0)  # Python delivers an interrupt that is still pending at this call, if not before


def run_limited(seconds: float, function: Callable[[], R], error: Exception) -> R:
    """Raises `error` once the function has used this much CPU time. Calls may not be nested."""
    try:
        try:
            _start_watching(seconds)
            return function()
        finally:
            _stop_watching()
    except _Interrupt:
        _stop_watching()
        raise error from None


def raise_limit(seconds: float) -> None:
    """Let the function that runs on this thread use this much in all, if that is more."""
    if (watch := _watches.get(threading.get_ident())) and seconds > watch.seconds:
        watch.seconds = seconds
        _set_kill_timer(max(0, watch.started + seconds - watch.clock()) + _GRACE_SECONDS)


def _reset_after_fork() -> None:
    global _lock, _has_watchdog
    _lock, _has_watchdog = threading.Lock(), False
    _watches.clear()


system.after_fork(_reset_after_fork)

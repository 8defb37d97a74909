"""Making Ctrl-C end the running command, wherever it lands.

Python raises KeyboardInterrupt in whatever code runs next. Compiled libraries may turn it into an error of their
own, finalizers swallow it, and a module that it cuts short stays broken for the rest of a shell session.
"""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from fcdb.common import system

INTERRUPTED = 130

_UNINTERRUPTIBLE_MODULES = ("importlib.", "_frozen_importlib", "numba.", "llvmlite.")
_LONGEST_DELAY_SECONDS = 2.0
_RETRY_SECONDS = 0.05


def _is_uninterruptible(frame: FrameType | None) -> bool:
    while frame and not frame.f_globals.get("__name__", "").startswith(_UNINTERRUPTIBLE_MODULES):
        frame = frame.f_back
    return frame is not None


class _InterruptHandler:
    def __init__(self) -> None:
        self.pressed_at: float | None = None
        self.listening = True
        self.report_unraisable = sys.unraisablehook

    def press(self, number: int, frame: FrameType | None) -> None:
        first, self.pressed_at = self.pressed_at is None, time.monotonic()
        if not self.listening:
            return
        if first and system.HAS_INTERVAL_TIMER:
            signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS, _RETRY_SECONDS)
            if _is_uninterruptible(frame):
                return
        raise KeyboardInterrupt

    def retry(self, number: int, frame: FrameType | None) -> None:
        """Raise it again, unless an exception is being handled: that is most likely the clean-up."""
        if not self.listening or self.pressed_at is None or sys.exception():
            return
        if not _is_uninterruptible(frame) or time.monotonic() - self.pressed_at > _LONGEST_DELAY_SECONDS:
            raise KeyboardInterrupt

    def unraisable(self, event: "sys.UnraisableHookArgs") -> None:
        if self.pressed_at is None:
            self.report_unraisable(event)


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C the block ends soon, and with KeyboardInterrupt. A second press interrupts at once."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    listener = _InterruptHandler()
    with ExitStack() as undo:
        undo.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        sys.unraisablehook = listener.unraisable
        if system.HAS_INTERVAL_TIMER:
            undo.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, listener.retry))
        undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, listener.press))
        try:
            yield
        except Exception:
            if listener.pressed_at is None:
                raise
        finally:
            listener.listening = False
            if system.HAS_INTERVAL_TIMER and listener.pressed_at is not None:
                signal.setitimer(signal.ITIMER_REAL, 0)
    if listener.pressed_at is not None:
        raise KeyboardInterrupt

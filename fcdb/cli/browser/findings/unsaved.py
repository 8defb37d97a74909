"""The decisions on findings that are on the screen, but not yet in the index."""

import threading
from collections import deque

import fcdb
from fcdb.audit.audit_results import Choice


class UnsavedDecisions:
    def __init__(self) -> None:
        self.waiting: deque[tuple[fcdb.Finding, Choice | None, str | None]] = deque()
        self._storing = threading.Lock()

    def store(self, index: fcdb.Index) -> None:
        """In their order. After an error, the rest are still waiting."""
        with self._storing:
            while self.waiting:
                index.decide_finding(*self.waiting[0])
                self.waiting.popleft()

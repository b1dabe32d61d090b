"""Lets commands in another terminal find the servers of a running `doorcast up`."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path


def _address_file() -> Path:
    return user_state_path("doorcast") / "local-stack.json"


def _lock() -> FileLock:
    return FileLock(_address_file().with_suffix(".lock"), timeout=0)


@contextmanager
def advertised(settings: Mapping[str, str]) -> Iterator[bool]:
    """Yields False when another local stack is the advertised one. The lock goes when its holder does."""
    _address_file().parent.mkdir(parents=True, exist_ok=True)
    lock = _lock()
    with suppress(Timeout):
        lock.acquire(timeout=1)
    if not lock.is_locked:
        yield False
        return
    try:
        _address_file().write_text(json.dumps(dict(settings)))
        yield True
    finally:
        _address_file().unlink(missing_ok=True)
        lock.release()


def running_stack() -> dict[str, str]:
    if not _address_file().exists():
        return {}
    try:
        with _lock():
            return {}
    except Timeout:
        with suppress(OSError, ValueError):
            return dict(json.loads(_address_file().read_text()))
    return {}

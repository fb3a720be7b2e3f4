"""Runs a program once, with bounded output, and leaves neither a process nor a folder behind."""

import errno
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from ..._values.errors import ProblemError
from .sweeper import end_session, report

_STDERR_KEPT = 4096
"""Bytes from the end of standard error, which is where a program says why it failed."""

_CHUNK = 1 << 16
"""Bytes read at a time: what a pipe holds on Linux."""

_GRACE = 2.0
"""Seconds for a program to obey SIGTERM, and for its helpers, such as `tee`, to pass output on."""

_START_HINTS = {
    errno.ENOEXEC: "a script needs a first line such as #!/bin/sh",
    errno.ENOENT: "it is gone, or its #! line names a missing interpreter or ends in CRLF",
    errno.EACCES: "it is not executable",
}


class Finished(NamedTuple):
    """How a program ended. `stdout` is None if it passed the limit; `stderr` is the end of it."""

    status: int
    stdout: bytes | None
    stderr: bytes


@contextmanager
def fresh_folder(keep_in: Path | None) -> Iterator[Path]:
    """A new, empty folder: a temporary one, or one that stays in `keep_in`."""
    if keep_in is not None:
        keep_in.mkdir(parents=True, exist_ok=True)
        yield Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=keep_in))
        return
    folder = tempfile.TemporaryDirectory(prefix="fepsa-", ignore_cleanup_errors=True)
    try:
        report(folder.name, exists=True)
        yield Path(folder.name)
    finally:
        folder.cleanup()
        report(folder.name, exists=False)


def run_program(command: Sequence[str], folder: Path, max_output: int) -> Finished:
    process = _start(command, folder)
    stdout = bytearray()
    stderr = bytearray()

    def keep_all(chunk: bytes) -> None:
        if len(stdout) <= max_output:
            stdout.extend(chunk)
            if len(stdout) > max_output:
                end_session(process.pid)

    def keep_end(chunk: bytes) -> None:
        stderr[:] = (stderr + chunk)[-_STDERR_KEPT:]

    try:
        report(process.pid, exists=True)
        readers = [_read(process.stdout, keep_all), _read(process.stderr, keep_end)]
        status = process.wait()
        deadline = time.monotonic() + _GRACE
        for reader in readers:
            reader.join(deadline - time.monotonic())
    finally:
        _stop(process)
    return Finished(status, bytes(stdout) if len(stdout) <= max_output else None, bytes(stderr))


def _start(command: Sequence[str], folder: Path) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            command,
            bufsize=0,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # so that all that it starts can be found and killed
        )
    except OSError as error:
        if error.errno not in _START_HINTS:
            raise
        raise ProblemError(f"cannot start {command[0]!r}: {_START_HINTS[error.errno]}") from error


def _read(stream: IO[bytes] | None, keep: Callable[[bytes], None]) -> threading.Thread:
    def drain() -> None:
        assert stream is not None
        with stream:
            for chunk in iter(lambda: stream.read(_CHUNK), b""):
                keep(chunk)

    reader = threading.Thread(target=drain, name="fepsa-command-output", daemon=True)
    reader.start()
    return reader


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        if process.poll() is None:  # SIGTERM first: a launcher passes it on to remote jobs
            end_session(process.pid, force=False)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE)
    finally:
        end_session(process.pid)
        process.wait()
        report(process.pid, exists=False)

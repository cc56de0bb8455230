"""Calls goatd, whose work cannot be interrupted, so that it can be stopped all the same.

A call that is sure to be short runs on a thread, which may be left behind for that long. Any other runs in a process
of its own, which is killed. That process runs this file as a script, so nothing of treetally is imported up here.
"""

from __future__ import annotations

import marshal
import os
import sys
import threading
from functools import cache

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Tree = tuple[list[list[int]], list[tuple[int, int]]]

_BRIEF = 0.15  # seconds
_FEW_EDGES = 200_000  # beyond these, goatd may overrun its deadline by more than that


@cache
def is_installed() -> bool:
    try:
        import goatd  # noqa: F401
    except ImportError:
        return False
    return True


def decompose(
    vertices: int,
    edges: list[tuple[int, int]],
    order: str,
    seconds: float,
    seed: int,
    check: Callable[[], None],
    has_deadline: bool = True,
) -> Tree | None:
    """The bags and the edges between them, or None if goatd fails. `check` is called while it works, and may raise.

    Without a deadline the result repeats exactly, and the seconds are only what the call is expected to take.
    """
    milliseconds = max(1, round(500 * seconds)) if has_deadline else None  # goatd stops at twice its budget
    job = vertices, edges, order, milliseconds, seed
    if seconds <= _BRIEF and len(edges) < _FEW_EDGES:
        return _waiting_for(lambda: _run(*job), check)
    import subprocess

    if not sys.executable or getattr(sys, "frozen", False):
        return None
    pipe = subprocess.PIPE
    command = [sys.executable, "-IS", __file__]
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, bufsize=0)
    except OSError:
        return None

    talking = threading.Lock()  # a pipe that was closed meanwhile could pass its number to another file

    def converse() -> Any:
        assert process.stdin and process.stdout
        message = marshal.dumps(([*map(str, sys.path)], job))
        rest = memoryview(len(message).to_bytes(8, "little") + message)
        with talking:
            while rest:
                rest = rest[process.stdin.write(rest) :]
            answer = process.stdout.read()
        return marshal.loads(answer)

    try:
        return _waiting_for(converse, check)
    finally:
        process.kill()
        with talking, process:  # which closes the pipes
            pass


def _waiting_for(work: Callable[[], Tree], check: Callable[[], None]) -> Tree | None:
    done, results = threading.Lock(), []

    def run() -> None:
        try:
            results.append(work())
        except BaseException:  # a panic in Rust is no Exception; another order will serve
            return
        finally:
            done.release()

    done.acquire()
    threading.Thread(target=run, daemon=True).start()
    while not done.acquire(timeout=0.003):
        check()
    return results[0] if results else None


def _run(vertices: int, edges: list[tuple[int, int]], order: Any, milliseconds: int | None, seed: int) -> Tree:
    import goatd

    seeded: dict[str, Any] = {} if order == "flowcutter" else {"seed": seed}
    found = goatd.decompose(goatd.Graph(vertices, edges), order=order, budget_ms=milliseconds, **seeded)
    return found.bags, found.edges


def _serve() -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    sys.path[:], job = marshal.loads(sys.stdin.buffer.read(int.from_bytes(sys.stdin.buffer.read(8), "little")))
    threading.Thread(target=end_with_parent, daemon=True).start()
    sys.stdout.buffer.write(marshal.dumps(_run(*job)))
    sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()

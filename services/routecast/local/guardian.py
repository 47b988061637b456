"""Runs one command, and stops it when standard input closes, or on SIGTERM.

The parent holds the other end of that pipe, so it closes however the parent ends, SIGKILL
included. Run as a script, with the standard library alone: guardian.py SIGNAL USER COMMAND...
"""

import contextlib
import ctypes
import os
import pwd
import signal
import subprocess
import sys
import threading

GRACE_SECONDS = 20
_PR_SET_PDEATHSIG = 1
_MOST_INHERITED = 256  # descriptors, which are the child's to close


def main(stop_signal: int, user: str, command: list[str]) -> int:
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def in_child() -> None:
        if user:
            account = pwd.getpwnam(user)
            os.setgroups([])
            os.setgid(account.pw_gid)
            os.setuid(account.pw_uid)
        if prctl:  # for the case that the guardian itself is killed
            prctl(_PR_SET_PDEATHSIG, stop_signal)

    asked, pid_pipe = threading.Event(), int(os.environ["ROUTECAST_PID_PIPE"])
    os.set_inheritable(pid_pipe, False)
    child = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, close_fds=False, preexec_fn=in_child
    )
    # To die of it would tell the parent that the child has ended, while that is still saving.
    signal.signal(signal.SIGTERM, lambda number, frame: asked.set())
    os.write(pid_pipe, str(child.pid).encode())
    os.closerange(3, _MOST_INHERITED)

    def watch() -> None:
        os.read(0, 1)
        asked.set()

    def stop() -> None:
        asked.wait()
        child.send_signal(signal.SIGCONT)
        child.send_signal(stop_signal)
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(GRACE_SECONDS)
        child.kill()

    for task in (watch, stop):
        threading.Thread(target=task, daemon=True).start()
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    os._exit(main(int(sys.argv[1]), sys.argv[2], sys.argv[3:]))

"""What an outsider wrote, such as a detector's id, cannot forge a log line or drive a terminal."""

import json
import os
import subprocess
import sys

from routecast.cli.rejects import RejectSummary
from routecast.local.child import Child
from routecast.readings import Reason, Reject

ID = "Süd\r\n2025-01-01 info forged\x1b[2J\x9b\u2028\u202e"
SHOWN = r"Süd\r\n2025-01-01 info forged\x1b[2J\x9b\u2028\u202e"
PROGRAM = f"""
import logging
from routecast.observability.logs import configure_logging
configure_logging()
logging.warning("no detector %s", {ID!r})
logging.debug("failed", exc_info=ValueError({ID!r}))
"""
COMMAND = [sys.executable, "-X", "utf8", "-c", PROGRAM]


def logged(style):
    env = os.environ | {"ROUTECAST_LOG_FORMAT": style, "ROUTECAST_LOG_LEVEL": "debug"}
    done = subprocess.run(COMMAND, env=env, capture_output=True, check=True)
    return done.stderr.decode().splitlines()


def test_a_text_log_escapes_control_characters_and_indents_tracebacks():
    warning, failure, *traceback = logged("text")
    assert warning.endswith(f"warning root no detector {SHOWN}")
    assert failure.endswith("debug root failed")
    assert traceback
    assert all(line.startswith("  ") and line.isprintable() for line in traceback)


def test_a_json_log_keeps_the_text_as_it_was():
    assert json.loads(logged("json")[0])["message"] == f"no detector {ID}"


def test_the_local_run_escapes_the_warnings_that_it_passes_on(tmp_path):
    with Child("service", COMMAND, tmp_path / "service.log") as child:
        child.wait()
        assert list(child.new_warnings()) == [f"no detector {SHOWN}"]


def test_the_summary_of_rejected_rows_escapes_its_example(capsys):
    summary = RejectSummary()
    summary.add("speeds.csv", Reject(Reason.UNKNOWN_DETECTOR, ID, 2, b""))
    summary.show()
    assert capsys.readouterr().err.endswith(f"row 2: {SHOWN}\n")

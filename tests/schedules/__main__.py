"""Simulated schedules: `make schedules`, or with ARGS="--first 4711 --count 1" to replay one."""

import argparse
import logging
import sys
import traceback

from tests.schedules.guarantees import problems_of


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=10_000)
    asked = parser.parse_args()
    logging.disable()
    failed = 0
    for done, seed in enumerate(range(asked.first, asked.first + asked.count), start=1):
        try:
            problems = problems_of(seed)
        except Exception:
            problems = [traceback.format_exc()]
        if problems:
            failed += 1
            print(f"seed {seed}", *problems[:12], sep="\n  ", flush=True)
        if done % 500 == 0 or done == asked.count:
            print(f"{done - failed} passed, {failed} failed", flush=True)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()

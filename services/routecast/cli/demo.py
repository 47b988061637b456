"""routecast demo"""

import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from routecast.cli.options import stderr
from routecast.cli.serving import interrupt_on_sigterm


def command(seed: Annotated[int, typer.Option(min=0, help="Seeds the traffic.")] = 0) -> None:
    """Watch a simulated rush hour and a crash go through a fresh local Kafka and PostgreSQL."""
    from routecast.cli.demo_screen import DemoScreen
    from routecast.cli.rejects import RejectSummary
    from routecast.config import parse_config
    from routecast.database.reports import SUMMARY, Scope
    from routecast.local.demo import WATCHING_PACE, DemoFeed
    from routecast.local.live import stay_up
    from routecast.local.replay import Replay
    from routecast.local.stack import Stack
    from routecast.local.watcher import Listeners, Watcher
    from routecast.simulation import Network

    interrupt_on_sigterm()
    network = Network(time.time(), seed)
    print("Three corridors in Chicago. The traffic is simulated; the pipeline is real.")
    print(
        f"Their clocks are set to UTC{network.utc_offset_hours:+d}, where it is rush hour now. "
        "Every day has a weekday's traffic.",
        flush=True,
    )
    config = parse_config(network.config_text())
    feed, rejected = DemoFeed(network), RejectSummary()
    screen = DemoScreen(config.corridors[0], network.events, feed.watch_from)
    with ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="routecast-demo-")))
        (folder / "corridor.toml").write_text(network.config_text(), encoding="utf-8")
        stack = exits.enter_context(Stack(folder, stderr.print))
        address = stack.start_services(folder / "corridor.toml")
        stderr.print(f"The dashboard is at {address}")
        stderr.print("Learning what is typical from earlier days, then showing the last 12 hours.")
        listeners = Listeners(screen.add, rejected.add_letter, alert=screen.add_alert)
        with screen, closing(Watcher(stack.cluster, listeners)) as watcher:
            replay = Replay(stack.cluster, config, watcher, stack.check)
            replay.run(feed.earlier_days(), [], pace=None)
            replay.run(feed.watched_hours(), [], WATCHING_PACE)
        rejected.show()
        screen.summarise(SUMMARY.run(stack.database, Scope(target="trip")))
        if sys.stdout.isatty():
            stderr.print(f"The simulation goes on in real time at {address}  Ctrl-C stops it.")
            quiet = Listeners(lambda message: None, rejected.add_letter)
            with suppress(KeyboardInterrupt), closing(Watcher(stack.cluster, quiet)) as watcher:
                stay_up(stack, watcher, feed.future())

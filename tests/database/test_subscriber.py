import signal
import subprocess
import sys
from threading import Timer

from routecast.kafka.clients import Writer
from routecast.kafka.settings import load_settings
from routecast.kafka.topics import Cluster, Topics
from tests.database.samples import after, forecast, with_trips
from tests.real_data import ROOT


def test_the_example_prints_each_forecast_once_and_stops_on_ctrl_c(kafka):
    settings = load_settings(kafka=kafka)
    topic = Topics.of(settings).forecasts
    Cluster(settings, [topic]).close()
    writer = Writer(settings, lambda waited: waited > 60)
    for message in (
        *(forecast(), forecast(), forecast(after(5), None, medians=())),
        *(with_trips(forecast(after(10))), forecast(after(15), blocked=True)),
    ):
        writer.send(topic, message.route_id, message.model_dump_json().encode())
    writer.flush()

    script = ROOT / "examples" / "subscriber.py"
    command = [sys.executable, script, "--kafka", kafka, "--topic", topic, "--group", topic]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
        (watchdog := Timer(90, subscriber.kill)).start()
        lines = [subscriber.stdout.readline() for _ in range(4)]
        subscriber.send_signal(signal.SIGINT)
    watchdog.cancel()
    assert lines == [
        "2024-06-03T12:00:00Z r: expect 10.0 min, allow 14.5, on time 70% (snapshot, ok)\n",
        "2024-06-03T12:05:00Z r: no forecast\n",
        "2024-06-03T12:10:00Z r: expect 20.0 min, allow 24.5, on time 0% (trip, ok)\n",
        "2024-06-03T12:15:00Z r: blocked\n",
    ]
    assert subscriber.returncode == 0

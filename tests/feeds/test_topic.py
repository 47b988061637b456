"""An agency's own messages on the readings topic."""

from pytest import approx

from tests.feeds.exports.samples import tmdd, tmdd_detector, tmdd_link, tmdd_time
from tests.feeds.samples import corridor_text
from tests.pipeline.rig import Rig


def test_tmdd_through_kafka(kafka, tmp_path):
    config = corridor_text("S7", "L1", minutes=1, more='model.forecaster = "gamma"')
    rig = Rig(kafka, tmp_path, config)

    def send(message):
        rig.send_raw(message.encode(), key="centre")  # one key keeps them in order

    with rig.service("forecaster") as forecaster:
        send(tmdd(tmdd_link("L1"))[:-9])
        for minute, seconds in enumerate((60, 90, 120)):
            time = tmdd_time(f"080{minute}00")
            lanes = (
                tmdd_detector(name, kmh, count, detection_time_stamp=time)
                for name, kmh, count in (("D1", 100, 3), ("D2", 60, 1))
            )
            send(tmdd(*lanes))
            send(tmdd(tmdd_link("L1", last_update_time=time, travel_time=seconds)))
        rig.await_forecasts(2, forecaster)
        found = [each["observed_minutes"] for _, each in sorted(rig.forecasts().items())]
        (letter,) = rig.dead_letters()
    mile_at_90_kmh = 60 * 1.609344 / 90
    assert found[:2] == approx([mile_at_90_kmh + 1, mile_at_90_kmh + 1.5])
    assert "cut short" in letter["detail"]

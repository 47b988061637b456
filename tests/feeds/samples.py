"""Small feeds of our own making, and a way to read them."""

import gzip
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from routecast.config import parse_config
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.readings import iso

XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'


class Result(NamedTuple):
    readings: list
    rejects: list
    notes: str

    def of(self, detector_id, time=None):
        """The one reading of this detector, at this time if it has several."""
        found = [r for r in self.readings if r.detector_id == detector_id]
        (reading,) = [r for r in found if time is None or iso(r.start) == time]
        return reading

    @property
    def messages(self):
        """In an order that does not depend on that of the rows."""
        ordered = sorted(self.readings, key=lambda r: (r.start, r.detector_id))
        return [reading.as_message() for reading in ordered]


def read(*paths, config=None, **options):
    notes = []
    batches = list(
        read_files(paths, FeedOptions(**options), config=config, note=notes.append, explain=True)
    )
    readings = [reading for batch in batches for reading in batch.readings]
    assert [r.start for r in readings] == sorted(r.start for r in readings)
    return Result(readings, [r for batch in batches for r in batch.rejects], "\n".join(notes))


def saved(folder, content, name="feed"):
    path = folder / name
    data = content.encode() if isinstance(content, str) else content
    path.write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return path


def corridor_text(*ids, zone="America/Chicago", name="c", minutes=5, more=""):
    detectors = ", ".join(f'{{ id = "{each}", length_miles = 1.0 }}' for each in ids)
    return (
        f'[[corridors]]\nid = "{name}"\ntimezone = "{zone}"\nperiod_minutes = {minutes}\n'
        f"detectors = [{detectors}]\n{more}\n"
    )


def corridor(*ids, **keys):
    return parse_config(corridor_text(*ids, **keys))


def flow(rate, error=""):
    inner = f"{_error(error)}<com:vehicleFlowRate>{rate}</com:vehicleFlowRate>"
    return "TrafficFlow", f"<roa:vehicleFlow>{inner}</roa:vehicleFlow>"


def speed(kmh, inputs=None, error=""):
    count = "" if inputs is None else f' numberOfInputValuesUsed="{inputs}"'
    inner = f"{_error(error)}<com:speed>{kmh}</com:speed>"
    return "TrafficSpeed", f"<roa:averageVehicleSpeed{count}>{inner}</roa:averageVehicleSpeed>"


def _error(text):
    return f"<com:dataError>{text}</com:dataError>" if text else ""


def datex_site(name, values, time="2024-05-14T07:00:00Z", version=2):
    tag = "roa:measuredValue" if version == 2 else "roa:physicalQuantity"
    body = "".join(
        f'<{tag} index="{index}"><{tag}><roa:basicData xsi:type="roa:{kind}">{value}'
        f"</roa:basicData></{tag}></{tag}>"
        for index, (kind, value) in enumerate(values, 1)
    )
    time = time if version == 2 else f"<roa:timeValue>{time}</roa:timeValue>"
    time = f"<roa:measurementTimeDefault>{time}</roa:measurementTimeDefault>"
    body = time + body if version == 2 else body + time
    reference = f'<roa:measurementSiteReference id="{name}" version="1"/>'
    return _prefixed(f"<roa:siteMeasurements>{reference}{body}</roa:siteMeasurements>", version)


def datex(body, version=2, kind="MeasuredDataPublication"):
    start = '<?xml version="1.0" encoding="UTF-8"?>\n'
    if version == 2:
        return (
            f'{start}<S:Envelope xmlns:S="http://schemas.xmlsoap.org/soap/envelope/"><S:Body>'
            f'<d2LogicalModel xmlns="http://datex2.eu/schema/2/2_0" {XSI}>'
            f'<payloadPublication xsi:type="{kind}">{body}</payloadPublication>'
            "</d2LogicalModel></S:Body></S:Envelope>"
        )
    return (
        f'{start}<payload xmlns:com="http://datex2.eu/schema/3/common" {XSI} xsi:type="roa:{kind}" '
        f'xmlns:roa="http://datex2.eu/schema/3/roadTrafficData">{body}</payload>'
    )


def datex_site_record(name, meanings, version=2, period=60, latitude=52.0):
    """A meaning is (lane, "Flow" or "Speed", a length class or None)."""
    tag, parts = "roa:measurementSpecificCharacteristics", []
    for index, (lane, kind, length) in enumerate(meanings, 1):
        vehicles = (
            f"<com:lengthCharacteristic><com:vehicleLength>{length}</com:vehicleLength>"
            "</com:lengthCharacteristic>"
            if length
            else "<com:vehicleType>anyVehicle</com:vehicleType>"
        )
        lane = f"<roa:specificLane>{lane}</roa:specificLane>" if lane else ""
        parts.append(
            f'<{tag} index="{index}"><{tag}><roa:period>{period}</roa:period>{lane}'
            f"<roa:specificMeasurementValueType>traffic{kind}</roa:specificMeasurementValueType>"
            f"<roa:specificVehicleCharacteristics>{vehicles}</roa:specificVehicleCharacteristics>"
            f"</{tag}></{tag}>"
        )
    place = f"<roa:latitude>{latitude}</roa:latitude><roa:longitude>5.0</roa:longitude>"
    record = "roa:measurementSiteRecord" if version == 2 else "roa:measurementSite"
    return _prefixed(f'<{record} id="{name}">{"".join(parts)}{place}</{record}>', version)


def datex_table(records, version=2):
    body = _prefixed(f"<roa:measurementSiteTable>{records}</roa:measurementSiteTable>", version)
    return datex(body, version, "MeasurementSiteTablePublication")


def _prefixed(xml, version):
    return xml.replace("roa:", "").replace("com:", "") if version == 2 else xml


def iris(samples, stamp="Tue May 14 07:00:29 CDT 2024"):
    """`samples` maps each sensor to its attributes."""
    lines = "".join(f"  <sample sensor='{name}' {rest}/>\n" for name, rest in samples.items())
    return (
        "<?xml version='1.0' encoding='UTF-8'?>\n<!DOCTYPE traffic_sample [\n"
        "<!ELEMENT sample EMPTY>\n<!ATTLIST sample speed CDATA 'UNKNOWN' flow CDATA 'UNKNOWN'>\n"
        f"]>\n<traffic_sample time_stamp='{stamp}' period='30'>\n{lines}</traffic_sample>\n"
    )


def iris_snapshot(number, speeds):
    """The sample that starts `number` half minutes after 2024-05-14T12:00Z."""
    end = datetime(2024, 5, 14, 7, 0, 29, tzinfo=UTC) + timedelta(seconds=30 * number)
    samples = {name: f"flow='600' speed='{mph}'" for name, mph in speeds.items()}
    return iris(samples, end.strftime("%a %b %d %H:%M:%S CDT %Y"))


IRIS_CONFIG = """<?xml version='1.0' encoding='UTF-8'?>
<tms_config time_stamp='Tue May 14 06:00:00 CDT 2024'>
<corridor route='T.H.7' dir='WB'>
  <r_node name='a' station_id='S1' label='Oak St' lon='-93.30' lat='44.9'>
    <detector name='11' lane='1'/><detector name='12' lane='2'/><detector name='13' lane='3'/>
    <detector name='14' category='HT' lane='4'/><detector name='15' abandoned='t'/>
  </r_node>
  <r_node name='b' n_type='Exit' lon='-93.31' lat='44.9'><detector name='21' category='X'/></r_node>
  <r_node name='c' station_id='S2' lon='-93.32' lat='44.9' active='f'><detector name='31'/></r_node>
  <r_node name='d' station_id='S3' lon='-93.33' lat='44.9'><detector name='41'/></r_node>
  <r_node name='e' station_id='S4' lon='-93.32' lat='44.92'><detector name='51'/></r_node>
</corridor>
<corridor route='T.H.7' dir='EB'>
  <r_node name='f' station_id='S5' lon='-93.33' lat='44.9'><detector name='61'/></r_node>
</corridor>
<camera name='C1' description='Oak St'/>
</tms_config>
"""


def gateway_station(
    name, metres_per_second, data="VALIDATED_AUTO", device="OPERATIONAL", east=-8790000
):
    return (
        f"<com.gcmtravel.VDSReportElement><parent><deviceStatus>{device}</deviceStatus>"
        f"<fieldDeviceID>{name}</fieldDeviceID><location><roadName><name>I-55</name></roadName>"
        "<direction>WEST_BOUND</direction>"
        f"<coord><latitude>4170000</latitude><longitude>{east}</longitude></coord></location>"
        f"<locStatus>LOCATION_RESOLVED_AUTO</locStatus><dataStatus>FIELD_DATA_{data}</dataStatus>"
        "<lastUpdateTime>1715688000250</lastUpdateTime></parent><volume>900</volume>"
        f"<occupancy>12.5</occupancy><speed>{metres_per_second}</speed>"
        "</com.gcmtravel.VDSReportElement>\n"
    )


def gateway(*stations):
    return f"<com.gcmtravel.VDSReport>\n{''.join(stations)}</com.gcmtravel.VDSReport>\n"


def pems_row(time, station, mph, observed=100, kind="ML", columns=52):
    cells = [time, station, 3, 50, "E", kind, 0.5, 40, observed, 210, ".0412", mph]
    return ",".join(map(str, cells + [""] * (columns - len(cells)))) + "\n"


def pems_raw_row(time, station, *lanes):
    return ",".join([time, str(station), *lanes, *[",,"] * (8 - len(lanes))]) + "\n"


PORTAL = """detectorid,starttime,volume,speed,occupancy,status,dqflags
71,2024-05-14 07:00:00-07,1,60,3,3,0
72,2024-05-14 07:00:00-07,4,50,6,2,0
73,2024-05-14 07:00:00-07,9,11,9,1,0
71,2024-05-14 07:00:20-07,0,,0,0,0
72,2024-05-14 07:00:20-07,2,64,2,2,0
73,2024-05-14 07:00:20-07,1,0,1,3,24
"""
PORTAL_DETECTORS = """detectorid,highwayid,milepost,locationtext,lanenumber,stationid
71,9,3.5,Elm SB,1,700
72,9,3.5,Elm SB,2,700
73,9,3.5,Elm SB,3,700
81,9,4.5,Ash EB to SB,1,800
"""

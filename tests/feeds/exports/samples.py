"""Publishers' exports of our own making."""

import io

import xlsxwriter


def links(*numbers, miles=0.5, since=2024, until="null"):
    """A TMC_Identification.csv of links that run east, each 0.01 degrees long."""
    rows = (
        f"900+{n:05},US-9,EASTBOUND,EXIT {n},40.0,{n / 100 - 105:.2f},40.0,"
        f"{(n + 1) / 100 - 105:.2f},{miles},{n}.0,America/Denver,"
        f"{since}-01-01 00:00:00-05:00,{until}\n"
        for n in numbers
    )
    return (
        "tmc,road,direction,intersection,start_latitude,start_longitude,end_latitude,end_longitude,"
        f"miles,road_order,timezone_name,active_start_date,active_end_date\n{''.join(rows)}"
    )


def pems_report(rows, **facts):
    """A workbook of the PeMS website."""
    file, facts = io.BytesIO(), {"Report": "Made up", **facts}
    description = [["Report Description"], *([None, *pair] for pair in facts.items())]
    with xlsxwriter.Workbook(file) as book:
        for title, lines in (("Report Data", rows), ("PeMS Report Description", description)):
            sheet = book.add_worksheet(title)
            for at, line in enumerate(lines):
                sheet.write_row(at, 0, line)
    return file.getvalue()


def elements(**parts):
    named = ((name.replace("_", "-"), text) for name, text in parts.items())
    return "".join(f"<{name}>{text}</{name}>" for name, text in named)


def tmdd_time(time="080000", offset="-0600"):
    return elements(date="20240115", time=time) + (elements(offset=offset) if offset else "")


def tmdd_detector(name, kmh, count, station="S7", **more):
    parts = {"station_id": station, "detector_id": name, "detection_time_stamp": tmdd_time()}
    parts |= {"vehicle_count": count, "vehicle_occupancy": 8, "vehicle_speed": kmh, **more}
    return elements(detector_data_detail=elements(**parts))


def tmdd_link(name, **more):
    return elements(link=elements(**{"link_id": name, "last_update_time": tmdd_time(), **more}))


def tmdd(*records):
    is_link = records[0].startswith("<link>")
    root, kind = (
        ("linkStatusMsg", "link-status") if is_link else ("detectorDataMsg", "detector-data")
    )
    body = f"<{kind}-item><{kind}-list>{''.join(records)}</{kind}-list></{kind}-item>"
    return f'<t:{root} xmlns:t="http://www.tmdd.org/303/messages">{body}</t:{root}>'

"""Writes a simulated road as a corridor file has it."""

from zoneinfo import ZoneInfo

from routecast.simulation.road import PERIOD_SECONDS, Road


def corridor_text(road: Road, zone: ZoneInfo, places: bool = True) -> str:
    """`places` adds each detector's name, milepost and coordinates."""
    lines = [
        "[[corridors]]",
        f'id = "{road.id}"',
        f'name = "{road.name}"',
        f'timezone = "{zone.key}"',
        f"period_minutes = {PERIOD_SECONDS // 60}",
    ]
    if road.units != "imperial":
        lines.append(f'units = "{road.units}"')
    lines.append("detectors = [")
    milepost = road.first_milepost
    for detector in road.detectors:
        keys = f'id = "{detector.id}", length_miles = {detector.miles}'
        if places:
            keys += f', name = "{detector.name}", milepost = {milepost:.2f}'
            keys += f", latitude = {detector.latitude}, longitude = {detector.longitude}"
        lines.append(f"  {{ {keys} }},")
        milepost += detector.miles
    lines.append("]")
    for route in road.routes:
        lines += ["", "[[corridors.routes]]"]
        lines += (f'{key} = "{value}"' for key, value in route._asdict().items())
    return "\n".join(lines) + "\n"

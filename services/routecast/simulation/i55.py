"""The Stevenson Expressway northbound, from the paper's table of segments."""

from zoneinfo import ZoneInfo

from routecast.simulation.corridor_file import corridor_text
from routecast.simulation.road import Detector, Road, Route

ZONE = ZoneInfo("America/Chicago")

# The paper gives the ids, the miles and the mean speeds on the Wednesdays of 2019 from 2 to 8 pm.
# Names and coordinates are only illustrative.
I55 = Road(
    "i55-north",
    "I-55 (simulated)",
    (
        Detector("6030", 0.853, 28.5, "1st Ave", 41.7925, -87.8155),
        Detector("6031", 0.632, 17.1, "Harlem Ave", 41.8000, -87.8024),
        Detector("6032", 0.313, 21.2, "Oak Park Ave", 41.8043, -87.7916),
        Detector("6033", 0.949, 19.8, "Nashville Ave", 41.8060, -87.7860),
        Detector("6034", 0.031, 20.4, "Austin Ave", 41.8107, -87.7687),
        Detector("6035", 0.239, 16.6, "Mason Ave", 41.8108, -87.7681),
        Detector("6036", 0.370, 20.3, "Central Ave", 41.8120, -87.7638),
        Detector("6037", 0.666, 14.7, "Laramie Ave", 41.8138, -87.7570),
        Detector("6038", 0.536, 15.0, "Cicero Ave", 41.8170, -87.7448),
        Detector("6039", 0.400, 22.0, "Kostner Ave", 41.8196, -87.7350),
        Detector("6040", 0.565, 19.2, "Pulaski Rd", 41.8215, -87.7277),
        Detector("6041", 0.539, 19.4, "Central Park Ave", 41.8245, -87.7175),
        Detector("6042", 0.555, 20.9, "Kedzie Ave", 41.8274, -87.7078),
        Detector("6043", 0.547, 20.5, "California Ave", 41.8305, -87.6978),
        Detector("6044", 0.530, 16.6, "Western Ave", 41.8340, -87.6883),
        Detector("6045", 0.530, 23.3, "Damen Ave", 41.8376, -87.6792),
    ),
    {
        "6038": {0: 5500, 6: 5300, 9: 5300, 12: 5500, 15: 5200, 20: 5400, 24: 5500},
        "6045": {0: 5400, 7: 5000, 10: 5200, 13: 4900, 17: 4400, 19: 4700, 21: 5400, 24: 5400},
    },
    (
        Route("i55-north", "I-55 north (simulated)", "6030", "6045"),
        Route("i55-west-half", "I-55 north, west half (simulated)", "6030", "6037"),
        Route("i55-east-half", "I-55 north, east half (simulated)", "6038", "6045"),
    ),
    first_milepost=282.3,
)


def i55_config_text() -> str:
    """The corridor file for `simulate`'s readings: the whole road, and each half of it."""
    source = "# Lengths are from Sokolov and Soyer, arXiv 2602.07170. The traffic is simulated.\n"
    return source + corridor_text(I55, ZONE, places=False)

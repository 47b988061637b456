"""The forecasters that a corridor file can choose, behind one protocol."""

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Forecaster
from routecast.messages import ForecasterName


def forecaster_for(corridor: Corridor, name: ForecasterName) -> Forecaster:
    """Each is imported only if it is chosen, since that takes a while."""
    match name:
        case "adaptive":
            from routecast.engine.forecasters.adaptive import AdaptiveForecaster

            return AdaptiveForecaster(corridor)
        case "gamma":
            from routecast.engine.forecasters.gamma import GammaForecaster

            return GammaForecaster(corridor)
        case "particle":
            from routecast.engine.forecasters.particle import ParticleForecaster

            return ParticleForecaster(corridor)

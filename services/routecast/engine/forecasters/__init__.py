"""The forecasters that a corridor file can choose, behind one protocol."""

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Forecaster
from routecast.engine.live_filter import LiveFilter


def forecaster_for(corridor: Corridor, live: LiveFilter) -> Forecaster:
    """Each is imported only if it is chosen, since that takes a while."""
    match corridor.model.forecaster:
        case "adaptive":
            from routecast.engine.forecasters.adaptive import AdaptiveForecaster

            return AdaptiveForecaster(corridor)
        case "gamma":
            from routecast.engine.forecasters.gamma import GammaForecaster

            return GammaForecaster(corridor, live)
        case "particle":
            from routecast.engine.forecasters.particle import ParticleForecaster

            return ParticleForecaster(corridor)

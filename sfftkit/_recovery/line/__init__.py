"""Recovery on one axis."""

from ._bands import least_band_cost
from ._exact import exact_cost
from ._one_shot import OneShotRoute
from ._plan import LinePlan
from ._robust import robust_cost
from ._routes import EitherRoute, NoiselessRoute, NoisyRoute
from ._shots import ShotPlan

"""Models: how a state moves and how money is discounted. They know no payoffs."""

from engine.models.black_scholes import BlackScholes
from engine.models.cir import CIR
from engine.models.heston import Heston
from engine.models.hull_white_sv import HullWhiteSV
from engine.models.local_vol import LocalVol
from engine.models.merton import Merton
from engine.models.vasicek import Vasicek

AnyModel = BlackScholes | Heston | HullWhiteSV | LocalVol | Merton | Vasicek | CIR

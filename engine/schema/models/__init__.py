"""The markets that a request can describe."""

from engine.schema.models.black_scholes import BlackScholes
from engine.schema.models.cir import CIR
from engine.schema.models.heston import Heston
from engine.schema.models.hull_white import HullWhite
from engine.schema.models.hull_white_sv import HullWhiteSV
from engine.schema.models.implied_vol import ImpliedVol
from engine.schema.models.local_vol import LocalVol
from engine.schema.models.merton import Merton
from engine.schema.models.multi_asset import MultiAsset
from engine.schema.models.vasicek import Vasicek

AnyModel = (
    BlackScholes
    | Heston
    | HullWhiteSV
    | ImpliedVol
    | LocalVol
    | Merton
    | MultiAsset
    | Vasicek
    | CIR
    | HullWhite
)

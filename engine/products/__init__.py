"""Products: dates, path state, cash flows and who decides. They do not know how paths are made."""

from engine.products.asian import Asian
from engine.products.barrier import Barrier
from engine.products.basket import Basket
from engine.products.bond import Bond
from engine.products.cap import Cap
from engine.products.digital import Digital
from engine.products.vanilla import Vanilla

AnyProduct = Vanilla | Digital | Basket | Asian | Barrier | Bond | Cap

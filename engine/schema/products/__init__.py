"""The contracts that a request can describe."""

from engine.schema.products.asian import Asian
from engine.schema.products.barrier import Barrier
from engine.schema.products.basket import Basket
from engine.schema.products.bond import Bond
from engine.schema.products.cap import Cap
from engine.schema.products.digital import Digital
from engine.schema.products.note import Note
from engine.schema.products.script import Script
from engine.schema.products.swaption import Swaption
from engine.schema.products.vanilla import Vanilla

AnyProduct = Vanilla | Digital | Basket | Asian | Barrier | Bond | Cap | Swaption | Note | Script

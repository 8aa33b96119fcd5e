"""What every product of a request is."""

from engine.schema.fields import Spec


class Product(Spec):
    """A product as the request gives it."""

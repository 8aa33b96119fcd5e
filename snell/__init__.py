"""Snell in Python: price a trade or a book on this machine, or through a service."""

from engine import PricingError, RequestError
from service.pricers.pricer import ServiceError
from snell._calls import Client, price, price_book
from snell._results import Book, Result, Row

__all__ = [
    "Book",
    "Client",
    "PricingError",
    "RequestError",
    "Result",
    "Row",
    "ServiceError",
    "price",
    "price_book",
]

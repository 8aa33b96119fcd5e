"""The source papers' tables, computed again beside the printed figures."""

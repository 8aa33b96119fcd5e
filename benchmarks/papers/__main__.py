"""Writes docs/papers.md and its plot: python -m benchmarks.papers"""

from benchmarks.measure import DOCS, processor
from benchmarks.papers import ehrlichman_henderson, slides, thesis
from engine.run import compile_once, warm_up

compile_once()  # or the first price would, with the slides' basis in place of the engine's
warm_up()
HEAD = f"""# The papers' tables

`python -m benchmarks.papers` writes this page; it last ran on one core of an {processor()}.
Printed figures are in brackets. They are their authors'; true prices are in `tests/reference`.
"""
parts = [HEAD, slides.section(), ehrlichman_henderson.section(), thesis.section()]
(DOCS / "papers.md").write_text("\n".join(parts), encoding="utf-8")

"""Today's events, whose comparisons are settled by the spots as they were sent.

A Greek's bump then moves today's amounts, and never takes the trade across one of its levels.
"""

from engine.products.script.language.evaluation import Routine
from engine.products.script.language.operations import SWITCHES
from engine.products.script.readings import Readings
from engine.products.script.timetable import Timetable


def settle_today(timetable: Timetable) -> None:
    """If today's events stop the contract, its later dates go too."""
    today, graph = timetable.on.get(0.0), timetable.program.graph
    if today is None:
        return
    nodes = today.nodes
    values = Routine(nodes).every_value(Readings.at(timetable, 0.0, timetable.dynamics.initial))
    switches = [node for node in values if node.op in SWITCHES]
    settled = today.swapped(dict(zip(nodes, graph.decided(nodes, switches, values), strict=True)))
    later = {} if settled.going is graph.false else timetable.on
    timetable.arrange(later | {0.0: settled})

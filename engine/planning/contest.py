"""Whether a trade that went to the mesh is priced by it, or by paths after all."""

from engine.mesh.stage import MeshPricing
from engine.planning.absences import no_mesh
from engine.pricing.stage import Pricing
from engine.rounds.punctual import Punctual
from engine.rounds.state import State


class Contest:
    """Paths price the trade only if the mesh hands it over, and are used only if they do better."""

    def __init__(self, mesh: MeshPricing, pricing: Pricing, timed_paths: Punctual) -> None:
        self._mesh, self._pricing, self._timed_paths = mesh, pricing, timed_paths
        self.timed_mesh = Punctual(mesh, no_mesh, deadline=mesh.deadline)

    def paths_try(self, state: State) -> bool:
        """Whether they get their turn."""
        if self.timed_mesh.missed(state):
            return self._mesh.trade.request.method.mesh is not True
        return self._mesh.hands_over(state)

    def paths_win(self, state: State) -> bool:
        """Whether theirs is the price, once they have had it."""
        if not self.paths_try(state):
            return False
        if not self._mesh.record(state).confirmed:
            return True
        if self._timed_paths.missed(state):
            return False
        solved = self._mesh.estimate(state)
        drawn = self._pricing.interval(self._pricing.current(state))
        overlap = drawn.low <= solved.high and solved.low <= drawn.high
        return overlap and drawn.half_width < solved.half_width

    def mesh_wins(self, state: State) -> bool:
        """Whether the mesh's is."""
        return not self.paths_win(state)

"""When a round of tasks is worth sharing among processes, and in what pieces."""

INLINE_SECONDS = 0.1
"""Less work than this is done on the spot."""
SLICE_SECONDS = (0.05, 0.5)
"""Least work worth a Celery task, and the most that a crash should lose or a queue wait for."""
_SLICES_A_WORKER = 16
"""Enough that little is left running alone at the end of a round."""
_STEPS_A_SECOND = 1000
"""What one Redis serves with room to spare. A busy cluster takes longer steps to keep to it."""


def slice_width(tasks: int, work: float, workers: int, busy: int = 1) -> int:
    """How many of a round's tasks go into one Celery task. It never changes the result."""
    least, most = SLICE_SECONDS
    seconds = min(max(work / (_SLICES_A_WORKER * workers), least), most)
    seconds = max(seconds, busy / _STEPS_A_SECOND)
    return tasks if work <= seconds else max(int(tasks * seconds / work), 1)

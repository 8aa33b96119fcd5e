"""Sharing something limited among API keys. `workers/lua/submit.lua` does so for the queues."""

from collections import Counter


class Room:
    """Half is set aside in equal parts, one for each key, and the rest goes to whoever asks."""

    def __init__(self, size: int, keys: int) -> None:
        self.size, self._keys = size, max(keys, 1)
        self._held: Counter[str] = Counter()

    @property
    def used(self) -> int:
        return self._held.total()

    def take(self, owner: str, amount: int) -> bool:
        """Whether it was taken. An empty room takes any amount."""
        part = max(self.size // (2 * self._keys), 1)
        claimed = sum(min(held, part) for key, held in self._held.items() if key != owner)
        set_aside = min(max((self._keys - 1) * part - claimed, 0), self.size // 2)
        if self._held[owner] + amount <= part:
            set_aside = 0
        if self._held and self.used + amount + set_aside > self.size:
            return False
        self._held[owner] += amount
        return True

    def give_back(self, owner: str, amount: int) -> None:
        self._held[owner] -= amount
        if self._held[owner] <= 0:
            del self._held[owner]

"""From values by their paths to the object that holds them."""

from typing import Any

from engine.schema.errors import pointer_to, refuse
from service.books.fields import Path


class _Branch(dict[Any, Any]):
    """An object or list that is put together from several columns."""


def nested(values: dict[Path, object]) -> Any:
    """Raises `RequestError` if the paths overlap, or leave a gap in a list."""
    root = _Branch()
    for path, value in sorted(values.items(), key=lambda item: len(item[0])):
        branch = root
        for step in path[:-1]:
            branch = branch.setdefault(step, _Branch())
            if not isinstance(branch, _Branch):
                detail = "Another column already gives the whole of this field"
                raise refuse(pointer_to(*path), detail)
        branch[path[-1]] = value
    return _joined(root, ())


def with_whole_lists(values: dict[Path, object]) -> dict[Path, object]:
    """The same values, with the entries of each list put together under the list's path."""
    whole: dict[Path, object] = {}
    document = nested(values)
    for path in values:
        end = next((i for i, step in enumerate(path) if isinstance(step, int)), len(path))
        value = document
        for step in path[:end]:
            value = value[step]
        whole[path[:end]] = value
    return whole


def _joined(value: object, path: Path) -> object:
    if not isinstance(value, _Branch):
        return value
    parts = {step: _joined(part, (*path, step)) for step, part in value.items()}
    if not any(isinstance(step, int) for step in parts):
        return parts
    if set(parts) != set(range(len(parts))):
        detail = "The entries of a list must be numbered from 0, with none left empty"
        raise refuse(pointer_to(*path), detail)
    return [parts[index] for index in range(len(parts))]

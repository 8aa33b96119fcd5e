"""True values, kept on disk so that a second run costs only Snell's time.

They lie in `$SNELL_VALIDATION_CACHE`, or else in `snell/validation` of the user's cache directory,
under a digest of the request and of the solvers' source.
"""

import functools
import hashlib
import json
import os
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.validation import solvers
from tests.validation.solvers.figure import Figure


def _folder():
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("SNELL_VALIDATION_CACHE") or caches / "snell" / "validation")


@functools.cache
def _source_digest():
    files = sorted(Path(solvers.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def true_figures(request, what):
    ignored = ("seed", "accuracy", "method", "greeks", "label")
    question = {field: value for field, value in request.items() if field not in ignored}
    digest = hashlib.sha256(json.dumps([question, what], sort_keys=True).encode()).hexdigest()
    path = _folder() / _source_digest() / f"{digest[:32]}.json"
    if path.exists():
        return {name: Figure(*pair) for name, pair in json.loads(path.read_text()).items()}
    with threadpool_limits(1):
        figures = solvers.true_figures(question, what)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(figures))
    draft.replace(path)
    return figures

"""A book that an earlier release stored opens whole.

`format_1.json` holds a book and its job as the first release stored them, and its two replies.
"""

import json
from pathlib import Path

import pytest

from service.books.book import FORMAT, Book
from service.books.exports import as_csv
from service.books.lines import pair
from service.books.results import Overview, as_json
from tests.books.sheets import read, sheet
from workers.records import Group, Job

SAMPLE = json.loads(Path(__file__).with_name("format_1.json").read_text())
DOCUMENTS = ("request", "progress", "result")


def test_format_1_gives_the_replies_that_it_gave():
    book, then = Book.loads(SAMPLE["stored"].encode()), SAMPLE["json"]
    job = Job(**SAMPLE["job"] | {name: SAMPLE["job"][name].encode() for name in DOCUMENTS})
    lines = pair(book.rows, [job])
    assert as_csv(book, lines, like_input=True).decode() == SAMPLE["csv"]

    group = Group(then["id"], 1, {}, then["created_at"], then["finished_at"], cancelled=False)
    now = json.loads(as_json(group, book, lines, Overview.of(group, book, lines)))
    # Its quantity was never read, so it has no position to give.
    assert (now["totals"], now["jobs"][0]["position_value"]) == (None, None)
    now["jobs"] = [{name: job[name] for name in then["jobs"][0]} for job in now["jobs"]]
    assert {name: now[name] for name in then} == then


def test_this_format_comes_back_whole_and_a_later_one_is_refused():
    book, _ = read(sheet({"quantity": "-3", "ticker": "XYZ"}, {"quantity": "?"}, {"spot": "x"}))
    assert [row.units for row in book.rows] == [-3, None, None]
    assert Book.loads(book.dumps()) == book
    later = book.dumps().replace(b'"format": %d' % FORMAT, b'"format": %d' % (FORMAT + 1))
    with pytest.raises(ValueError, match="later release"):
        Book.loads(later)

"""Run by the generator's own Python, beside the client that it made. It cannot import Snell."""

import io
import json
import os
import sys

from snell_client import Client, models
from snell_client.api.batches import read_batch, submit_batch
from snell_client.api.jobs import list_jobs, submit_job
from snell_client.types import File

given = json.load(sys.stdin)
client = Client(os.environ["SNELL_URL"], raise_on_unexpected_status=True)


def round_trip(name, value):
    try:
        return getattr(models, name).from_dict(value).to_dict()
    except Exception as error:
        return repr(error)


def price_book(body):
    batch = submit_batch.sync(client=client, body=body, wait=60)
    return read_batch.sync(batch.id, client=client, wait=60).to_dict()


def submit(request):
    return submit_job.sync(client=client, body=models.Request.from_dict(request), wait=60).to_dict()


file = File(io.BytesIO(given["csv"].encode()), "book.csv", "text/csv")
found = {
    "samples": [round_trip(*sample) for sample in given["samples"]],
    "job": submit(given["request"]),
    "refusal": submit(given["request"] | {"seed": -1}),
    "listed": len(list_jobs.sync(client=client, limit=1).jobs),
    "book": price_book(models.SubmitBatchJsonBody.from_dict(given["book"])),
    "file": price_book(models.SubmitBatchFilesBody(book=file)),
}
json.dump(found, sys.stdout)

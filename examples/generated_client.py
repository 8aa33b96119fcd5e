"""Price with a client that openapi-python-client has generated, as docs/api.md describes.

SNELL_URL names the service, and SNELL_API_KEY gives its key if it has keys.
"""

import os
import sys

from snell_client import AuthenticatedClient, models
from snell_client.api.jobs import read_job, submit_job

url = os.environ.get("SNELL_URL", "http://127.0.0.1:8000")
client = AuthenticatedClient(url, token=os.environ.get("SNELL_API_KEY", "none"))
request = models.Request(
    model=models.BlackScholes(type_="black_scholes", spot=36, volatility=0.2, rate=0.06),
    product=models.Vanilla(
        type_="vanilla",
        right=models.VanillaRight.PUT,
        strike=40,
        maturity=1,
        exercise=models.American(style="american"),
    ),
    greeks=[models.RequestGreeksItem.DELTA],
)

job = submit_job.sync(client=client, body=request)
while isinstance(job, models.Job) and job.status in ("queued", "running"):
    job = read_job.sync(job.id, client=client, wait=30)
if not (isinstance(job, models.Job) and job.result):
    sys.exit(f"There is no price: {job}")
print(job.result.price, job.result.greeks["delta"].value)

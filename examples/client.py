"""Price a request through a Snell service: python examples/client.py examples/bermudan_put.json

SNELL_URL names the service, and SNELL_API_KEY gives its key if it has keys.
"""

import os
import sys

import snell

if len(sys.argv) != 2:
    sys.exit(__doc__)

# The client waits for the job, and repeats a call that fails without making a second job.
with snell.Client(os.environ.get("SNELL_URL", "http://127.0.0.1:8000")) as client:
    try:
        result = client.price(sys.argv[1])
    except (snell.RequestError, snell.PricingError, snell.ServiceError) as error:
        sys.exit(str(error))

low, high = result.interval
print(f"{result.price:.8g}, between {low:.8g} and {high:.8g}")
for warning in result.warnings:
    print("warning:", warning.detail, file=sys.stderr)

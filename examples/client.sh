#!/bin/sh
# Price a request or a CSV book through a Snell service, with curl alone:
#
#   examples/client.sh examples/bermudan_put.json    prints the job, as JSON
#   examples/client.sh examples/book.csv             prints the book with its prices, as CSV
#
# SNELL_URL names the service, and SNELL_API_KEY gives its key if it has keys.
set -eu
file=${1:?usage: client.sh FILE}
case $file in
    *.[cC][sS][vV]) route=batches type=text/csv ;;
    *) route=jobs type=application/json ;;
esac
reply=$(mktemp)
trap 'rm -f "$reply"' EXIT

# With one key, a repeat gets the same job. So the same call retries, and waits until it ends.
key=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
status=202
while [ "$status" = 202 ]; do
    status=$(curl --silent --show-error --retry 6 --retry-all-errors --max-time 120 \
        "${SNELL_URL:-http://127.0.0.1:8000}/v1/$route?wait=30" \
        --header "Authorization: Bearer ${SNELL_API_KEY:-}" \
        --header "Idempotency-Key: $key" \
        --header "Content-Type: $type" --header "Accept: $type" \
        --data-binary "@$file" --output "$reply" --write-out '%{http_code}')
done

if [ "$status" != 200 ]; then
    cat "$reply" >&2
    exit 1
fi
cat "$reply"

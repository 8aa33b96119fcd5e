import asyncio
import json
import logging

import pytest
from redis.connection import parse_url

from workers.celery_app import broker_settings
from workers.connection import StoreUnavailable, Turns
from workers.logs import JsonFormatter, without_secrets
from workers.records import FORMAT
from workers.startup import StartupError, check_server, usable_url


@pytest.mark.parametrize(
    "url",
    [
        "redis://:hunter2@host:6379/0",
        "rediss://user:hun@ter2@host",
        "unix:///run/redis.sock?db=1&password=hunter2",
        "redis+socket://:hunter2@/run/redis.sock",
    ],
)
def test_logs_hold_no_password(url):
    record = logging.makeLogRecord({"msg": "cannot reach %s", "args": (url,), "url": url})
    line = JsonFormatter("api").format(record)
    assert "ter2" not in line
    assert json.loads(line)["message"].startswith(f"cannot reach {url[:4]}")


@pytest.mark.parametrize(
    ("url", "broker"),
    [
        ("redis://cache", "redis://cache:6379/0"),
        ("redis://ann:a%2Fb@[::1]:7000/3", "redis://ann:a%2Fb@[::1]:7000/3"),
        ("redis://cache?db=2&password=x", "redis://:x@cache:6379/2"),
        ("unix:///run/r.sock?db=4", "redis+socket:///run/r.sock?virtual_host=4"),
    ],
)
def test_celery_reaches_the_same_server(url, broker):
    assert broker_settings(url) == {"broker_url": broker}


@pytest.mark.parametrize(
    "url",
    [
        "redis://:open sesame@cache",
        "REDIS://:sesame@cache",
        "unix:///run/redis.sock?password=open sesame",
    ],
)
def test_a_password_is_kept_and_masked_however_the_url_is_spelt(url):
    usable = usable_url(url)
    assert (parse_url(usable), usable_url(usable)) == (parse_url(url), usable)
    assert "sesame" not in without_secrets(usable)


def test_celery_uses_tls_however_the_scheme_is_spelt():
    settings = broker_settings(usable_url("REDISS://cache?ssl_ca_certs=/etc/my ca.pem"))
    assert settings["broker_use_ssl"]["ssl_ca_certs"] == "/etc/my ca.pem"


def test_a_store_from_a_later_release_is_refused(rig):
    check_server(rig.url)
    assert rig.redis.incr("snell:format") == FORMAT + 1
    with pytest.raises(StartupError, match="later release"):
        check_server(rig.url)


def test_a_server_that_may_evict_jobs_gets_a_warning(deployment, caplog):
    redis = deployment.redis()
    redis.client.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    check_server(redis.url)
    assert "noeviction" in caplog.text


def test_callers_are_served_in_order_and_a_long_line_is_no_outage():
    turns, served = Turns(2), []

    async def call(number):
        async with turns.take(seconds=0.5):
            served.append(number)
            await asyncio.sleep(0.01)

    async def crowd():
        await asyncio.gather(*map(call, range(150)))

    asyncio.run(crowd())
    assert served == list(range(150))


def test_one_silence_answers_for_the_whole_line_and_a_later_call_tries_afresh():
    turns, tried = Turns(2), []

    async def call(number, lasting):
        async with turns.take(seconds=0.05):
            tried.append(number)
            await asyncio.sleep(lasting)

    async def crowd():
        ends = await asyncio.gather(*(call(n, 60) for n in range(50)), return_exceptions=True)
        assert {type(end) for end in ends} == {StoreUnavailable}
        await call(50, 0)

    asyncio.run(crowd())
    assert tried == [0, 1, 50]

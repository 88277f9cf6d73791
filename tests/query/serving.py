"""A `scoda serve` or `scoda explore` for a test to ask, and the topics to compare its answers with."""

import json
import re
import urllib.error
import urllib.request
from contextlib import contextmanager

from commands import eventually, read, running


def table(bootstrap, topic):
    latest = {record.key().decode(): record.value() for record in read(bootstrap, topic)}
    return {key: json.loads(value) for key, value in latest.items() if value}


def served(log, bootstrap, job, **env):
    return answering(log, "serve", "-b", bootstrap, "-t", job, **env)


@contextmanager
def answering(log, *words, **env):
    """Yields `ask`, which has the headers of its last answer in `ask.headers`."""
    with running(log, *words, "--port", 0, env=env):
        address = eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()))[0]

        def ask(path, body=None, **headers):
            request = urllib.request.Request(address + path, body and json.dumps(body).encode(), headers)
            try:
                answer = urllib.request.urlopen(request, timeout=60)
            except urllib.error.HTTPError as error:
                answer = error
            with answer:
                ask.headers = answer.headers
                return answer.status, json.load(answer) if "json" in answer.headers["content-type"] else answer.read()

        yield ask

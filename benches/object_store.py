"""An S3 server on loopback, which delays each request and notes what it sends. The tests use it too."""

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any
from unittest import mock
from wsgiref.types import StartResponse, WSGIEnvironment

from moto.moto_server.werkzeug_app import create_backend_app
from moto.s3.models import FakeKey
from werkzeug.serving import make_server


@dataclass
class Store:
    options: dict[str, Any] = field(default_factory=dict)
    """For s3fs."""
    sent: list[int] = field(default_factory=list)
    """The bytes of each answer."""


@contextlib.contextmanager
def object_store(delay: float) -> Iterator[Store]:
    store, moto = Store(), create_backend_app("s3")

    def far_away(request: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        time.sleep(delay)
        body = b"".join(moto(request, respond))
        store.sent.append(len(body))
        return [body]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    # moto would copy the whole object for each range, which costs the larger files more.
    value = vars(FakeKey)["value"]
    with (
        mock.patch.object(FakeKey, "value", value.getter(functools.cache(value.fget))),
        make_server("127.0.0.1", 0, far_away, threaded=True) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        store.options = {"key": "-", "secret": "-", "endpoint_url": url}
        store.options["client_kwargs"] = {"region_name": "eu-west-1"}
        try:
            yield store
        finally:
            server.shutdown()

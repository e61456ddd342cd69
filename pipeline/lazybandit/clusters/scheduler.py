"""A Dask scheduler that someone else started, and that is left running."""

import json
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lazybandit import signals
from lazybandit.clusters import common
from lazybandit.errors import InputError
from lazybandit.files.text import read_text

if TYPE_CHECKING:
    from distributed import Client, Security

_CONNECT_SECONDS = 30


@dataclass
class RunningScheduler:
    kind: str
    address: str | None = None
    scheduler_file: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    workers: int = 1
    wait: float = 120

    def __post_init__(self) -> None:
        if (self.address is None) == (self.scheduler_file is None):
            raise InputError(
                "cluster=scheduler needs either cluster.address, such as tcp://HOST:8786, "
                "or cluster.scheduler_file, but not both."
            )
        if self.address is not None:
            _check_address("cluster.address", common.line("address", self.address))
        for key in ("scheduler_file", "tls_ca_file", "tls_cert", "tls_key"):
            if (value := getattr(self, key)) is not None:
                path = Path(common.line(key, value)).expanduser()
                if key != "scheduler_file" and not path.is_file():
                    raise InputError(f"cluster.{key} is {value}, but there is no such file.")
                setattr(self, key, str(path))
        self.workers = common.count("workers", self.workers)
        self.wait = common.seconds("wait", self.wait)

    @property
    def size(self) -> int:
        return self.workers

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        from distributed import Client

        patience = min(self.wait, _CONNECT_SECONDS)  # the scheduler may only just be starting
        address = self.address or _address_in(Path(str(self.scheduler_file)), patience)
        security = self._security(address)
        try:
            _await_listener(address, patience)
            client = Client(address, security=security, timeout=patience, set_as_default=False)
        except (OSError, RuntimeError, UnicodeError) as error:
            raise InputError(
                f"the scheduler at {address} cannot be reached: {error.__cause__ or error}. "
                "Check that it runs, its address, and whether it wants TLS and which certificate."
            ) from None
        with client:
            common.wait_for_worker(client, self.wait, f"Start one with `dask worker {address}`")
            yield client

    def _security(self, address: str) -> "Security":
        """Dask's own TLS settings, with those of the config on top."""
        from distributed import Security

        files = {
            "tls_ca_file": self.tls_ca_file,
            "tls_client_cert": self.tls_cert,
            "tls_client_key": self.tls_key,
        }
        given = {name: path for name, path in files.items() if path is not None}
        encrypted = address.startswith(("tls://", "wss://"))
        if given and not encrypted:
            raise InputError(f"TLS files are given, so the address {address} must begin tls://.")
        security = Security(**given)
        try:
            context = security.get_connection_args("client")["ssl_context"]
        except (ssl.SSLError, OSError) as error:
            raise InputError(
                f"the TLS files cannot be loaded: {error}. cluster.tls_ca_file, tls_cert and "
                "tls_key must be PEM files, and the key must belong to the certificate."
            ) from None
        if encrypted and context is None:
            raise InputError(f"{address} needs cluster.tls_ca_file, tls_cert and tls_key.")
        return security


def _await_listener(address: str, patience: float) -> None:
    """Dask would retry too, but Ctrl-C cannot cut its wait short."""
    host, _, port = address.rpartition("://")[2].rpartition(":")
    deadline = time.monotonic() + patience
    while True:
        signals.check()
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=3).close()
            return
        except OSError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.2)


def _address_in(path: Path, patience: float) -> str:
    # Given the file itself, Dask would wait for ever for a missing one.
    deadline = time.monotonic() + patience
    while not (path.exists() and path.stat().st_size) and time.monotonic() < deadline:
        signals.check()
        time.sleep(0.1)
    text = read_text(path)
    try:
        address = str(json.loads(text)["address"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} holds no address. It must be the file that "
            "`dask scheduler --scheduler-file` writes."
        ) from None
    _check_address(f"the address in {path}", address)
    return address


def _check_address(name: str, address: str) -> None:
    scheme, _, place = address.rpartition("://")
    host, _, port = place.rpartition(":")
    if not (
        scheme in ("", "tcp", "tls", "ws", "wss")
        and host
        and port.isdecimal()
        and len(port) <= 5
        and 0 < int(port) < 65536
    ):
        raise InputError(f"{name} is {address}, but it must be tcp://HOST:PORT or tls://HOST:PORT.")

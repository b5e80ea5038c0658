"""A real S3 server: SeaweedFS, on loopback."""

import itertools
import os
import signal
import subprocess
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from support.ports import free_ports

BUCKET = "medoc"
KEYS = {"AWS_ACCESS_KEY_ID": "test-key", "AWS_SECRET_ACCESS_KEY": "test-secret-0123456789"}
_PORTS = ["master.port", "volume.port", "filer.port", "s3.port", "admin.port"]
_prefixes = itertools.count()


def _wait_for_bucket(variables, server, log):
    import botocore.session
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError

    client = botocore.session.get_session().create_client(
        "s3",
        endpoint_url=variables["AWS_ENDPOINT_URL"],
        aws_access_key_id=KEYS["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=KEYS["AWS_SECRET_ACCESS_KEY"],
        config=Config(retries={"total_max_attempts": 1}),
    )
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(BotoCoreError, ClientError):
            with suppress(ClientError):
                client.create_bucket(Bucket=BUCKET)
            client.put_object(Bucket=BUCKET, Key="ready", Body=b"ready")
            return
        time.sleep(0.25)
    raise RuntimeError(f"The S3 server did not start:\n{log.read_text()[-2000:]}")


@contextmanager
def running_s3(folder):
    """Start a server with the bucket BUCKET, and give the AWS_* variables that reach it."""
    names = [*_PORTS, *(f"{name}.grpc" for name in _PORTS)]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    variables = KEYS | {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports['s3.port']}",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    command = [
        Path(sysconfig.get_path("scripts"), "weed"), "mini", f"-dir={folder}", "-ip=127.0.0.1",
        "-ip.bind=127.0.0.1", "-master.telemetry=false", "-webdav=false", "-admin.ui=false",
        "-s3.autoCreateBucket=false", "-s3.port.iceberg=0", "-s3.port.lance=0",
        *(f"-{name}={port}" for name, port in ports.items()),
    ]  # fmt: skip
    log = Path(folder, "weed.log")
    with log.open("w") as output:
        server = subprocess.Popen(
            command, env=os.environ | KEYS, cwd=folder, stdout=output, stderr=output, start_new_session=True
        )
    try:
        _wait_for_bucket(variables, server, log)
        yield variables
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()
        for port in ports.values():
            for left in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                left.unlink(missing_ok=True)


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    """The AWS_* variables of the one server of this test run. They are not set."""
    with running_s3(tmp_path_factory.mktemp("s3")) as variables:
        yield variables


@pytest.fixture
def s3_store(s3_server, monkeypatch):
    """A fresh `s3://bucket/prefix`, with the AWS_* variables set for this test and its children."""
    for name, value in s3_server.items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/store-{next(_prefixes)}"


@pytest.fixture(params=["disk", "s3"])
def any_store(request, tmp_path):
    """A fresh store's location: the test runs once on disk and once on S3."""
    return request.getfixturevalue("s3_store") if request.param == "s3" else str(tmp_path / "store")

"""moto's S3 server, on loopback."""

import os
import socket
import subprocess
import sys
import uuid
from contextlib import contextmanager

import boto3
import pytest

from tests.support.copies import BucketCopy
from tests.support.dimag.line import running_line
from tests.support.needs import eventually, free_port

# Everything is spelt out, so that the S3 library looks nowhere else for credentials or a server.
AWS = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "no_proxy": "127.0.0.1",
}


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running_s3():
    """Gives its port."""
    port, quiet = free_port(), subprocess.DEVNULL
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(command, env={**os.environ, **AWS}, stdout=quiet, stderr=quiet) as server:
        try:
            eventually(lambda: is_listening(port), "the S3 server")
            yield port
        finally:
            server.kill()


@contextmanager
def new_bucket(port):
    """With the `environment` that leads to it, through a `line` that can be cut. `AWS` must be set already."""
    client = boto3.Session().client("s3", endpoint_url=f"http://127.0.0.1:{port}")
    client.create_bucket(Bucket=(name := f"replica-{uuid.uuid4().hex}"))
    copy = BucketCopy(client, name, "town/vault")
    with running_line(port) as copy.line:
        copy.environment = {**AWS, "AWS_ENDPOINT_URL": f"http://127.0.0.1:{copy.line.port}"}
        yield copy


@pytest.fixture(scope="session")
def s3_server():
    with running_s3() as port:
        yield port


@pytest.fixture
def bucket(s3_server, monkeypatch):
    for name, value in AWS.items():
        monkeypatch.setenv(name, value)
    with new_bucket(s3_server) as copy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", copy.environment["AWS_ENDPOINT_URL"])
        yield copy

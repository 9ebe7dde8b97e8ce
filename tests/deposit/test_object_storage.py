import io

import boto3
import pytest
from moto import mock_aws

from portal.deposit import storage
from portal.packages.errors import InputError


@pytest.fixture
def bucket(settings):
    keys = {"access_key": "test", "secret_key": "test", "region_name": "us-east-1"}
    with mock_aws():
        boto3.client("s3", region_name="us-east-1").create_bucket(Bucket="tramesa")
        default = {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": {"bucket_name": "tramesa", **keys}}
        settings.STORAGES = {**settings.STORAGES, "default": default}
        yield


def test_chunks_in_a_bucket_read_back_as_one_stream_and_one_file(bucket):
    pieces = [piece for chunk in (b"abc", b"", b"defg") for piece in storage.store(io.BytesIO(chunk))[0]]

    with storage.open_pieces(pieces, "a.txt") as stream:
        assert [stream.read(5), stream.read(5), stream.read(5)] == [b"abcde", b"fg", b""]
    with storage.on_disk(pieces[:1], "a.txt") as path:
        assert path.read_bytes() == b"abc"

    storage.delete(pieces[-1:])
    with pytest.raises(InputError, match="damaged or missing"):
        storage.open_pieces(pieces, "a.txt").read()

"""A root in an S3 bucket: `s3://BUCKET/PREFIX`, perhaps with `?endpoint=URL&region=NAME&profile=NAME`."""

import errno
import io
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import boto3
from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from urllib3.exceptions import HTTPError

from portal.packages.messages import Message
from portal.vault.disk import CHUNK_BYTES
from portal.vault.faults import Away
from portal.vault.stores.base import Store

PART_BYTES = 8 * 1024 * 1024
_CLIENT = Config(
    connect_timeout=5,
    read_timeout=60,
    retries={"mode": "standard", "total_max_attempts": 2},
    # Bytes that have changed must be found as damage, and not pass for an outage.
    response_checksum_validation="when_required",
)
# Without threads, one part is in memory at a time.
_TRANSFER = TransferConfig(multipart_threshold=PART_BYTES, multipart_chunksize=PART_BYTES, use_threads=False)


class Bucket(Store):
    def __init__(self, address: str, side: str) -> None:
        parts = urlsplit(address)
        self.name = address
        self._bucket = parts.netloc
        self._prefix = f"{parts.path.strip('/')}/".lstrip("/")
        self._options = dict(parse_qsl(parts.query))
        self._side = side

    def walk(self, folder: str = "") -> Iterator[str]:
        prefix = f"{self._prefix}{folder}/" if folder else self._prefix
        with self._calling() as s3:
            for page in s3.get_paginator("list_objects_v2").paginate(Bucket=self._bucket, Prefix=prefix):
                # Consoles show folders by keys that end in a slash. They are no files.
                keys = (item["Key"] for item in page.get("Contents", ()))
                yield from (key.removeprefix(prefix) for key in keys if not key.endswith("/"))

    def read(self, path: str) -> Iterator[bytes]:
        with self._calling() as s3:
            try:
                body = s3.get_object(**self._at(path))["Body"]
            except s3.exceptions.NoSuchKey:
                raise FileNotFoundError(errno.ENOENT, "No such key", path) from None
            with closing(body):
                yield from body.iter_chunks(CHUNK_BYTES)

    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        with self._calling() as s3:
            s3.upload_fileobj(io.BufferedReader(_Stream(chunks)), **self._at(path), Config=_TRANSFER)

    def set_aside(self, path: str, to: str) -> None:
        with self._calling() as s3:
            s3.copy(self._at(path), **self._at(f"{self._side}/{to}"), Config=_TRANSFER)
            s3.delete_object(**self._at(path))

    @contextmanager
    def assembling(self, folder: str) -> Iterator[tuple[Store, str]]:
        """A bucket cannot rename. What a kill or an outage leaves of an object is completed the next time."""
        try:
            yield self, folder
        except Away:
            raise
        except Exception:
            with self._calling() as s3:
                for path in list(self.walk(folder)):
                    s3.delete_object(**self._at(f"{folder}/{path}"))
            raise

    def tidy(self) -> None:
        with self._calling() as s3, suppress(ClientError):  # Not every account may, and the parts harm nothing.
            for upload in s3.list_multipart_uploads(Bucket=self._bucket, Prefix=self._prefix).get("Uploads", ()):
                s3.abort_multipart_upload(Bucket=self._bucket, Key=upload["Key"], UploadId=upload["UploadId"])

    def _at(self, path: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + path}

    @cached_property
    def _client(self) -> Any:
        session = boto3.Session(profile_name=self._options.get("profile"), region_name=self._options.get("region"))
        try:
            return session.client("s3", endpoint_url=self._options.get("endpoint"), config=_CLIENT)
        except ValueError as error:
            raise self._away(error) from error

    @contextmanager
    def _calling(self) -> Iterator[Any]:
        try:
            yield self._client
        except (Boto3Error, BotoCoreError, ClientError, HTTPError) as error:
            raise self._away(error) from error

    def _away(self, error: Exception) -> Away:
        # The library quotes the address of the key, and a key has a file's name in it.
        cause = str(error).partition(': "http')[0].rstrip(".")
        return Away(Message("%(place)s cannot be used: %(cause)s.", place=self.name, cause=cause))


class _Stream(io.RawIOBase):
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

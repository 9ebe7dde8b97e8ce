"""A copy of the vault, read and harmed from outside, without the vault's own code."""

import os
import shutil
import tempfile
from pathlib import Path

import ocfl

SIDE = "extensions/tramesa/"


class Copy:
    def contents(self, prefix=""):
        return {path: self.read(path) for path in self.paths() if path.startswith(prefix)}

    def objects(self):
        """The files of every object, by their paths in the root."""
        return {path: self.read(path) for path in self.paths() if "%3a" in path and not path.startswith("extensions/")}

    def find(self, ending):
        (path,) = (path for path in self.paths() if path.endswith(ending) and not path.startswith("extensions/"))
        return path

    def object_of(self, ending):
        return "/".join(self.find(ending).split("/")[:2])

    def flip(self, path, position=-1):
        data = bytearray(self.read(path))
        data[position] ^= 1
        self.write(path, bytes(data))

    def truncate(self, path):
        data = self.read(path)
        self.write(path, data[: len(data) // 2])

    def ledger(self):
        return b"".join(content for _, content in sorted(self.contents(f"{SIDE}ledger/").items()))


class FolderCopy(Copy):
    def __init__(self, root):
        self.root = Path(root)
        self.location = str(root)

    def paths(self, folder=""):
        found = (Path(parent, name) for parent, _, names in os.walk(self.root / folder) for name in names)
        return sorted(path.relative_to(self.root).as_posix() for path in found)

    def flip_in_place(self, path, position):
        """Without losing what is being appended."""
        with (self.root / path).open("r+b") as file:
            os.pwrite(file.fileno(), bytes([os.pread(file.fileno(), 1, position)[0] ^ 1]), position)

    def read(self, path):
        return (self.root / path).read_bytes()

    def write(self, path, content):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_bytes(content)

    def delete(self, path):
        """A file, or all that is below a folder."""
        target = self.root / path
        shutil.rmtree(target) if target.is_dir() else target.unlink()

    def valid_objects(self):
        """How many objects ocfl-py finds, if it accepts the root and all of them."""
        root = ocfl.StorageRoot(root=self.location)
        assert root.validate(validate_objects=True, check_digests=True), str(root.log)
        assert root.good_objects == root.num_objects, root.errors
        return root.num_objects


class BucketCopy(Copy):
    def __init__(self, client, bucket, prefix):
        self.client, self.bucket, self.prefix = client, bucket, f"{prefix}/"
        self.location = f"s3://{bucket}/{prefix}"

    def paths(self, start=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.bucket, Prefix=self.prefix + start)
        return sorted(item["Key"].removeprefix(self.prefix) for page in pages for item in page.get("Contents", ()))

    def read(self, path):
        return self.client.get_object(Bucket=self.bucket, Key=self.prefix + path)["Body"].read()

    def write(self, path, content):
        self.client.put_object(Bucket=self.bucket, Key=self.prefix + path, Body=content)

    def delete(self, path):
        for found in (found for found in self.paths(path) if f"{found}/".startswith(f"{path}/")):
            self.client.delete_object(Bucket=self.bucket, Key=self.prefix + found)

    def valid_objects(self):
        with tempfile.TemporaryDirectory() as scratch:
            fetched = FolderCopy(scratch)
            for path in self.paths():
                fetched.write(path, self.read(path))
            return fetched.valid_objects()

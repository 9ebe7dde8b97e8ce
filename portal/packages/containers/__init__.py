"""Folders and ZIP files: listing them within limits, reading the package in one, and writing one."""

from portal.packages.containers.folders import list_folder
from portal.packages.containers.members import MAX_FILES, Contents, Member, unwrap
from portal.packages.containers.ready import is_ready_package, read_package, verify_files
from portal.packages.containers.zip_reading import MAX_EXPANDED_BYTES, MAX_EXPANSION_RATIO, list_zip
from portal.packages.containers.zip_writing import stream_zip, write_zip

__all__ = [
    "MAX_EXPANDED_BYTES",
    "MAX_EXPANSION_RATIO",
    "MAX_FILES",
    "Contents",
    "Member",
    "is_ready_package",
    "list_folder",
    "list_zip",
    "read_package",
    "stream_zip",
    "unwrap",
    "verify_files",
    "write_zip",
]

"""Folders and ZIP, tar and 7z files: listing them within limits, reading the package in one, and writing one."""

from portal.packages.containers.folders import list_folder
from portal.packages.containers.members import MAX_FILES, Contents, Member, unwrap
from portal.packages.containers.ready import is_ready_package, read_package, verify_files
from portal.packages.containers.unpacking import CONTAINER_SUFFIXES, container_stem, is_container, open_container
from portal.packages.containers.zip_reading import MAX_EXPANDED_BYTES, MAX_EXPANSION_RATIO, list_zip
from portal.packages.containers.zip_writing import stream_zip, write_zip

__all__ = [
    "CONTAINER_SUFFIXES",
    "MAX_EXPANDED_BYTES",
    "MAX_EXPANSION_RATIO",
    "MAX_FILES",
    "Contents",
    "Member",
    "container_stem",
    "is_container",
    "is_ready_package",
    "list_folder",
    "list_zip",
    "open_container",
    "read_package",
    "stream_zip",
    "unwrap",
    "verify_files",
    "write_zip",
]

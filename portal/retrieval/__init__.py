"""The package page and the download relay."""

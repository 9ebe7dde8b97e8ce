"""From a folder of files to a package in the archive: uploads, drafts, checks, review and sending."""

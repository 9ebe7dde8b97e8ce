"""The access policies that an archive keeps itself, as an archivist sees and sets them."""

"""Workers look for periodic jobs here, and each part keeps its own."""

import portal.custody.dates.jobs  # noqa: F401

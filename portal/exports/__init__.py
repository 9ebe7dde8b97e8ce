"""Files made in the background for one user: exported results and ZIPs of several packages."""

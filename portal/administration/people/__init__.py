"""People, groups, invitations and their roles."""

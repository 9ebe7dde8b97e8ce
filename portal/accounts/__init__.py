"""Users, roles and memberships, and the Identity that they give."""

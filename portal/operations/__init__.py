"""Running the portal: serving, health, the demonstration, backup and restore."""

"""What every Django app here stands on: jobs, commands, mail, logs and error pages."""

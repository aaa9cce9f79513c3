"""`batch`: the command, the task that it makes of each file, and what runs those tasks."""

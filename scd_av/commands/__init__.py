"""The public functions: a module for each command that reads video."""

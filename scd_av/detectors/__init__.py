"""The methods that find transitions: one file each, one protocol, and a registry."""

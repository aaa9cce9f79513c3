"""The scd-av command: it parses options, calls the library and prints."""

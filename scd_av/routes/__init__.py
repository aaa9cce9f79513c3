"""From a stream's packets to summaries of its frames. `choice.py` lists the ways."""

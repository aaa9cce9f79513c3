"""From a stream's packets to summaries of its frames. `table.py` lists the ways."""

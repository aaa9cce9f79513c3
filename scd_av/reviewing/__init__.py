"""The server of `review`: the list under review, its doubts, and the frames for the page."""

"""Files other than video: text and saved results coming in, and every output going out."""

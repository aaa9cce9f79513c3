"""The pieces in which a container carries a stream, whatever its codec."""

import numpy as np

NO_TIMESTAMP = -(2**63)  # INT64_MIN in the compiled modules
# The numpy twin of Payload in payloads.pxd.
PAYLOAD = np.dtype([(name, "i8") for name in ("start", "size", "pts", "dts", "position")])

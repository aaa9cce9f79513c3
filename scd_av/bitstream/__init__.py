"""The syntax of video streams, with a module or a folder for each codec. It imports no PyAV."""

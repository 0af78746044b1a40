"""One pass a file. `ncbmm.sdp.pipeline` lists them in order."""

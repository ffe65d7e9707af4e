"""The kernels that run an NFST as a streaming string transducer."""

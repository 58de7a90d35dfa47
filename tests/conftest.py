import os

# Without this, Google's credential look-up probes the metadata server.
os.environ["NO_GCE_CHECK"] = "true"
# As the command does: idle BLAS threads would spin beside the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

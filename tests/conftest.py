import os

# Without this, Google's credential look-up probes the metadata server.
os.environ["NO_GCE_CHECK"] = "true"

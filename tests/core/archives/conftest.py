from support.gcs import bucket, strict_bucket  # noqa: F401

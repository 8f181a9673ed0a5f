"""The gRPC protocol between Rami's clients and its daemon."""

VERSION = "0.1.0"
"""The release, for all the packages."""

VERSION_KEY = "rami-version"
ERROR_DOMAIN = "rami"
CHUNK_BYTES = 1 << 20
"""The size of the pieces that files travel in, well under gRPC's default limit of 4 MiB a message."""
REQUEST_BYTES = 256 << 20
"""The limit of a message to the daemon. A request names every file of a folder, of which there may be a million."""
UPLOAD_BYTES = 4 << 30

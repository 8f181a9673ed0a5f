"""With this folder on PYTHONPATH, a daemon runs `toy_kind` in place of `infer`. All else about it is real."""

import sys

if "rami_server" in sys.orig_argv:
    import toy_kind

    sys.modules["rami_server.kinds.infer"] = toy_kind

"""The one declaration of each option, for the client, the daemon and the engine. It imports none of them.

Each class of options is what the engine takes. The command's flags and help, the keywords of the client and of the
library, and the checks are read from it, and `scripts/generate-stubs` writes a .proto file for each module of them.
"""

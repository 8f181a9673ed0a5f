"""From what users give, as flags or as keywords of the client or the library, to a class of options."""

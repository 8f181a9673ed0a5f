"""Tables about the taxa, as people keep them: the one reader, for the client and for the engine."""

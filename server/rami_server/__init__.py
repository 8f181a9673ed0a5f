"""The daemon: gRPC service, scheduler, job kinds and store."""

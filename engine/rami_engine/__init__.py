"""The science of Rami. Knows nothing of gRPC, SQL, MPI or the terminal."""

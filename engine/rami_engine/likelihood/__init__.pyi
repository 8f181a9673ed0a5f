from .remote import ServeChunks as ServeChunks

from .outpost import HoldChunks as HoldChunks

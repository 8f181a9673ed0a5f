from .runtime.cache import cache_folder as cache_folder
from .runtime.host import fingerprint as fingerprint
from .runtime.host import instruction_set as instruction_set
from .runtime.host import is_portable as is_portable
from .runtime.host import narrow as narrow
from .runtime.host import processor as processor
from .runtime.host import usable as usable

from .messages import Note as Note
from .messages import Plan as Plan
from .plan import run as run
from .stages import Stage as Stage
from .travel import decode_dataset as decode_dataset
from .travel import encode_dataset as encode_dataset
from .unit import Progress as Progress
from .unit import Value as Value

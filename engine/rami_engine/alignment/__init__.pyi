from .dataset import Dataset as Dataset
from .dataset import DataType as DataType

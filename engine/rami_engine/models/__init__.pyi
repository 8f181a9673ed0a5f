from .catalogue import MIXTURES as MIXTURES
from .catalogue import protein_matrices as protein_matrices
from .catalogue import publication as publication

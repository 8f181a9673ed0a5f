from .blocks.frequencies import FrequencyMode as FrequencyMode
from .catalogue import MIXTURES as MIXTURES
from .catalogue import protein_matrices as protein_matrices
from .catalogue import publication as publication
from .model import Model as Model
from .spelling import model_name as model_name
from .spelling import spell_for_iqtree as spell_for_iqtree
from .spelling import spell_model as spell_model

"""The client: the core, with a method for each kind of job."""

from rami.assessment.methods import AssessmentMethods
from rami.methods.loci import LociMethods
from rami.methods.placement import PlacementMethods
from rami.methods.simulation import SimulationMethods
from rami.methods.statistics import StatisticsMethods


class Client(LociMethods, PlacementMethods, StatisticsMethods, SimulationMethods, AssessmentMethods):
    """Does all that the command line does.

    >>> with Client() as client:
    ...     result = client.infer("genes.fasta")
    >>> result["log_likelihood"], result.write("genes")
    """

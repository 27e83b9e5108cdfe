from .paper import paper_scenario as paper_scenario
from .scenario import Scenario as Scenario
from .sources import simulate as simulate
from .truth import Simulation as Simulation
from .truth import Truth as Truth

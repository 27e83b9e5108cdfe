from .base import Population as Population
from .base import Process as Process
from .base import States as States
from .groups import Clumped as Clumped
from .jolly_seber.process import JollySeber as JollySeber
from .unpacking import Kernel as Kernel
from .unpacking import unpack as unpack

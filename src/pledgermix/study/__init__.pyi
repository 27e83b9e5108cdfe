from .measures import multiclass_auc as multiclass_auc
from .results import StudyResults as StudyResults
from .results import load_study as load_study
from .study import Study as Study

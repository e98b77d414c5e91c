"""Other methods, tuned and scored on the rows of an experiment, to compare an ELM with.

They are scikit-learn's. That library is optional, so it is imported only when a rival is run.
"""

from elmctl.studies.rivals.catalogue import RIVALS
from elmctl.studies.rivals.protocol import Rival
from elmctl.studies.rivals.run import RivalResult, require_rivals, run_rival

__all__ = ["RIVALS", "Rival", "RivalResult", "require_rivals", "run_rival"]

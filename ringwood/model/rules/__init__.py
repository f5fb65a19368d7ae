"""One record for each rule. Flags, keywords, validation, refusals and the manual's tables all come from these.

Nothing here imports numpy, so that the command line can be built before it is loaded.
"""

from ringwood.model.rules.catalogue import RULES, Rules, supporting
from ringwood.model.rules.values import MAX_NUMBER, require_flag, require_number

__all__ = ["MAX_NUMBER", "RULES", "Rules", "require_flag", "require_number", "supporting"]

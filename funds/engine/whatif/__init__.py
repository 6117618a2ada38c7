"""What-if tools for one scenario: changes to it, the losses at which each party is reached, and other rulebooks."""

from funds.engine.rulebooks.comparing import Assumptions
from funds.engine.whatif.comparison import Burden, compare, usual_assumptions
from funds.engine.whatif.thresholds import Reach, Thresholds, find_thresholds

__all__ = ["Assumptions", "Burden", "Reach", "Thresholds", "compare", "find_thresholds", "usual_assumptions"]

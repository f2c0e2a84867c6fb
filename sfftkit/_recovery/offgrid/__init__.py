"""Recovery of tones, whose frequencies lie anywhere between the DFT's bins.

Three things are kept apart. A `Model` has lines, envelopes and a trend. `fit` fits one to a
`Record`, which is one FFT, a periodogram, or a table of bins. And `search` proposes, decides and
stops. A check that is given only the answer and what it leaves then sets the detection limit.
"""

from ._answer import Tone
from ._finding import Finding
from ._floor import critical_ratio
from ._harmonics import Distortion, find_distortion
from ._known import fit_known, require_measurable
from ._plan import TonePlan
from ._record import LOBE, tapered
from ._removal import without_tones
from ._routes import recover_tones
from ._shared import share_tones
from ._wish import FALSE_ALARM, Wish

"""Everything that an experiment or a file can give."""

from typing import TypeAlias

from mubtomo.data.counts import Counts
from mubtomo.processes.counts import ProcessCounts
from mubtomo.surveys.records import Records

Measured: TypeAlias = Counts | ProcessCounts | Records

"""Reading tables as people download and save them. Nothing here imports JAX.

What a file leaves open is never guessed in silence: it is either stated in the result's summary
or refused with a `ReadError` that names the option that settles it.
"""

from jaxscore.io.column import ReadError
from jaxscore.io.returns import Returns, read_returns
from jaxscore.io.table import Table, read_table

__all__ = ["ReadError", "Returns", "Table", "read_returns", "read_table"]

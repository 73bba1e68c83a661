"""HiGHS's reader of linear programs, from one file to others. Only the process that runs it loads HiGHS."""

import json
import math
from pathlib import Path

import numpy as np

LOG, ARRAYS, NAMES = "log.txt", "arrays.npz", "names.json"
_LEAST_COEFFICIENT = 1e-12  # HiGHS drops what is smaller, with a warning, and allows no lower setting


def convert(model: str) -> None:
    """Write the log beside the model; and, if it could be read, its arrays and names."""
    import highspy

    folder, reader = Path(model).parent, highspy.Highs()
    reader.setOptionValue("log_to_console", False)
    reader.setOptionValue("log_file", str(folder / LOG))
    reader.setOptionValue("small_matrix_value", _LEAST_COEFFICIENT)
    reader.setOptionValue("large_matrix_value", math.inf)
    status = reader.readModel(model)
    reader.setOptionValue("log_file", "")  # closes it
    if status != highspy.HighsStatus.kError:
        program = reader.getLp()
        A, vectors = program.a_matrix_, (program.col_cost_, program.row_lower_, program.row_upper_)
        np.savez(folder / ARRAYS, A.value_, A.index_, A.start_, *vectors)
        (folder / NAMES).write_text(json.dumps([program.row_names_, program.col_names_]))

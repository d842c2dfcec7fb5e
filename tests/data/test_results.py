import io

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from lexismap_data.results import to_csv


def test_any_table_reads_back_with_ten_digits_and_its_text_inert():
    random = np.random.default_rng(0)
    numbers = np.r_[
        random.normal(size=500) * 10.0 ** random.integers(-300, 300, 500), 0, 3, 0.1, 1e-320, np.nan, np.inf
    ]
    words = ["plain", 'a "b", c', "two\nlines", "=1+1", "-5", "Ávila", None]
    table = pd.DataFrame({"x": numbers, "=name": random.choice(np.array(words), len(numbers))})
    table = table.assign(whole=np.arange(len(table)), flag=numbers > 0)
    text = to_csv(table)
    read = pd.read_csv(io.StringIO(text), dtype={"'=name": object})
    assert_allclose(read["x"], numbers, rtol=6e-10)
    assert read["'=name"].fillna("").tolist() == table["=name"].fillna("").replace("=1+1", "'=1+1").tolist()
    assert read[["whole", "flag"]].equals(table[["whole", "flag"]])
    assert to_csv(pd.DataFrame({"x": [3.0, 1 / 3, 2500000.0]})) == "x\n3\n0.3333333333\n2500000\n"
    assert to_csv(table[:0]) == "x,'=name,whole,flag\n"

"""Where the sample starts for growth rates and levels, and series that cover only a part of it."""

import numpy as np

FILE = "date,x,level,late\n" + "".join(
    f"{2000 + t // 4}Q{t % 4 + 1},{t**3},{t},{t if t > 5 else ''}\n" for t in range(12)
)
SAMPLE = {"sample": ["2001Q1", "2002Q4"]}


def test_differences_reach_back_only_if_asked(read):
    times, level = np.arange(4, 12), {"level": {}}
    table = read(FILE, data=SAMPLE, others=level, transform=["difference"])
    assert np.isnan(table["x"].iloc[0]) and not read.said
    steps = ["difference", "difference", "demean"]
    table = read(FILE, data=SAMPLE | {"reach_back": True}, others=level, transform=steps)
    assert table.index[0] == "2001Q1" and not read.said
    np.testing.assert_allclose(table, np.c_[6 * (times - times.mean()), times])


def test_a_series_that_starts_late_is_named(read):
    table = read(FILE, data=SAMPLE, others={"late": {}})
    assert table["late"].count() == 6
    assert read.said.startswith("late covers only 2001Q3 to 2002Q4 of the sample.")

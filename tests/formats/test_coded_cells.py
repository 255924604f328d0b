"""Long runs of regular rows are read by way of codes, and must give what the csv module's way gives."""

import numpy as np
import pytest

from metvigil.formats.spelling import coded
from metvigil.monitor.times import iso

ODD = ["", " ", "NA", "-", "12.5\0", "\0", " 7", "−3.5", "9.5 °C", "oops", "1.234567", "1.23456", "1e1", "é"]


def rows(count, seed):
    rng = np.random.default_rng(seed)
    for row in range(count):
        odd = ODD[rng.integers(len(ODD))] if row > 3000 and rng.random() < 0.05 else f"{rng.normal(9, 5):.1f}"
        numbers = f"{rng.normal(1000, 9):.2f}", f"{rng.uniform(20, 99):.0f}", f"{rng.gamma(2):.3f}", "0"
        yield ["Bø" if row % 2 else "Ås", iso(1.6e9 + row // 2 * 600), odd, *numbers]


def table(rows, delimiter=",", quote=""):
    names = [
        "station",
        "time",
        "air_temperature",
        "air_pressure",
        "relative_humidity",
        "wind_speed",
        "precipitation",
    ]
    return "".join(delimiter.join([quote + first + quote, *rest]) + "\n" for first, *rest in (names, *rows))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
def test_plain_rows_read_as_quoted_ones_do(read, monkeypatch, delimiter):
    monkeypatch.setattr(coded, "_MOST_TEXTS", 3000)
    cells = list(rows(9000, 1))
    cells[7000].append(cells[7001].pop())  # together they have the right number of cells
    quoted, plain = read(table(cells, delimiter, '"')), read(table(cells, delimiter))
    assert len(plain.rows) == 8998
    assert plain.rows == quoted.rows
    assert [line for line, _ in plain.unreadable] == [line for line, _ in quoted.unreadable] != []


def test_cells_that_share_a_hash_keep_their_own_texts(monkeypatch):
    monkeypatch.setattr(coded, "_SLOT_BITS", 3)
    coder = coded.Coder(",", 7)
    for seed in range(3):
        cells = list(rows(4000, seed))
        columns = coder.columns([",".join(row) for row in cells])
        assert [list(row) for row in zip(*columns, strict=True)] == cells
        assert (list(columns[2][-9:]), columns[2][5]) == ([row[2] for row in cells[-9:]], cells[5][2])

"""Whatever the layout: the same table or a question, and never another table."""

from random import Random

from tests.data.tables.forms import assert_same, read, said
from tests.data.tables.random_layouts import Office, known_table

LAYOUTS = 60


def test_a_table_in_a_random_layout_reads_back_or_is_questioned():
    unread = []
    for seed in range(LAYOUTS):
        table = known_table(random := Random(seed))
        office = Office(table, random)
        reading = read(*office.files())
        if reading.table is None:
            assert reading.questions or reading.problems
            unread.append(f"{seed}: {said(reading)}")
            continue
        try:
            assert_same(reading.table, table)
        except AssertionError as error:
            raise AssertionError(f"Seed {seed} gives another table: {office}\n{said(reading)}") from error
    assert len(unread) < 0.2 * LAYOUTS, "\n".join(unread)

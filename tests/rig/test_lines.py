import json

from hypothesis import given
from hypothesis import strategies as st

from rigdaq.rig.lines import Lines

TEXT = '''# a title
[a]
text = """
[not.a.table]
"""
list = [
  { x = 1 },
  { x = 2 },
]
[[p]]
n = 1
[[p]]
[p.set]
"odd.name" = 2
'''


def test_positions():
    paths = [
        ("a", "list"),
        ("a", "list", 1, "x"),
        ("p", 0, "n"),
        ("p", 1, "set", "odd.name"),
        ("p", 1, "gone"),
    ]
    assert [Lines(TEXT).find(path) for path in paths] == [6, 8, 11, 14, 12]


names = st.text(st.characters(categories=["L", "P", "Zs"]), min_size=1, max_size=6)


@given(st.dictionaries(names, st.dictionaries(names, st.integers(0, 2), max_size=4), max_size=4))
def test_every_key_is_found_on_its_line(tables):
    lines, expected = [], {}
    for table, keys in tables.items():
        lines.append(f"[{json.dumps(table.lower() + str(len(lines)), ensure_ascii=False)}]")
        table = table.lower() + str(len(lines) - 1)
        for key, blanks in keys.items():
            key = f"{key.lower()}{len(lines)}"
            lines += ["# ]"] * blanks + [f"{json.dumps(key, ensure_ascii=False)} = 1"]
            expected[table, key] = len(lines)
    found = Lines("\n".join(lines))
    assert {path: found.find(path) for path in expected} == expected

"""Nothing that a release has offered is taken away. `record.py` writes each release's list."""

from pathlib import Path

from surface import whole_surface


def test_nothing_has_left_the_public_surface(bootstrap, topic, tmp_path):
    released = {line for path in Path(__file__).parent.glob("*/surface.txt") for line in path.read_text().splitlines()}

    assert released
    released.remove("command scoda detect requires (file)")  # It requires less now: --load can stand for the file.
    assert sorted(released - whole_surface(bootstrap, topic, tmp_path)) == []

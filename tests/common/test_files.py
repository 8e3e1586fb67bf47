import pytest

from sheaf_pyg.common.files import atomic_write


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "g.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "g.csv") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]

import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file. In text, " / " ends a row."""

    def save(content):
        path = tmp_path / "file.csv"
        is_text = isinstance(content, str)
        path.write_bytes(content.replace(" / ", "\n").encode() if is_text else content)
        return path

    return save

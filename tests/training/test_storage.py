import json
import zipfile
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from tests.data import dem_gbp

FIXTURES = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def garch():
    return js.fit(js.GARCH(), dem_gbp())


@pytest.mark.slow
def test_a_fit_comes_back_whole(garch, tmp_path):
    garch.save(tmp_path / "garch")
    loaded = js.load(tmp_path / "garch")
    assert loaded.model == garch.model
    assert loaded.summary() == garch.summary()
    assert_array_equal(loaded.forecast(dem_gbp()).scale, garch.forecast(dem_gbp()).scale)
    assert loaded.standard_errors("opg") == garch.standard_errors("opg")
    assert [path.name for path in tmp_path.iterdir()] == ["garch"]


def test_format_1_still_opens():
    """The file holds GARCH(1,1) with t shocks, fitted to 300 simulated days."""
    loaded = js.load(FIXTURES / "garch_format_1.npz")
    expected = json.loads((FIXTURES / "garch_format_1.json").read_text())
    assert loaded.summary() == expected["summary"]
    assert_allclose(loaded.forecast([1, -2, 0.5]).quantile(0.01), expected["quantiles"], rtol=1e-10)


def test_float64_survives_a_visit_to_float32(garch, tmp_path):
    garch.save(tmp_path / "first")
    with jax.enable_x64(False):
        js.load(tmp_path / "first").save(tmp_path / "second")
    jax.tree.map(assert_array_equal, js.load(tmp_path / "second").params, garch.params)


def test_a_function_is_asked_for(tmp_path):
    def line(params, x):
        return js.Normal(params["slope"] * x, 1.0)

    js.fit(line, [2.0, 4.0], [1.0, 2.0], params={"slope": 0.0}).save(tmp_path / "line")
    with pytest.raises(ValueError, match="Pass `model=`"):
        js.load(tmp_path / "line")
    assert_allclose(js.load(tmp_path / "line", model=line).forecast([5.0]).mean(), 10)


def test_a_failed_save_keeps_the_old_file(garch, tmp_path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    (tmp_path / "fit").write_text("old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="No space"):
        garch.save(tmp_path / "fit")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_damaged_foreign_and_newer_files_are_named(tmp_path):
    whole, path = (FIXTURES / "garch_format_1.npz").read_bytes(), tmp_path / "file.npz"
    flipped = whole[:3000] + bytes([whole[3000] ^ 1]) + whole[3001:]
    for content, message in [
        (whole[: len(whole) // 2], "truncated or damaged"),
        (flipped, "truncated or damaged"),
        (b"", "not a saved jaxscore fit"),
        (b"date,close\n", "not a saved jaxscore fit"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            js.load(path)
    for arrays, message in [
        ({"weights": np.ones(3)}, "not a saved jaxscore fit"),
        ({"header": np.array([print], object)}, "not a saved fit"),
        ({"header": json.dumps({"kind": "jaxscore fit", "format": 99})}, "newer jaxscore"),
    ]:
        np.savez(path, **arrays)
        with pytest.raises(ValueError, match=message):
            js.load(path)


def test_saving_keeps_permissions_and_links(garch, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch()
    link.symlink_to(target)
    for mode in (0o600, 0o664):
        target.chmod(mode)
        garch.save(link)
        assert link.is_symlink()
        assert target.stat().st_mode & 0o777 == mode
    assert js.load(target).summary() == garch.summary()


def test_declared_sizes_are_checked_before_anything_is_unpacked(garch, tmp_path):
    garch.save(path := tmp_path / "fit.npz")
    arrays = dict(np.load(path))
    np.savez_compressed(path, **arrays)
    assert js.load(path).summary() == garch.summary()

    np.savez_compressed(path, **arrays | {"array0": np.zeros(2**22)})
    with pytest.raises(ValueError, match="would unpack to"):
        js.load(path)

    np.savez(path, header=arrays["header"])
    with zipfile.ZipFile(path, "a") as archive, archive.open("array0.npy", "w") as member:
        layout = {"descr": "<f8", "fortran_order": False, "shape": (2**50,)}
        np.lib.format.write_array_header_1_0(member, layout)
    with pytest.raises(ValueError, match="declares the shape"):
        js.load(path)

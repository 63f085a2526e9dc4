import diebold_gunther_tay
import pytest

pytestmark = pytest.mark.slow


def test_quick_run_faults_the_normal_garch_alone(tmp_path):
    table = diebold_gunther_tay.main(["--quick", "--out", str(tmp_path)])
    assert table["our report"].tolist() == ["tails too thin", "no fault"]
    assert (tmp_path / "diebold-gunther-tay-simulated.png").is_file()

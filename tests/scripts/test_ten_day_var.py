import pytest
import ten_day_var

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("optimised")
def test_we_are_as_near_to_arch_as_it_is_to_itself():
    found = ten_day_var.main(["--quick"])[20]
    assert found["forecasts"] == 400
    assert abs(found["mean gap to arch, %"]) < 3 * found["its standard error, %"]
    assert found["daily gap to arch, % rms"] < 1.15 * found["arch's gap to itself, % rms"]

from rigdaq.base.shipped_files import shipped


def test_the_units_sandbox_admits_nis_kernel_driver():
    assert "DeviceAllow=/dev/nipalk rw" in (shipped("systemd") / "rigdaq@.service").read_text().splitlines()

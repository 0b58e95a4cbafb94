"""The format version, however it is typed."""

import numpy as np
import pytest
from oceans import shared

from stuhne_base.errors import InputError
from stuhne_base.files import check_format_version
from stuhne_base.toml import read_toml


def read(folder, version):
    (folder / "a.toml").write_text(f"format_version = {version}\nlevel = 3\n")
    return read_toml(folder / "a.toml")


def test_the_shared_run_file_with_its_version_in_quotes_is_read():
    assert read_toml(shared("cases/version_as_text.toml")) == {"mesh": {"level": 3}}


@pytest.mark.parametrize("version", ["1", '"1"', "' 1 '", "1.0", '"1.0"'])
def test_one_is_read_in_any_spelling(tmp_path, version):
    assert read(tmp_path, version) == {"level": 3}


@pytest.mark.parametrize("version", ["99", '"99"', "99.0"])
def test_a_later_version_asks_for_an_upgrade(tmp_path, version):
    with pytest.raises(InputError, match=r"version 99,.*Upgrade"):
        read(tmp_path, version)


@pytest.mark.parametrize("version", ["0", "-1", "1.5", '"one"', '""', "[1]", "nan", "2024-01-01"])
def test_nonsense_is_called_so(tmp_path, version):
    with pytest.raises(InputError, match=r"a\.toml: has format_version .* whole number") as error:
        read(tmp_path, version)
    assert "Upgrade" not in str(error.value)


def test_a_netcdf_attribute_may_be_of_any_type_but_not_absent():
    for version in np.int32(1), np.float32(1), "1":
        check_format_version(version, "a.nc")
    with pytest.raises(InputError, match="has no format_version"):
        check_format_version(None, "a.nc")

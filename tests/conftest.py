import os
from pathlib import Path

import pytest

import bayespipe
from tests import networks


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("BAYESPIPE_PUBLIC_DATA")
    if not folder:
        pytest.skip("BAYESPIPE_PUBLIC_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def kitchener(public_data):
    folder = public_data / "kitchener"
    return {"pipes": folder / "Water_Mains.csv", "breaks": folder / "Water_Main_Breaks.csv"}


@pytest.fixture
def study_from(tmp_path):
    def load(text):
        path = tmp_path / "study.toml"
        path.write_text(f'extends = "cast-iron"\n{text}', encoding="utf-8")
        return bayespipe.load_study(path)

    return load


@pytest.fixture
def town():
    return networks.town()

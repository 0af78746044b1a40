import pytest

from ncbmm.symmetries import folding
from ncbmm.symmetries.entries import wedderburn


@pytest.fixture
def early(monkeypatch):
    """Small problems take the way of large ones."""
    for size in ("SMALL", "LARGE", "COSTLY", "VAST", "_LONG_ORBIT"):
        monkeypatch.setattr(folding, size, 0)
    monkeypatch.setattr(wedderburn, "_LARGE", 0)
    monkeypatch.setattr(wedderburn, "_LARGE_IN_BLOCKS", 0)

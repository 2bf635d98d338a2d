"""The guards that keep htslib off the network, tried on their own so that a fault could reach nothing."""

import os

import pytest

from graphphase.formats.htslib import keep_reference_search_local


@pytest.mark.parametrize(
    ("given", "kept"),
    [("", os.devnull), ("https://a.invalid:8080/md5/%s", os.devnull), ("/a/%s:URL=http://a.invalid/%s:/b", "/a/%s:/b")],
)
def test_only_folders_stay_in_the_reference_path(monkeypatch, given, kept):
    monkeypatch.setenv("REF_PATH", given)
    keep_reference_search_local()
    assert os.environ["REF_PATH"] == kept

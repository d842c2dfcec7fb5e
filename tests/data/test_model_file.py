import pytest

from lexismap_data.model_file import read_model_keys


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "model.toml"
    path.write_bytes('strata =\xa0["región"]\r\nwalk = 1\r\n'.encode(encoding))
    assert read_model_keys(path) == {"strata": ["región"], "walk": 1}

import io
import json
import zipfile

import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.outputs import models


def read(path):
    return models.read_model(path, "test", lambda header, arrays: arrays)


def write_archive(path, array_bytes):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", json.dumps({"format_version": 1, "kind": "test"}))
        archive.writestr("a.npy", array_bytes)
    return path


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_arrays_come_back_and_numpy_opens_the_file(tmp_path):
    grid = np.arange(6).reshape(2, 3)
    arrays = {
        "a": grid.T,
        "b": grid.astype(">f4"),
        "c": grid > 2,
        "d": np.array(2.5),
        "e": grid[:0],
    }
    models.write_model(tmp_path / "m.hbm", "test", {}, arrays)
    for found in (read(tmp_path / "m.hbm"), np.load(tmp_path / "m.hbm")):
        assert all(np.array_equal(found[name], array) for name, array in arrays.items())


def test_an_array_in_fortran_order_is_not_scrambled(tmp_path):
    array = np.asfortranarray(np.arange(6).reshape(2, 3))
    assert np.array_equal(read(write_archive(tmp_path / "m.hbm", saved(array)))["a"], array)


@pytest.mark.parametrize(
    "content",
    [saved(np.array([{}], object)), saved(np.zeros(3)).replace(b"(3,), }    ", b"(99999,), }")],
)
def test_objects_and_false_shapes_are_refused(tmp_path, content):
    with pytest.raises(InputError, match="damaged"):
        read(write_archive(tmp_path / "m.hbm", content))


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    path = write_archive(tmp_path / "m.hbm", saved(np.zeros(100_000)))
    monkeypatch.setattr(models, "MAX_MODEL_BYTES", 10 * path.stat().st_size)
    with pytest.raises(InputError, match="the limit is"):
        read(path)

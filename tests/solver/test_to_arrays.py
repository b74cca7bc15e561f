"""A solution as plain arrays."""

import pickle

import numpy as np
import pytest
from problems import brownian
from scipy.io import loadmat, savemat

from bsde_cfft import Grid, VectorBSDE, solve, solve_on_grid
from tests.memory import memory_below

X = np.array([-0.4, 0.1, 0.3, 50])
DECAY = np.exp(-np.array([1, 0.5, 0]) / 2)[:, None]  # at the times 0, 0.5 and 1


@pytest.mark.parametrize("kept", [[1, 0.5], [0, 0.5, 1]])
def test_through_numpy_and_matlab(kept, tmp_path):
    arrays = solve(brownian(), 1e-8, cover=(-1, 1), keep_times=kept).to_arrays(X)
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    for back in (np.load(tmp_path / "a.npz"), loadmat(tmp_path / "a.mat", squeeze_me=True)):
        assert back["t"].tolist() == [0, 0.5, 1] and np.array_equal(back["x"], X)
        assert back["y"][:, :3] == pytest.approx(DECAY * np.cos(X[:3]), abs=1e-8)
        assert back["z"][:, :3] == pytest.approx(-DECAY * np.sin(X[:3]), abs=1e-6)
        assert np.isnan([back["y"][:, 3], back["z"][:, 3]]).all()
        assert back["error"].shape == back["z_error"].shape == (3,) and back["error"][0] < 1e-8


def test_a_fixed_grid_has_no_errors():
    arrays = solve_on_grid(brownian(), Grid(4 * np.pi, 64), 2).to_arrays(0.3)
    assert arrays["y"] == pytest.approx(DECAY[0] * np.cos(0.3), abs=1e-6) and arrays["t"] == [0]
    assert np.isnan([arrays["error"], arrays["z_error"]]).all()


def test_a_system_with_a_barrier():
    problem = VectorBSDE(
        lambda x: [1, 2], volatility=1, maturity=1, barriers=(None, 1), rebate=[1, 2]
    )
    arrays = solve(problem, keep_times=[0.5], along_paths=True).to_arrays([[0.1, 50], [-50, 0]])
    assert arrays["y"].shape == arrays["z"].shape == (2, 2, 2, 2)
    assert arrays["y"][1, 1] == pytest.approx(np.array([[2, 2], [np.nan, 2]]), nan_ok=True)


def test_a_plane_and_what_its_pickle_has_lost():
    problem = brownian(lambda x: np.abs(x[0] - 0.7 * x[1]), x0=[0, 0])
    s, x = solve(problem, 1e-3, keep_times=[1]), np.array([X, -X])
    arrays = s.to_arrays(x)
    assert arrays["y"].shape == (2, 4) and arrays["z"].shape == (2, 2, 4)
    assert arrays["y"][1] == pytest.approx([0.68, 0.17, 0.51, np.nan], nan_ok=True)
    assert arrays["z"][0, :, :3] == pytest.approx(s.z_at(x[:, :3]))
    stored = pickle.loads(pickle.dumps(s)).to_arrays(x)["y"]
    assert stored[0] == pytest.approx(arrays["y"][0], nan_ok=True) and np.isnan(stored[1]).all()


def test_the_size_is_checked_first():
    s = solve(brownian(), keep_times=np.linspace(0, 1, 11))
    with memory_below(1e6), pytest.raises(ValueError, match="x holds 10000000 values.*size limit"):
        s.to_arrays(np.broadcast_to(0.0, 10**7))

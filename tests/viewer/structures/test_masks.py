import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage.measure import points_in_poly

from tests.support.pictures import rotation
from viewer.structures.editing.islands import Islands
from viewer.structures.editing.shaping import with_margin
from viewer.structures.mask import Mask, whole_box
from viewer.structures.polygons import filled
from viewer.structures.softening import INSIDE, softened
from viewer.volume.grid import Grid

voxels = arrays(bool, st.tuples(st.integers(2, 6), st.integers(1, 7), st.integers(1, 21)), fill=st.nothing())
turns = st.tuples(*[st.floats(-2, 2)] * 3).map(lambda vector: rotation(*vector))


def grid_for(shape, turn=None, spacing=(0.7, 1.1, 2.5)):
    across, down, normal = (np.eye(3) if turn is None else turn).T * np.array(spacing)[:, None]
    return Grid.through(np.outer(np.arange(shape[0]), normal) + 5, across, down, shape[:0:-1])


@given(voxels, turns)
def test_a_mask_holds_the_centres_of_exactly_its_voxels_and_survives_storage(inside, turn):
    grid = grid_for(inside.shape, turn)
    mask = Mask.from_record("", Mask.of(grid, inside).as_record())
    indices = np.moveaxis(np.indices(np.add(inside.shape, 2)) - 1, 0, -1)[..., ::-1]
    points = (indices * (0.7, 1.1, 2.5)) @ turn.T + 5
    assert (mask.holds(points) == np.pad(inside, 1)).all()
    assert (mask.voxels(whole_box(grid)) == inside).all()
    assert mask.volume == pytest.approx(inside.sum() * 0.7 * 1.1 * 2.5)
    assert mask.is_empty or mask.holds(mask.anchor)


@given(voxels)
def test_on_a_grid_that_runs_the_other_way_it_stays_where_it_is(inside):
    grid = grid_for(inside.shape)
    positions = grid.to_patient([(grid.columns - 1, 0, slot) for slot in grid.slots[::-1]])
    other = Grid.through(positions, -grid.affine[:3, 0], grid.affine[:3, 1], (grid.columns, grid.rows))
    assert (Mask.of(grid, inside).on(other).voxels(whole_box(other)) == inside[::-1, :, ::-1]).all()


@given(voxels)
def test_islands_are_those_of_scipy(inside):
    islands, (labels, count) = Islands(np.packbits(inside, axis=2)), ndimage.label(inside)
    assert sorted(islands.sizes) == sorted(np.bincount(labels.ravel(), minlength=count + 1)[1:])
    for place in np.argwhere(inside)[:: max(inside.sum() // 3, 1)]:
        found = np.unpackbits(islands.bits(islands.at(*place)), axis=2)[..., : inside.shape[2]]
        assert (found == (labels == labels[tuple(place)])).all()


@given(voxels.filter(lambda inside: inside.any() and not inside.all()), st.sampled_from([0.8, 1.4, 2.5, 3.2]))
def test_a_margin_is_a_distance_in_mm(inside, mm):
    grid, steps = grid_for(inside.shape), (2.5, 1.1, 0.7)
    grown, shrunk = (with_margin(Mask.of(grid, inside), one).voxels(whole_box(grid)) for one in (mm, -mm))
    assert (grown == (ndimage.distance_transform_edt(~inside, steps) <= mm + 1e-6)).all()
    assert (shrunk == (ndimage.distance_transform_edt(inside, steps) > mm + 1e-6)).all()


@given(st.integers(0, 10**6), st.integers(3, 12))
def test_any_outline_fills_by_the_even_odd_rule(seed, corners):
    outline = np.random.default_rng(seed).uniform(-5, 25, (corners, 2))
    pixels = np.indices((17, 20))[::-1].reshape(2, -1).T
    assert (filled([outline], 20, 17).ravel() == points_in_poly(pixels, outline)).all()


@given(voxels)
def test_softening_moves_no_voxel_across_the_surface(inside):
    assert ((softened(np.pad(inside, 2)) >= INSIDE) == np.pad(inside, 2)).all()

"""ξ± and γ_t against a double loop, on the plane and on the sphere, and against TreeCorr."""

import h5py
import numpy as np
import pytest
import shear_cases as cases
from astropy.io import fits
from support import script

import pespice
from pespice.errors import PespiceError


def test_brute_force_on_one_rank():
    cases.check_all()


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_brute_force_on_several_ranks(ranks):
    script("import shear_cases; shear_cases.check_all()", ranks=ranks)


def test_maps_in_files(tmp_path):
    """In a FITS image x is the last axis."""
    g, w, sample = cases.maps(1)
    expected, image = cases.brute(sample, sample), g.transpose(0, 2, 1)
    np.save(tmp_path / "g.npy", g)
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["Q"], file["U"] = g
    fits.HDUList([fits.PrimaryHDU(image), *map(fits.ImageHDU, image, [None] * 2, "QU")]).writeto(tmp_path / "g.fits")
    pair = [str(tmp_path / name) for name in ("1.fits", "2.fits")]
    for path, values in zip(pair, image, strict=True):
        fits.writeto(path, values)
    for name, parts in (("g.npy", "0,1"), ("g.h5", "Q,U")):
        cases.agrees(cases.measure(tmp_path / name, shear=parts, weight_map=w), expected)
    swapped = {"weight_map": w.T, "box": cases.BOX[::-1]}
    for name, parts in (("g.fits", "0,1"), ("g.fits", "Q,U"), ("1.fits", pair)):
        cases.agrees(cases.measure(tmp_path / name, shear=parts, **swapped), expected)
    scalar = sample[0], sample[1], sample[2].real - sample[1] * sample[2].real.sum() / sample[1].sum()
    result = cases.measure(tmp_path / "g.fits", shear="Q,U", cross=pair[0], field="values", **swapped)
    cases.agrees(result, cases.brute(sample, scalar))


def moved(table, ra, dec):
    """The same galaxies after a rotation of the sphere that takes (150.11°, 2.23°) to (ra, dec)."""

    def frame(ra, dec):
        a, d = np.radians(ra), np.radians(dec)
        out = np.array([np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)])
        west = np.array([np.sin(a), -np.cos(a), 0 * a])
        return np.array([out, west, np.cross(west, out, axis=0)])

    out, west, _ = frame(ra, dec).T @ frame(150.11, 2.23) @ frame(table["ra"], table["dec"])
    ra, dec = np.degrees(np.arctan2(out[1], out[0])) % 360, np.degrees(np.arcsin(out[2]))
    _, new_west, new_north = frame(ra, dec)
    shear = (table["e1"] + 1j * table["e2"]) * (west * (new_west + 1j * new_north)).sum(axis=0) ** 2
    return {**table, "ra": ra, "dec": dec, "e1": shear.real, "e2": shear.imag}


@pytest.mark.parametrize("place", [(150.11, 2.23), (0.0, -70.0), (40.0, 89.9)])
def test_a_ring_of_shears_is_tangential_anywhere_on_the_sky(place):
    """x is to the west. Half of the randoms lie at the centre of the ring, and half out of its reach."""
    phi = np.arange(40) * np.pi / 20
    shear = -(0.2 + 0.1j) * np.exp(2j * phi)
    ra, dec = 150.11 - 0.3 * np.cos(phi) / np.cos(np.radians(2.23)), 2.23 + 0.3 * np.sin(phi)
    ring = moved({"ra": ra, "dec": dec, "e1": shear.real, "e2": shear.imag}, *place)
    randoms = moved({"ra": np.array([150.11, 150.11]), "dec": np.array([2.23, 3.1]), "e1": 0, "e2": 0}, *place)
    lens = {name: values[:1] for name, values in randoms.items()}
    options = {"box": None, "cell": 0.01, "edges": [0.2, 0.4], "angular": True, "k_edges": [500, 900]}
    found = cases.measure(ring, shear="e1,e2", cross=lens, cross_randoms=randoms, **options).shear
    np.testing.assert_allclose([found.gamma_t[0], found.gamma_x[0]], [0.2, 0.1], rtol=3e-3)


@pytest.mark.parametrize("place", [None, (150.11, -70.0), (0.0, 2.23)])
def test_cosmos_agrees_with_treecorr(data, place):
    table = fits.getdata(data / "cosmos-shear/shapes.fits")
    table = {name: table[name].astype(float) for name in table.names}
    low, high, _, plus, minus, _, cross, noise, *_ = np.loadtxt(data / "cosmos-shear/xi_treecorr.txt").T
    options = {"angular": True, "shear": "e1,e2", "weight": "w", "cell": 0.002, "k_edges": [1000, 3000, 9000]}
    shear = pespice.measure(moved(table, *place) if place else table, edges=np.r_[low, high[-1]] / 60, **options).shear
    for found, expected in ((shear.xi_plus, plus), (shear.xi_minus, minus), (shear.xi_cross, cross)):
        assert (abs(found - expected) < 0.4 * noise).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shear": "e1"}, "two columns or maps"),
        ({"shear": "e1,e3"}, "e3"),
        ({"average": "lags"}, "average"),
        ({"interlace": True}, "interlace"),
        ({"columns": "x,y,bin", "box": (9, 9, 9), "grid": 4}, "two dimensions"),
        ({"mask": np.ones(cases.SHAPE)}, "its own footprint"),
        ({"field": "values"}, "no two 2D maps"),
        ({"cosebis": (1, 4)}, "beyond r_max"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(PespiceError, match=message):
        cases.measure(cases.galaxies(3)[0], **{"shear": "e1,e2", "grid": cases.SHAPE} | options)

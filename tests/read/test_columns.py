import pytest

from pespice.errors import PespiceError
from pespice.read import find_column, find_positions, find_velocity, open_table


def table(names):
    return open_table({name: [1.0] for name in names.split()})


def find(names, requested=None, sky=False, angular=False, dim=None):
    found, on_sky = find_positions(table(names), requested=requested, sky=sky, angular=angular, dim=dim)
    return " ".join(found), on_sky


def test_find_column():
    columns = table("Mass z Z weight[1/h]")
    assert [find_column(columns, name) for name in ("MASS", "z", "Z", "2", "weight")] == [
        "Mass", "z", "Z", "z", "weight[1/h]",
    ]  # fmt: skip
    for name in "w", "5", "0":
        with pytest.raises(PespiceError, match=rf"no column '{name}'.*Mass, z, Z, weight"):
            find_column(columns, name)


@pytest.mark.parametrize(
    ("names", "options", "expected", "on_sky"),
    [
        ("id Z Y X", {}, "X Y Z", False),
        ("x y", {}, "x y", False),
        ("X Y z Z", {}, "X Y Z", False),
        ("x[Mpc/h] y[Mpc/h] z[Mpc/h]", {"dim": 3}, "x[Mpc/h] y[Mpc/h] z[Mpc/h]", False),
        (
            "z Coordinates_x Coordinates_y Coordinates_z",
            {},
            "Coordinates_x Coordinates_y Coordinates_z",
            False,
        ),
        ("pos[0] pos[1] pos[2]", {}, "pos[0] pos[1] pos[2]", False),
        ("pos1 pos2 pos3", {}, "pos1 pos2 pos3", False),
        ("1 2 3", {}, "1 2 3", False),
        ("1 2 3", {"sky": True}, "1 2 3", True),
        ("1 2", {"angular": True}, "1 2", False),
        ("1 2 3 4", {"requested": ["4", "2"]}, "4 2", False),
        ("x y z", {"requested": ["Z", "x"], "dim": 2}, "z x", False),
        ("c_x c_y c_z", {"requested": ["c"]}, "c_x c_y c_z", False),
        ("RAJ2000 DEJ2000 Z", {"sky": True}, "RAJ2000 DEJ2000 Z", True),
        ("ra dec x y z redshift", {"sky": True}, "ra dec redshift", True),
        ("ra dec x y z", {}, "x y z", False),
        ("ra dec cz", {"sky": True}, "ra dec cz", True),
        ("ra dec distance z", {"sky": True}, "ra dec z", True),
        ("ra dec comoving_distance", {"sky": True}, "ra dec comoving_distance", True),
        ("ID(1) Xc(6) Yc(7) Zc(8) VXc(9)", {}, "Xc(6) Yc(7) Zc(8)", False),
        ("RAJ2000 DEJ2000 _RAJ2000 _DEJ2000", {"angular": True}, "_RAJ2000 _DEJ2000", True),
        ("ra dec z", {"sky": True, "angular": True}, "ra dec", True),
        ("x y RA Dec", {"angular": True}, "RA Dec", True),
        ("x y", {"angular": True}, "x y", False),
        ("ra dec", {"angular": True, "requested": ["ra", "dec"]}, "ra dec", True),
    ],
)
def test_positions(names, options, expected, on_sky):
    assert find(names, **options) == (expected, on_sky)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("a b c", {}, "a, b, c.*--columns"),
        ("x y z", {"dim": 2}, "--columns x,y"),
        ("x y z", {"angular": True}, "--columns x,y"),
        ("x y", {"dim": 3}, "no z"),
        ("x X y Y", {}, "could each be x"),
        ("ra dec z", {}, "--sky"),
        ("ra dec z", {"requested": ["ra", "dec", "z"]}, "--sky"),
        ("ra dec mag", {"sky": True}, "redshift"),
        ("ra dec x y z", {"sky": True}, "redshift"),
        ("x y z", {"sky": True}, "no RA and Dec"),
        ("1 2 3 4", {}, "--columns 1,2,3"),
        ("1 2 3", {"dim": 2}, "--columns 1,2"),
        ("1 2", {"sky": True}, "only 2"),
        ("x y z", {"requested": ["x", "y"], "dim": 3}, "take 3 columns"),
        ("x y z", {"requested": ["x", "1"]}, "twice"),
    ],
)
def test_positions_are_never_guessed(names, options, message):
    with pytest.raises(PespiceError, match=message):
        find(names, **options)


def test_velocity():
    assert [find_velocity(table("VX v_y Velocities_z"), axis) for axis in range(3)] == [
        "VX",
        "v_y",
        "Velocities_z",
    ]
    with pytest.raises(PespiceError, match=r"no velocity along z.*x, y, z"):
        find_velocity(table("x y z"), 2)

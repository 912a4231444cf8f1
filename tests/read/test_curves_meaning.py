"""A table of ξ or P(k) means what its header says: the quantity, the unit and the dimension."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.cosmology.units import littleh
from astropy.table import QTable, Table

import pespice
from pespice import PespiceError, PespiceWarning
from pespice.power.theory import Space, by_order, is_table, resolve
from pespice.read.curves.sources import read_xi

pytestmark = pytest.mark.filterwarnings("error::pespice.PespiceWarning")

R = np.geomspace(0.5, 60, 12)
XI = (R / 5) ** -1.5
K = np.geomspace(1e-3, 20, 15)
P = 1e3 * K**-1.2
MPC_H = Space("Mpc/h", 3)
SKY = Space("deg", 2, angular=True)


@pytest.fixture
def saved(tmp_path):
    def save(header, *columns):
        np.savetxt(tmp_path / "table.txt", np.transpose(columns), header=header, encoding="utf-8")
        return str(tmp_path / "table.txt")

    return save


@pytest.mark.parametrize(
    "header",
    [
        "r xi*r^2", "r r^2*xi(r)", "s s2xi0", "r xi*r", "r r²ξ", "r rxi", "r xi_r2", "r xi(r)*r", "r 1+xi", "r xi(r)+1",
        "r one_plus_xi", "r log_xi", "r log10(xi)", "r ln(1+xi)", "logr xi", "log10(r) xi", "r^2 xi", "s xi2", "s xi_4",
        "s corr2(s)", "r npairs", "r DD", "r sigma_xi", "r xi_err", "r xi_bar", "k xi", "k P", "r pk", "r 100*xi",
        "r xi[1e-3]", "r xi[(Mpc/h)^2]", "r xi/xi_lin", "r xi-", r"$s$ $s^2\xi_0(s)$", "s corr(s,[0.00,0.33])", "mu xi",
        "rp wp", "r_p w_p(r_p)", "r wp", "rp xi", "r corr(rp)", "theta w", "θ xi", "r w(theta)", "r g(r)",
        "r r^2 xi", "r log10 xi", "r xi(r) + 1", "r xi * r^2", "s s**2 xi(s)", "r sqrt(xi)", "r xi(x1000)", "log r xi",
    ],
)  # fmt: skip
def test_another_quantity_is_not_taken_for_xi(saved, header):
    with pytest.raises(PespiceError, match=r"names|clear|projected|angular|not of ξ"):
        read_xi(saved(header, R, XI))


@pytest.mark.parametrize(
    "header",
    ["r xi", "r xi(r)", "r xi_r", "s xi_0", r"$r$ $\xi(r)$", "r ξ₀", "r xi_gg", "r value", "x y", "r[Mpc/h] xi[-]"],
)
def test_names_of_xi(saved, header):
    np.testing.assert_array_equal(read_xi(saved(header, R, XI)).values.xi, XI)


def test_xi_is_found_beside_its_multiples_errors_and_weights(saved):
    found = read_xi(saved("r xi*r xi_gg xi_err w", R, R * XI, XI, XI / 9, R))
    assert found.columns == ("r", "xi_gg")


def test_a_name_that_is_not_known_or_is_overruled_draws_a_warning(saved):
    with pytest.warns(PespiceWarning, match="amplitude is taken as ξ"):
        read_xi(saved("r amplitude", R, XI))
    read_xi(saved("r amplitude", R, XI), columns="r,amplitude")
    with pytest.warns(PespiceWarning, match="r2xi names ξ times a power of r"):
        read_xi(saved("r r2xi", R, XI) + ":1,2")


@pytest.mark.parametrize(
    ("header", "message"),
    [("smid mumid corr(s,mu)", r"ξ\(s, μ\)"), ("rp pi xi", r"ξ\(r_p, π\)"), ("s ell xi", "the values repeat")],
)
def test_a_table_over_two_variables_is_named(saved, header, message):
    with pytest.raises(PespiceError, match=message):
        read_xi(saved(header, R.repeat(2), np.tile([0, 2], len(R)), XI.repeat(2)))


@pytest.mark.parametrize(
    "header",
    [
        "k Delta2", "k Δ²(k)", "k Delta^2", "k log10P", "k log(P)", "lnk lnP", "log10(k) P", "k k*P(k)", "k P(k)*k",
        "k kP", "k k3P", "k k^3P/2pi^2", "k P(k)/P_nw(k)", "k nmodes", "k N_k", "k sigma_P", "k P_err", "k shotnoise",
        "k T(k)", "k/h CDM", "l D_l", "L TT", "l l(l+1)Cl/2pi", "r xi", "k P2", "k_lo k_hi", "k P(k,mu)", "k P1D",
        "k k^3 P(k)", "k k P(k)", "k log P", "ln k ln P", "k P(k) / P_nw", "k Delta^2 (k)",
    ],
)  # fmt: skip
def test_another_quantity_is_not_taken_for_power(saved, header):
    with pytest.raises(PespiceError, match="FILE:K,P"):
        resolve(saved(header, K, P), None)


@pytest.mark.parametrize(
    "header",
    ["k P(z=0)", "k P(k,z=0.5)", "k P(k)_lin", "k z=0", "k linear", "k P_lin(k)", "k vs P(k) at z = 0", "k, P"],
)
def test_names_of_power(saved, header):
    np.testing.assert_array_equal(resolve(saved(header, K, P), MPC_H), (K, P))


@pytest.mark.parametrize(
    "header", ["k nmodes Pgg", "k modes power", "kavg Delta2 P0(k)", "k k*P P_lin", "k P2 P0", "k err power_spectrum"]
)
def test_power_is_found_beside_other_columns(saved, header):
    np.testing.assert_array_equal(resolve(saved(header, K, K + 3, P), MPC_H), (K, P))


def test_a_theory_s_columns_are_chosen_after_its_path(saved, tmp_path):
    path = saved("k P_lin P_nl", K, P, 2 * P)
    with pytest.warns(PespiceWarning, match="P_lin and P_nl could each be"):
        resolve(path, MPC_H)
    Table({"q": K, "a": P, "b": 2 * P}).write(tmp_path / "t.fits")
    for theory, columns in (f"{path}:k,P_nl", None), (path, (1, 3)), (f"{tmp_path}/t.fits:1:q,b", None):
        np.testing.assert_array_equal(resolve(theory, MPC_H, columns=columns), (K, 2 * P))


def test_without_a_header_a_second_k_is_not_taken_for_power(saved):
    for second in K[1:], K[:-1] * 1.02:
        with pytest.raises(PespiceError, match="another k"):
            resolve(saved("", K[:-1], second, P[:-1]), MPC_H)


def test_multipoles(saved):
    path = saved("k P0 P_2(k) hexadecapole", K, P, -P, P / 2)
    assert {ell: pk[0] / P[0] for ell, (_, pk) in by_order(path, MPC_H).items()} == {0: 1, 2: -1, 4: 0.5}
    np.testing.assert_array_equal(resolve(path, MPC_H, ell=2), (K, -P))
    with pytest.raises(PespiceError, match="ℓ = 6"):
        resolve(path, MPC_H, ell=6)
    np.testing.assert_array_equal(resolve(saved("k pk", K, -P), MPC_H, ell=2), (K, -P))


@pytest.mark.parametrize(
    ("header", "k", "pk"),
    [
        ("k [h/kpc]  P [(kpc/h)^3]", 1e-3, 1e9),
        ("1:k (h/kpc)   2:P (kpc/h)^3", 1e-3, 1e9),
        ("k[h/kpc] P", 1e-3, 1e9),
        ("k P[kpc^3/h^3]", 1e-3, 1e9),
        ("k[h/Mpc] P[(Gpc/h)^3]", 1, 1e-9),
        ("k P\nh/Gpc (Gpc/h)^3", 1e3, 1e-9),
        ("k/h P", 1, 1),
    ],
)
def test_a_theory_is_converted_to_the_result_s_unit(saved, header, k, pk):
    np.testing.assert_allclose(resolve(saved(header, K * k, P * pk), MPC_H), (K, P), rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "space", "message"),
    [
        ("k[1/Mpc] P", MPC_H, "h is not known"),
        ("k P[Mpc^3]", MPC_H, "h is not known"),
        ("k/h P", Space("Mpc", 3), "h is not known"),
        ("k/h P", SKY, "the result is angular"),
        ("k/h P", Space("deg", 2), "another kind"),
        ("ell cl", MPC_H, "not angular"),
    ],
)
def test_a_theory_that_cannot_be_converted(saved, header, space, message):
    with pytest.raises(PespiceError, match=message):
        resolve(saved(header, K, P), space)


def test_a_spectrum_in_square_degrees(saved):
    np.testing.assert_allclose(resolve(saved("ell cl[deg^2]", K, P), SKY), (K, P * (np.pi / 180) ** 2))


@pytest.mark.parametrize(
    ("header", "per_degree"),
    [
        ("# {'sep_units': 'arcmin', 'coords': 'spherical', 'metric': 'Euclidean'}\nmeanr xi", 60),
        ("# {'nbins': 12, 'coords': 'spherical'}\nr_nom xi", np.pi / 180),
        ("theta[arcsec] w", 3600),
        ("theta_arcmin w", 60),
        ("theta w\nrad -", np.pi / 180),
    ],
)
@pytest.mark.parametrize("angular", [False, True])
def test_angles_become_degrees(tmp_path, header, per_degree, angular):
    np.savetxt(tmp_path / "w.txt", np.c_[R * per_degree, XI], header=header, comments="#")
    found = read_xi(tmp_path / "w.txt", asked=Space(angular=angular))
    assert found.space == SKY
    np.testing.assert_allclose(found.values.r, R, rtol=1e-12)


def test_treecorr_s_binary_files_tell_their_unit(tmp_path):
    settings = {"sep_units": "arcmin", "coords": "spherical", "metric": "Euclidean"}
    with warnings.catch_warnings(action="ignore"):
        Table({"meanr": 60 * R, "xi": XI}, meta=settings).write(tmp_path / "w.fits")
    with h5py.File(tmp_path / "w.h5", "w") as file:
        file["meanr"], file["xi"] = 60 * R, XI
        file.attrs.update(settings)
    for name in "w.fits", "w.h5":
        found = read_xi(tmp_path / name)
        assert found.space == SKY
        np.testing.assert_allclose(found.values.r, R)


def test_lengths_keep_their_unit_or_are_converted(saved):
    path = saved("r [kpc/h]  xi", 1000 * R, XI)
    assert pespice.invert(path).settings["length_unit"] == "kpc/h"
    result = pespice.invert(path, length_unit="Mpc/h", k_edges=[0.2, 0.4])
    np.testing.assert_allclose(result.pk.pk, pespice.invert((R, XI), k_edges=[0.2, 0.4]).pk.pk, rtol=1e-9)
    for options, message in ({"length_unit": "Mpc"}, "h is not known"), ({"angular": True}, "no angle"):
        with pytest.raises(PespiceError, match=message):
            pespice.invert(path, **options)
    with pytest.raises(PespiceError, match="reach 600 degrees"):
        pespice.invert(saved("theta w", 10 * R, XI), angular=True)


def test_wp_is_inverted_in_two_dimensions(saved):
    found = read_xi(saved("rp[kpc] wp[kpc]", 1000 * R, 1000 * XI), asked=Space("Mpc", 2))
    assert found.space == Space("Mpc", 2, projected=True)
    np.testing.assert_allclose((found.values.r, found.values.xi), (R, XI))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dim": 2},
        {"angular": True},
        {"dim": 2, "length_unit": "deg"},
        {"length_unit": "kpc/h"},
        {"length_unit": "a\n1 2\r\x00\u2028$x$ \\n µ"},
    ],
    ids=repr,
)
def test_an_export_is_read_back_in_its_space(tmp_path, options):
    result = pespice.invert((R[:-1], R[1:], XI[1:]), **options)
    result.export(tmp_path / "xi.txt")
    again = pespice.invert(tmp_path / "xi.txt")
    assert Space.of(again.settings) == Space.of(result.settings)
    np.testing.assert_array_equal(again.pk.pk, result.pk.pk)
    assert len(np.loadtxt(tmp_path / "xi.txt")) == len(Table.read(tmp_path / "xi.txt", format="ascii")) == len(R) - 1
    result.export(tmp_path / "pk.txt", "pk")
    np.testing.assert_array_equal(resolve(tmp_path / "pk.txt", Space.of(result.settings)), (result.pk.k, result.pk.pk))
    with pytest.raises(PespiceError, match=r"says that it is \dD"):
        pespice.invert(tmp_path / "xi.txt", dim=5 - result.settings["dim"])


@pytest.mark.parametrize("options", [{"dim": 2}, {"angular": True}, {"dim": 2, "length_unit": "deg"}], ids=repr)
def test_a_result_s_astropy_table_is_read_back_in_its_space(tmp_path, options):
    result = pespice.invert((R[:-1], R[1:], XI[1:]), **options)
    result.table("xi").write(tmp_path / "xi.ecsv")
    for table in result.table("xi"), tmp_path / "xi.ecsv":
        assert read_xi(table).space == Space.of(result.settings)
    np.testing.assert_allclose(resolve(result.table("pk"), Space.of(result.settings)), (result.pk.k, result.pk.pk))


def test_a_released_export_opens():
    path = Path(__file__).parents[1] / "released/format-1-xi.txt"
    found = read_xi(path, asked=Space(dim=2))
    assert found.space == Space(None, 2)
    np.testing.assert_array_equal(found.values.xi, np.loadtxt(path)[:, 3])


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        ((R, XI), None),
        ([list(R), list(XI)], None),
        (np.array([R, XI]), None),
        (np.c_[R, XI], None),
        (list(zip(R, XI, strict=True)), None),
        ((pd.Series(R), pd.Series(XI)), None),
        (pd.DataFrame({"xi": XI, "r [Mpc]": R}), "Mpc"),
        ((R * u.kpc, XI), "kpc"),
        (Table({"r": R, "xi": XI}, units={"r": "kpc"}), "kpc"),
        (QTable({"r": R * u.Mpc, "xi": XI * u.one}), "Mpc"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_xi_in_memory(table, unit):
    found = read_xi(table)
    assert found.space == Space(unit, 3)
    np.testing.assert_array_equal((found.values.r, found.values.xi), (R, XI))


@pytest.mark.parametrize(
    "theory",
    [
        (K, P),
        np.array([K, P]),
        np.c_[K, P],
        {"k": K, "pk": P},
        pd.DataFrame({"P": P, "k": K}),
        Table({"k": K, "P": P}),
        (K / 1e3 * littleh / u.kpc, P * 1e9 * (u.kpc / littleh) ** 3),
        QTable({"k": K * 1e3 * littleh / u.Gpc, "P": P * (u.Mpc / littleh) ** 3}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_theories_in_memory(theory):
    np.testing.assert_allclose(resolve(theory, MPC_H), (K, P), rtol=1e-12)
    assert is_table(theory) == hasattr(theory, "keys")
    assert not is_table({"label": theory})


@pytest.mark.parametrize("bad", [None, 3.0, (), (K, P[1:]), K, (K[:1], P[:1]), ("a", "b"), (np.c_[K, K], P), {}])
def test_what_is_no_curve_is_refused(bad):
    for read in (lambda: resolve(bad, MPC_H)), (lambda: pespice.invert(bad)):
        with pytest.raises(PespiceError), warnings.catch_warnings(action="ignore"):
            read()

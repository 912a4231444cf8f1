"""Seeded comparisons of `pk_direct` with a plain FFT. Each takes a seed, and runs on any number of ranks."""

import brute
import numpy as np
from cases import measure, same
from numpy.polynomial import legendre


class Modes:
    """Every mode of a periodic grid, by numpy."""

    def __init__(self, shape, box):
        self.cell = np.divide(box, shape)
        self.vectors = np.array(np.meshgrid(*map(np.fft.fftfreq, shape, self.cell / (2 * np.pi)), indexing="ij"))
        self.k = np.linalg.norm(self.vectors, axis=0)
        self.phases = np.moveaxis(self.vectors, 0, -1) * self.cell

    def power(self, first, second):
        """V δ₁* δ₂ of two fields of overdensity."""
        return (np.fft.fftn(first).conj() * np.fft.fftn(second)).real * self.cell.prod() / first.size

    def window(self, order):
        return np.sinc(self.phases / (2 * np.pi)).prod(axis=-1) ** order

    def aliased_noise(self, order):
        """Σ W² over all aliases, in the closed forms of Jing (2005)."""
        s = np.sin(self.phases / 2) ** 2
        return {1: 1 + 0 * s, 2: 1 - 2 * s / 3, 3: 1 - s + 2 * s**2 / 15}[order].prod(axis=-1)

    def sums(self, values, edges, keep=True):
        return np.array([(values * keep)[chosen & (self.k > 0)].sum() for chosen in brute.within(self.k, edges)])

    def mean(self, values, edges, keep=True):
        with np.errstate(invalid="ignore"):
            return self.sums(values, edges, keep) / self.sums(np.ones_like(values), edges, keep)


def geometry(rng, dim=None):
    """Odd, even and uneven grids, in cubic boxes and others; default bands, or some that reach the corner."""
    dim = dim or int(rng.integers(2, 4))
    shape = tuple(int(n) for n in rng.integers(6, 14 if dim == 3 else 40, dim))
    box = np.full(dim, 37.0) if rng.integers(2) else rng.uniform(20, 40, dim)
    modes = Modes(shape, box)
    edges = np.sort(rng.uniform(0, 1.1 * modes.k.max(), 6)) if rng.integers(2) else None
    return modes, {"box": box, "grid": shape, "periodic": True, "k_edges": edges}


def grid(seed):
    rng = np.random.default_rng(seed)
    modes, options = geometry(rng)
    density = rng.lognormal(size=modes.k.shape)
    result = measure(density, field="density", threads=1 + seed % 2, **options)
    found, power = result.pk_direct, modes.power(*[density / density.mean() - 1] * 2)
    if options["k_edges"] is None:
        same(found.edges, 2 * np.pi / max(options["box"]) * np.arange(1, len(found.edges) + 1))
        assert found.edges[-1] <= (1 + 1e-9) * np.pi / modes.cell.max() < found.edges[-1] + found.edges[0]
    assert found.modes.tolist() == modes.sums(np.ones_like(power), found.edges).tolist()
    same(found.pk, modes.mean(power, found.edges))
    same(found.k[found.modes > 0], modes.mean(modes.k, found.edges)[found.modes > 0])
    edges = np.array([0.2, 0.5, 0.9]) * np.pi / modes.cell.max()
    same(result.rebin(k_edges=edges, pixel_window=True).pk_direct.pk, modes.mean(power / modes.window(2), edges))


def _overdensity(points, weights, options, scheme):
    assigned = brute.assign(points, weights, options["box"], options["grid"], scheme, True)
    return assigned / assigned.mean() - 1


def catalogues(seed):
    """Two weighted catalogues: their cross-spectrum, and both autospectra less their shot noise."""
    rng = np.random.default_rng(seed)
    modes, options = geometry(rng)
    scheme, order = [("ngp", 1), ("cic", 2), ("tsc", 3)][seed % 3]
    points, weights = rng.random((2, 400, len(modes.cell))) * options["box"], rng.uniform(0.5, 2, (2, 400))
    fields = [_overdensity(*pair, options, scheme) for pair in zip(points, weights, strict=True)]
    tables = list(map(brute.table, points, weights))
    found = measure(tables[0], cross=tables[1], weight="w", assignment=scheme, **options).pk_direct
    noises = np.prod(options["box"]) * (weights**2).sum(axis=1) / weights.sum(axis=1) ** 2
    cross, first, second = (
        modes.mean((modes.power(a, b) - noise * modes.aliased_noise(order)) / modes.window(2 * order), found.edges)
        for a, b, noise in ((*fields, 0), (fields[0], fields[0], noises[0]), (fields[1], fields[1], noises[1]))
    )
    same([found.pk, found.pk_first, found.pk_second], [cross, first, second])
    np.testing.assert_allclose(found.bias, cross / second, rtol=1e-7)
    positive = (first > 0) & (second > 0)
    np.testing.assert_allclose(found.correlation[positive], (cross / np.sqrt(abs(first * second)))[positive], rtol=1e-7)
    same(measure(tables[0], weight="w", assignment=scheme, **options).pk_direct.pk, first)


def anisotropic(seed):
    rng = np.random.default_rng(seed)
    modes, options = geometry(rng, dim=3)
    values, axis = rng.normal(size=modes.k.shape), seed % 3
    found = measure(values, field="values", los="xyz"[axis], multipoles=[0, 2, 6], mu_bins=3, **options).pk_direct
    power, mu = modes.power(values, values), abs(modes.vectors[axis]) / np.maximum(modes.k, 1e-300)
    for ell, row in zip((0, 2, 6), found.pk_ell, strict=True):
        same(row, (2 * ell + 1) * modes.mean(power * legendre.legval(mu, [0] * ell + [1]), found.edges))
    for i, wedge in enumerate(brute.within(mu, [0, 1 / 3, 2 / 3, 1.1])):
        same(found.pk_mu[:, i], modes.mean(power, found.edges, wedge))
        assert found.modes_mu[:, i].tolist() == modes.sums(np.ones_like(power), found.edges, wedge).tolist()


def folded(seed):
    """A band of a folded box is that of the points modulo the smaller box, scaled to the whole's volume."""
    rng = np.random.default_rng(seed)
    _, options = geometry(rng)
    box, options["k_edges"] = options["box"], None
    points = rng.random((500, len(box))) * box
    found = measure(points, fold=[2, 5], **options).pk_direct
    assert set(found.fold) <= {1, 2, 5}
    assert found.fold[-1] == 5
    assert np.all(np.diff(found.fold) >= 0)
    for fold in set(found.fold):
        modes = Modes(options["grid"], box / fold)
        field = _overdensity(points % (box / fold), np.ones(500), options | {"box": box / fold}, "cic")
        power = fold ** len(box) * modes.power(field, field) - box.prod() / 500 * modes.aliased_noise(2)
        chosen = found.fold == fold
        same(found.pk[chosen], modes.mean(power / modes.window(4), found.edges)[chosen])


ALL = (grid, catalogues, anisotropic, folded)

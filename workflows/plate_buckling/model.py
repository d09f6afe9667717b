"""The shape in which a thin, simply supported plate buckles, by Morley's finite elements in scikit-fem."""

import numpy as np
from scipy.sparse.linalg import eigsh

try:
    from skfem import Basis, BilinearForm, ElementTriMorley, MeshTri, condense
    from skfem.helpers import dd, ddot, trace
except ImportError:
    raise ImportError('this workflow needs scikit-fem; in the checkout, run: pip install ".[fem]"') from None

CELLS = 60, 20  # along and across; the plate is 1 wide
POISSON = 0.3


@BilinearForm
def bending(u, v, _):
    return (1 - POISSON) * ddot(dd(u), dd(v)) + POISSON * trace(dd(u)) * trace(dd(v))


@BilinearForm
def compression(u, v, given):
    return u.grad[0] * v.grad[0] + given.side_load * u.grad[1] * v.grad[1]


def buckle(length, side_load):
    """The plate is pushed along its length, and `side_load` times as hard across it."""
    mesh = MeshTri.init_tensor(np.linspace(0, length, CELLS[0] + 1), np.linspace(0, 1, CELLS[1] + 1))
    basis = Basis(mesh, ElementTriMorley())
    work, stiffness, mode, free = condense(
        compression.assemble(basis, side_load=side_load), bending.assemble(basis), D=basis.get_dofs().all("u")
    )
    start = np.random.default_rng(0).normal(size=len(free))
    inverse_loads, modes = eigsh(work, k=1, M=stiffness, which="LA", v0=start)
    mode[free] = modes[:, 0]
    deflection = mode[basis.nodal_dofs[0]][np.lexsort(mesh.p)].reshape(CELLS[1] + 1, CELLS[0] + 1)
    # An eigenvector has no size or sign of its own, and a sign left to chance would be a jump.
    deflection *= np.sign(deflection[CELLS[1] // 2, 1]) / np.sqrt(np.mean(deflection**2))
    return {"deflection": deflection, "load": 1 / (inverse_loads[0] * np.pi**2)}

"""The surface on which a closed system stays: where its conserved totals are those of the start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Array

_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Surface:
    """weights @ x = totals. An open system has no law, and its surface is the whole space.

    A change of a state is counted in its `widths`, so that no unit enters.
    """

    weights: Array  # [law, state], and then [point] if each point has its own parameters
    totals: Array

    def __len__(self) -> int:
        return len(self.weights)

    def gaps(self, x: Array, widths: Array) -> tuple[Array, Array]:
        """Each total's excess [law, ...] and its gradient [law, state, ...], as shares of it."""
        extra = (..., *[None] * (x.ndim + 1 - self.weights.ndim))
        weights, totals = self.weights[extra], self.totals[extra]
        with np.errstate(all="ignore"):
            gradient = weights * widths
            sizes = np.abs(gradient).sum(axis=1) + np.abs(totals) + 1e-300
            return ((weights * x).sum(axis=1) - totals) / sizes, gradient / sizes[:, None]

    def chart(self, widths: Array, absent: Array) -> tuple[Array, Array]:
        """Which states are free, and lift[state, free]: how all of them move with those.

        Each law fixes the largest of its states, which loses least by being a difference.
        """
        n = len(widths)
        rows, free = self.weights * widths, np.ones(n, bool)
        lift = np.eye(n)
        fixed = []
        for law in range(len(rows)):
            fixed.append(int(np.argmax(np.abs(rows[law]) * np.where(absent, 1e-150, 1.0))))
            pivot = rows[law] / rows[law, fixed[-1]]
            removed = np.outer(rows[:, fixed[-1]], pivot)
            rows = np.where(np.abs(rows - removed) > 1e-12 * np.abs(rows), rows - removed, 0.0)
            rows[law] = pivot
        free[fixed], lift[fixed] = False, -rows
        return free, lift[:, free]

    def onto(self, x: Array, signed: Array, scale: Array) -> Array:
        """x[state, point], with the states of each total changed in proportion until it is met.

        Absent species stay absent, and a point is NaN if the others cannot make up the totals.
        """
        x, active = x.astype(float), np.arange(x.shape[1])
        signed, scale = signed[:, None], scale[:, None]
        for _ in range(_ROUNDS if len(self) else 0):
            here = x[:, active]
            widths = np.where(signed, np.hypot(scale, here), here)
            gaps, gradient = self.gaps(here, widths)
            with np.errstate(all="ignore"):
                reach = np.abs(gradient).sum(axis=1)
                off = np.abs(gaps) > 1e-15
                hopeless = (off & (reach == 0)).any(axis=0) | ~np.isfinite(gaps).all(axis=0)
                x[:, active[hopeless]] = np.nan
                going = off.any(axis=0) & ~hopeless
                if not going.any():
                    return x
                reach += 1e-300
                gaps, gradient = (gaps / reach)[:, going], (gradient / reach[:, None])[..., going]
                moves = gradient / (np.abs(gradient).sum(axis=0) + 1e-300)
                matrix = np.einsum("aim,bim->mab", gradient, moves) + 1e-15 * np.eye(len(self))
                pulls = np.linalg.solve(matrix, -gaps.T[..., None])[..., 0]
                step = np.einsum("aim,ma->im", moves, pulls)
                step = np.where(signed, step, step.clip(-0.999, 1e6))
            active = active[going]
            x[:, active] += step * widths[:, going]
        if len(self):
            gaps = self.gaps(x, np.where(signed, np.hypot(scale, x), x))[0]
            x[:, ~(np.abs(gaps) < 1e-12).all(axis=0)] = np.nan
        return x

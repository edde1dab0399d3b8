"""How each kind of claim is checked, in the words that a verdict carries."""

ANY = "Positive parameters and a positive start."

POSITIVE = (
    "The sign of the drift on each face of the orthant, and solutions followed from near and far."
)
BOUNDED = (
    "The least bound that F' + rho F <= gamma gives for the weighted sum F, over every rho, "
    "against the peak of F on the attractor from a distant start."
)
BOUNDED_BY_PATHS = "The peak of the summed densities on the attractors from ever larger starts."
POINTWISE = "Both sides of the inequality, at 2,000 states over four decades."
EXISTS = "A search for every non-negative equilibrium."
SADDLE = "The drift at the origin, and the growth per head along each axis."
LOCAL = "The printed conditions at the computed equilibrium, against its eigenvalues."
GLOBAL = (
    "The equilibrium must be stable, have no rival, and attract a path from far outside, which "
    "any cycle around it would catch."
)
NO_CYCLES = "The sign of Dulac's divergence over the whole quadrant; failing that, the attractor."
CYCLES = "The attractors from a distant start and from beside the equilibrium."
HOPF = "Continuation of the equilibrium, with its stability on each side."
FATE = "The attractor from a distant start, beside the growth rate of a rare predator."
ATTRACTOR = "The attractor from the start."
TREND = "The attractor at each of the paper's values of the parameter."
INVASION = "The growth rate of each species when rare, by quadrature."
